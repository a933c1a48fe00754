"""Opens the page full screen in the installed browser, with a profile of its own, and again whenever that dies."""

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

from bcid.core.clock import now
from bcid.core.files import write_atomically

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
_LONGEST_ABSENCE = 30.0  # seconds without the page, after which a browser that still runs is started afresh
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
def browser_at(address: str, folder: Path, is_connected: Callable[[], bool]) -> Iterator[None]:
    """Keep a browser open at the address. `folder` is for its profile."""
    program = installed_browser()
    assert program is not None
    if os.path.realpath(program).endswith("/snap") or program.startswith("/snap/"):  # it cannot read hidden folders
        folder = Path.home() / "snap" / Path(program).name.removesuffix("-browser") / "common" / "bcid"
    (folder / "profile").mkdir(mode=0o700, parents=True, exist_ok=True)
    # The address goes by a file that only the user can read, since anybody can read a command line.
    launcher = folder / "open.html"
    write_atomically(launcher, f'<!doctype html><meta http-equiv="refresh" content="0;url={address}">'.encode())
    done = threading.Event()
    keeper = threading.Thread(target=_keep_open, args=(_command(program, folder, launcher), is_connected, done))
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()
        launcher.unlink(missing_ok=True)


def _command(program: str, folder: Path, launcher: Path) -> list[str]:
    if "firefox" in Path(program).name:
        return [program, "--no-remote", "--profile", str(folder / "profile"), "--kiosk", launcher.as_uri()]
    as_root = ["--no-sandbox", "--test-type"] if os.geteuid() == 0 else []  # it refuses to start otherwise
    return [program, *_CHROMIUM_FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", launcher.as_uri()]


def _keep_open(command: list[str], is_connected: Callable[[], bool], done: threading.Event) -> None:
    pause, prctl = _FIRST_PAUSE, getattr(ctypes.CDLL(None), "prctl", None)

    def end_with_parent() -> None:
        if prctl:
            prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

    while not done.is_set():
        with contextlib.suppress(OSError):
            nowhere = subprocess.DEVNULL
            browser = subprocess.Popen(
                command, stdin=nowhere, stdout=nowhere, stderr=nowhere, process_group=0, preexec_fn=end_with_parent
            )
            seen_at = now()
            while browser.poll() is None and now() - seen_at < _LONGEST_ABSENCE and not done.wait(0.25):
                if is_connected():
                    seen_at, pause = now(), _FIRST_PAUSE
            _end(browser)
        done.wait(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _end(browser: "subprocess.Popen[bytes]") -> None:
    browser.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        browser.wait(3)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(browser.pid, signal.SIGKILL)
    browser.wait()
