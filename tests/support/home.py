"""A home as `bcid setup` leaves it, on loopback: the page in a real browser on an X server, and the carer's phone."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil

from bcid.clients.page.browser import installed_browser
from bcid.core.errors import BcidError
from bcid.core.paths import state_dir
from tests.support import rig
from tests.support.phones import HomeAssistant, Ntfy

# Of each figure of `Home.usage`, from the second quarter of a run to the last, if it is to count as level.
_MOST_GROWTH = {
    "daemon_mb": 5, "talk_mb": 10, "browser_mb": 30, "descriptors": 0, "threads": 0,
    "stored_kb": 10, "browser_profile_kb": 2000, "temporary_files": 0, "logs_kb": 10,
}  # fmt: skip
_SETTINGS = """
[talk]
speech = ["sh", "-c", 'ulimit -Sf unlimited; printf "%s\\n" "$0" >> spoken.txt', "{{text}}"]
{talk}
[help]
patience = {patience}
repeat = {patience}
ping = "{ping}"
{routes}
"""


def missing_programs() -> str:
    """What a `Home` needs and does not find, in a sentence; empty if nothing."""
    found = {"Xvfb": shutil.which("Xvfb"), "chromium": installed_browser(), "ntfy": shutil.which("ntfy")}
    missing = [name for name, path in found.items() if not path]
    return f"Install {' and '.join(missing)} first." if missing else ""


class Home(contextlib.ExitStack):
    """Make it in a `rig.scratch` folder that is the current one. The routes are a real ntfy and a `HomeAssistant`."""

    def __init__(self, screen: str = "1920x1080") -> None:
        super().__init__()
        if missing := missing_programs():
            raise BcidError(missing)
        self.folder = Path.cwd()
        self.enter_context(rig.x_server("-screen", "0", f"{screen}x24"))
        self.phone, self.ntfy = self.enter_context(HomeAssistant()), self.enter_context(Ntfy(self.folder))
        state_dir().mkdir(parents=True, exist_ok=True)
        (state_dir() / "page.json").write_text('{"flashes": "on"}')
        Path("spoken.txt").touch()
        os.environ["TMPDIR"] = self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))

    def settings(self, patience: float = 60, talk: str = "") -> str:
        """The tables `[talk]` and `[help]` of a config."""
        routes = self.phone.config + self.ntfy.config
        return _SETTINGS.format(talk=talk, patience=patience, ping=f"{self.phone.url}/ping", routes=routes)

    @property
    def spoken(self) -> list[str]:
        """All that has been said aloud."""
        return (self.folder / "spoken.txt").read_text().splitlines()

    def tap_on_phone(self) -> None:
        """Acknowledge the latest call by its button."""
        self.ntfy.tap([message for message in self.ntfy.messages() if message.get("actions")][-1])

    def usage(self, daemon: int, talk: int) -> dict[str, float]:
        """What the processes with these ids, and talk's browser, hold now. Memory is without the mapped libraries."""
        ours = [psutil.Process(daemon), psutil.Process(talk)]
        browser = browser_of(talk)
        profile = _kilobytes_in(state_dir() / "browser")
        stored = sum(_kilobytes_in(Path(os.environ[f"XDG_{kind}_HOME"])) for kind in ("CONFIG", "DATA", "STATE"))
        return {
            "daemon_mb": _own_megabytes(ours[:1]),
            "talk_mb": _own_megabytes([ours[1], *(set(ours[1].children(recursive=True)) - set(browser))]),
            "browser_mb": _own_megabytes(browser),
            "descriptors": sum(each.num_fds() for each in ours),
            "threads": sum(each.num_threads() for each in ours),
            "stored_kb": stored - profile,
            "browser_profile_kb": profile,
            "temporary_files": len(os.listdir(os.environ["TMPDIR"])),
            "logs_kb": sum(path.stat().st_size for path in self.folder.glob("process-*.err")) // 1000,
        }


def is_level(usage: dict[str, list[float]]) -> bool:
    """Whether no figure of `Home.usage` has grown too much between its early and its late value."""
    return all(late - early <= _MOST_GROWTH[name] for name, (early, late) in usage.items())


def browser_of(talk: int) -> list[psutil.Process]:
    """The processes of the browser that this talk keeps open, the main one first. Empty between two browsers."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(talk).children():
            if "--kiosk" in " ".join(child.cmdline()):
                return [child, *child.children(recursive=True)]
    return []


def _own_megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            memory = process.memory_info()
            total += memory.rss - memory.shared
    return round(total / 1e6, 1)


def _kilobytes_in(folder: Path) -> int:
    listed = subprocess.run(["du", "-sb", folder], capture_output=True, check=False).stdout.split()
    return int(listed[0]) // 1000 if listed else 0
