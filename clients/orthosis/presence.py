"""A file for each running orthosis, by which a stop finds them all without a daemon.

The owner holds a lock on its file, which the kernel takes away when the owner dies.
"""

import contextlib
import fcntl
import json
import logging
import os
import threading
from pathlib import Path

from bcid.clients.orthosis.report import Report
from bcid.core.errors import BcidError, reason
from bcid.core.paths import state_dir

log = logging.getLogger(__name__)

_SUFFIX = ".json"


def _folder() -> Path:
    return state_dir() / "orthoses"


class Presence:
    """This orthosis's file. A thread writes it, so that a slow disk cannot hold up the control loop."""

    def __init__(self) -> None:
        self.id = f"{os.getpid()}-{os.urandom(4).hex()}"
        self._path = _folder() / f"{self.id}{_SUFFIX}"
        self._report = Report(self.id)
        self._changed, self._closing = threading.Event(), False
        self._writer: threading.Thread | None = None
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(BcidError):
                running()  # which sweeps up after those that were killed
            draft = self._path.with_suffix(".new")  # under its real name it must never be seen unlocked
            self._handle = os.open(draft, os.O_WRONLY | os.O_CREAT, 0o600)
            fcntl.flock(self._handle, fcntl.LOCK_EX)
            draft.replace(self._path)
        except OSError as error:
            log.warning(
                "Cannot write in %s: %s. Only through the daemon can this orthosis confirm a stop. Check that folder.",
                self._path.parent,
                reason(error),
            )
            return
        self._writer = threading.Thread(target=self._write, name="presence", daemon=True)
        self._writer.start()

    def tell(self, report: Report) -> None:
        """Have this report written soon."""
        if report != self._report:
            self._report = report
            self._changed.set()

    def close(self) -> None:
        """Remove the file."""
        self._closing = True
        self._changed.set()
        if self._writer:
            self._writer.join(1)

    def _write(self) -> None:
        size = 0
        while not self._closing:
            self._changed.wait()
            self._changed.clear()
            text = json.dumps(self._report._asdict()).encode().ljust(size)
            size = len(text)
            try:
                os.pwrite(self._handle, text, 0)
            except OSError:
                with contextlib.suppress(OSError):
                    os.ftruncate(self._handle, 0)  # no report is better than an old one
        with contextlib.suppress(OSError):
            self._path.unlink()
        os.close(self._handle)


def running() -> dict[str, Report]:
    """The latest report of each of this user's orthoses on this machine, by its id."""
    try:
        paths = sorted(path for path in _folder().iterdir() if path.suffix == _SUFFIX)
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise BcidError(f"Cannot look for orthoses in {_folder()}: {reason(error)}. Check that folder.") from error
    return {path.stem: report for path in paths if (report := _read(path))}


def _read(path: Path) -> Report | None:
    """None if its owner has gone. A file that cannot be read stands for an orthosis that has said nothing."""
    try:
        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                fields = json.loads(file.read(1 << 16))
                return Report.read(fields) if isinstance(fields, dict) else Report(path.stem)
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        return Report(path.stem)
    with contextlib.suppress(OSError):
        path.unlink()
    return None
