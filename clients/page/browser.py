"""Opens the page full screen in the installed browser, with a profile of its own, and again if that dies or hangs."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from bcid.core.errors import BcidError
from bcid.core.files import store_small_file

_PROGRAMS = (
    "chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "brave-browser", "microsoft-edge",
    "firefox", "firefox-esr",
)  # fmt: skip
_CHROMIUM_FLAGS = (
    "--kiosk", "--no-first-run", "--no-default-browser-check", "--noerrdialogs", "--hide-crash-restore-bubble",
    "--password-store=basic", "--disable-pinch", "--overscroll-history-navigation=0", "--disable-extensions",
    "--disable-features=Translate,MediaRouter,OptimizationHints", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--no-pings", "--no-proxy-server", "--disk-cache-size=1048576",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # it has no business on the network
)  # fmt: skip
# Seconds without a sign of life from the page, after which a browser that still runs is started afresh.
_LONGEST_START, _LONGEST_SILENCE = 30.0, 8.0
_LOOK_SECONDS = 0.25
_GIVING_WAY_SECONDS = 5.0  # in which a second talk is refused by the daemon, and so ends without harming the first
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 15.0
_PR_SET_PDEATHSIG = 1


def installed_browser() -> str | None:
    """The path of the first browser that is installed."""
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)


def can_open_browser() -> bool:
    """Whether there is a browser, and a desktop to show it on."""
    has_desktop = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(has_desktop and installed_browser())


@contextlib.contextmanager
def browser_at(address: str, folder: Path, is_alive: Callable[[], bool]) -> Iterator[None]:
    """Keep a browser open at the address. `folder` is for its profile, and `is_alive` tells whether the page runs."""
    program = installed_browser()
    assert program is not None
    if os.path.realpath(program).endswith("/snap") or program.startswith("/snap/"):  # it cannot read hidden folders
        folder = Path.home() / "snap" / Path(program).name.removesuffix("-browser") / "common" / "bcid"
    (folder / "profile").mkdir(mode=0o700, parents=True, exist_ok=True)
    done = threading.Event()
    keeper = threading.Thread(target=_keep_open, args=(program, folder, address, is_alive, done))
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()


def _command(program: str, profile: Path, launcher: Path) -> list[str]:
    if "firefox" in Path(program).name:
        return [program, "--no-remote", "--profile", str(profile), "--kiosk", launcher.as_uri()]
    as_root = ["--no-sandbox", "--test-type"] if os.geteuid() == 0 else []  # it refuses to start otherwise
    return [program, *_CHROMIUM_FLAGS, *as_root, f"--user-data-dir={profile}", launcher.as_uri()]


def _keep_open(program: str, folder: Path, address: str, is_alive: Callable[[], bool], done: threading.Event) -> None:
    pause, profile, launcher = _FIRST_PAUSE, folder / "profile", folder / "open.html"
    while not done.is_set():
        # A browser that has the profile would take the address from the new one, or keep it from starting.
        if _users_of(profile) and done.wait(_GIVING_WAY_SECONDS):
            return
        _clear_away_earlier_browser(profile)
        with contextlib.suppress(OSError, BcidError):
            # The address goes by a file that only the user can read, since anybody can read a command line.
            store_small_file(launcher, f'<!doctype html><meta http-equiv="refresh" content="0;url={address}">'.encode())
            browser = _start(_command(program, profile, launcher))
            pause = _FIRST_PAUSE if _watch(browser, is_alive, done) else pause
            _end(browser)
        done.wait(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _start(command: list[str]) -> "subprocess.Popen[bytes]":
    prctl, nowhere = getattr(ctypes.CDLL(None), "prctl", None), subprocess.DEVNULL

    def end_with_parent() -> None:
        if prctl:
            prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

    return subprocess.Popen(
        command, stdin=nowhere, stdout=nowhere, stderr=nowhere, process_group=0, preexec_fn=end_with_parent
    )


def _watch(browser: "subprocess.Popen[bytes]", is_alive: Callable[[], bool], done: threading.Event) -> bool:
    """Wait for as long as the browser is of use. Returns whether it has shown the page at all.

    The silence is counted in looks and not by the clock, so that a sleep of the computer is not held against it.
    """
    silence, has_shown = 0.0, False
    while browser.poll() is None and not done.wait(_LOOK_SECONDS):
        silence = 0.0 if is_alive() else silence + _LOOK_SECONDS
        has_shown |= not silence
        if silence >= (_LONGEST_SILENCE if has_shown else _LONGEST_START):
            break
    return has_shown


def _end(browser: "subprocess.Popen[bytes]") -> None:
    browser.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        browser.wait(3)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(browser.pid, signal.SIGKILL)
    browser.wait()


def _users_of(profile: Path) -> list[psutil.Process]:
    """The processes of any browser that runs with this profile."""
    flags = f" --user-data-dir={profile} ", f" --profile {profile} "
    commands = ((each, " ".join(each.info["cmdline"] or ()) + " ") for each in psutil.process_iter(["cmdline"]))
    return [process for process, command in commands if any(flag in command for flag in flags)]


def _clear_away_earlier_browser(profile: Path) -> None:
    for process in _users_of(profile):
        with contextlib.suppress(psutil.Error):
            process.kill()
    with contextlib.suppress(OSError):  # a Chromium that was killed leaves this folder among the temporary files
        folder = (profile / "SingletonSocket").readlink().parent
        for name in "SingletonSocket", "SingletonCookie":
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()
