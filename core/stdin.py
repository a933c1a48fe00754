"""Reads keys from standard input without waiting, and notices when a parent process closes it."""

import contextlib
import os
import select
import sys
import termios
import threading
import tty
from collections.abc import Callable, Iterator

_READ_BYTES = 4096


@contextlib.contextmanager
def single_keys() -> Iterator[None]:
    """Have the terminal, if there is one, pass on each key at once and without an echo."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield
        return
    before, modes = termios.tcgetattr(sys.stdin), termios.tcgetattr(sys.stdin)
    modes[tty.IFLAG] &= ~termios.IXON  # Ctrl-S would freeze the screen in silence
    termios.tcsetattr(sys.stdin, termios.TCSANOW, modes)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # the terminal was closed
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)


def typed() -> bytes:
    """What has been typed at the terminal since the last call, without waiting. Empty if stdin is no terminal."""
    if sys.stdin and sys.stdin.isatty() and select.select([sys.stdin], [], [], 0)[0]:
        with contextlib.suppress(OSError):  # the terminal has gone, and SIGHUP follows
            return os.read(sys.stdin.fileno(), _READ_BYTES)
    return b""


def when_closed(action: Callable[[], object]) -> None:
    """Call `action` in a thread of its own once stdin closes, as a pipe does when the parent dies."""

    def wait() -> None:
        while os.read(0, _READ_BYTES):
            pass
        action()

    threading.Thread(target=wait, daemon=True).start()
