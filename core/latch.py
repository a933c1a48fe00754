"""The emergency stop's latch: a file, so that it works without the daemon and outlives every process."""

import os
from pathlib import Path

from bcid.core.errors import BcidError, reason
from bcid.core.paths import state_dir

_SET, _CLEARED = "emergency-stop", "emergency-cleared"


class Latch:
    """Whether the emergency stop is on. All of a user's daemons and orthoses watch the same one."""

    def __init__(self) -> None:
        self._folder = state_dir()
        self.path = self._folder / _SET

    def _files(self) -> list[Path]:
        """bcid 0.1 had a latch for each socket, named `emergency-stop-HASH`. Those count too."""
        try:
            return [self._folder / name for name in os.listdir(self._folder) if name.startswith(_SET)]
        except (FileNotFoundError, NotADirectoryError):
            return []

    @property
    def is_set(self) -> bool:
        """Whether the stop is latched. A latch that cannot be looked at counts as set."""
        try:
            return bool(self._files())
        except OSError:
            return True

    @property
    def last_cleared(self) -> int:
        """Changes whenever a stop is cleared, so a daemon can notice one that came and went between two checks."""
        try:
            return (self._folder / _CLEARED).stat().st_mtime_ns
        except OSError:
            return 0

    def set(self, latched: bool) -> None:
        """Latch or clear."""
        try:
            if latched:
                self._folder.mkdir(parents=True, exist_ok=True)
                self.path.touch()
                return
            for path in self._files():
                try:
                    path.replace(self._folder / _CLEARED)
                except FileNotFoundError:
                    continue  # another process cleared it first
        except OSError as error:
            raise BcidError(f"Cannot change the latch {self.path}: {reason(error)}. Check that folder.") from error
