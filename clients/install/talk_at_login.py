"""What the desktop runs at login: a full-screen terminal with `bcid talk` in it, both started again if they die.

This program runs twice. Outside, it opens the terminal. Inside, it runs talk. The inner one holds a named pipe open,
and writes to it when talk is quit on purpose: terminals differ in whether they wait, and in what exit code they give.
"""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Sequence
from pathlib import Path

from bcid.clients.install import SELF

PROGRAM = (sys.executable, "-P", "-m", "bcid.clients.cli.talk_at_login")
NO_TERMINAL = "No terminal could be opened for bcid talk. Install one, as with: sudo apt install xterm"

# Each terminal, up to where the command follows, with the desktop that prefers it.
_TERMINALS = (
    ("GNOME", "gnome-terminal --full-screen --wait --"),
    ("GNOME", "ptyxis --standalone --fullscreen --"),
    ("KDE", "konsole --separate --fullscreen -e"),
    ("XFCE", "xfce4-terminal --disable-server --fullscreen -x"),
    ("MATE", "mate-terminal --disable-factory --full-screen -x"),
    (None, "foot --fullscreen"),
    (None, "kitty --start-as=fullscreen"),
    (None, "xterm -fullscreen -fa Monospace -fs 16 -e"),
    (None, "ptyxis --standalone --"),  # from here on, in a plain window
    (None, "kgx --"),
    (None, "x-terminal-emulator -e"),
)
_INSIDE, _STARTED, _QUIT = "--inside", b"s", b"q"
_BAD_CONFIG = 2  # talk's exit code for it
_OPENING_SECONDS = 60.0  # a terminal may be slow to open while the desktop starts
_CONFIG_SECONDS = 30.0  # time to read the error before the next try
_LONGEST_PAUSE = 15.0  # seconds between tries, during which the user cannot call
# Leaves the alternate screen, shows the cursor, ends mouse reports and resets the colours.
_TIDY_SCREEN = "\x1b[?1049l\x1b[?25h\x1b[?1000l\x1b[?1003l\x1b[?1006l\x1b[0m"


def terminals() -> list[list[str]]:
    """The commands of the installed terminals, the desktop's own first."""
    desktops = os.environ.get("XDG_CURRENT_DESKTOP", "").upper().split(":")
    ranked = sorted(_TERMINALS, key=lambda terminal: terminal[0] not in desktops)
    return [command.split() for _, command in ranked if shutil.which(command.split()[0])]


def _run_once(command: Sequence[str]) -> int:
    """Run a program, and undo whatever mode it leaves the terminal in. Ctrl+C is the program's to handle."""
    modes = termios.tcgetattr(0) if os.isatty(0) else None
    handler = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        return subprocess.run(command).returncode
    finally:
        signal.signal(signal.SIGINT, handler)
        if modes:
            termios.tcsetattr(0, termios.TCSAFLUSH, modes)


def keep_running(command: Sequence[str]) -> None:
    """Run talk until it exits 0, or somebody presses Ctrl+C between two runs."""
    pause = 1.0
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            began = time.monotonic()
            code = _run_once(command)
            if code == 0:
                return
            if code == _BAD_CONFIG:
                words, seconds = "bcid talk cannot start. Mend what it says above.", _CONFIG_SECONDS
            else:
                if time.monotonic() - began > _LONGEST_PAUSE:
                    pause = 1.0
                words, seconds = f"bcid talk stopped unexpectedly (code {code}).", pause
                pause = min(2 * pause, _LONGEST_PAUSE)
            if code < 0:  # killed, so it has neither tidied up nor left an error to be read
                print(_TIDY_SCREEN, end="")
            print(f"\a\n{words} Trying again in {seconds:.0f} s; Ctrl+C gives up.", flush=True)
            time.sleep(seconds)


def _run_in(terminal: Sequence[str], command: Sequence[str]) -> bytes:
    """Open one terminal, and give what the inner program wrote before it ended; nothing if it never ran."""
    with tempfile.TemporaryDirectory(prefix="bcid-talk-") as folder:
        path = Path(folder, "pipe")
        os.mkfifo(path)
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
            try:
                window = subprocess.Popen([*terminal, *PROGRAM, _INSIDE, str(path), *command])
            except OSError:
                return b""
            deadline = time.monotonic() + _OPENING_SECONDS
            while not select.select([pipe], [], [], 0.1)[0]:
                if window.poll() or time.monotonic() > deadline:
                    window.kill()
                    window.wait()
                    return b""
            os.set_blocking(pipe.fileno(), True)
            written = pipe.read()
    with contextlib.suppress(subprocess.TimeoutExpired):
        window.wait(1)
    return written


def keep_open(command: Sequence[str]) -> int:
    """Keep a terminal open around talk. Gives 1 when none will open, as after logging out."""
    while True:
        attempts = (_run_in(terminal, command) for terminal in terminals())
        written = next(filter(None, attempts), b"")
        if _QUIT in written:
            return 0
        if not written:
            print(NO_TERMINAL, file=sys.stderr)
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run(["notify-send", "--urgency=critical", "bcid", NO_TERMINAL], timeout=5)
            return 1
        time.sleep(1)


def main(words: Sequence[str]) -> int:
    """`words` are talk's options."""
    if "--page" in words[:1]:  # talk opens its own window
        keep_running([*SELF, "talk", *words])
        return 0
    if not words or words[0] != _INSIDE:
        return keep_open([*SELF, "talk", *words])
    _, path, *command = words
    with open(path, "wb", buffering=0) as pipe:
        pipe.write(_STARTED)
        keep_running(command)
        with contextlib.suppress(BrokenPipeError):
            pipe.write(_QUIT)
    return 0
