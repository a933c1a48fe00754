"""The emergency stop's latch: a file, so that it works without the daemon and outlives every process."""

import hashlib
import os

from bcid.core.errors import BcidError, reason
from bcid.core.paths import socket_path, state_dir


class Latch:
    """There is one for each daemon's socket."""

    def __init__(self, socket: str | os.PathLike[str] | None) -> None:
        name = hashlib.sha256(os.fsencode(socket_path(socket).resolve())).hexdigest()[:16]
        self.path = state_dir() / f"emergency-stop-{name}"

    @property
    def is_set(self) -> bool:
        """Whether the stop is latched."""
        return os.path.lexists(self.path)

    def set(self, latched: bool) -> None:
        """Latch or clear."""
        try:
            if latched:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self.path.touch()
            else:
                self.path.unlink(missing_ok=True)
        except OSError as error:
            raise BcidError(f"Cannot change the latch {self.path}: {reason(error)}. Check that folder.") from error
