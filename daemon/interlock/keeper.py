"""Keeps the interlock in step with the two files that outlive the daemon: the latch and the stored state."""

import contextlib
import logging
import os
from collections.abc import Iterable
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.daemon.interlock.machine import Interlock, Memory
from bcid.daemon.interlock.state_file import SourceBinding, StoredState, read_state, write_state

log = logging.getLogger(__name__)


class StateKeeper:
    """Call it with the engine's lock held."""

    def __init__(self, path: Path) -> None:
        self._path, self._latch = path, Latch()
        self._unreadable = self._unwritable = self.latch_problem = ""
        self._was_latched = False
        try:
            stored = read_state(path) or StoredState(Memory(), self._latch.last_cleared, {})
            self._written: StoredState | None = stored._replace(bindings=dict(stored.bindings))
        except BcidError as error:
            stored, self._written = StoredState(Memory(holding=True), self._latch.last_cleared, {}), None
            self._unreadable = f"{error} So every decoder starts disarmed. When it is safe, run: bcid arm"
            log.warning("%s", self._unreadable)
        if not path.exists():
            self._written = None  # so that a stop which comes and goes while no daemon runs is noticed afterwards
        self._on_disk = stored.interlock
        self.interlock = Interlock(stored.interlock)
        self.bindings: dict[str, SourceBinding] = stored.bindings
        self._last_cleared = stored.last_cleared
        self.follow_latch()

    @property
    def notes(self) -> list[str]:
        """What the operator should know."""
        if not self.interlock.memory.holding:
            self._unreadable = ""
        return [note for note in (self._unreadable, self._unwritable) if note]

    def arm_given(self, names: Iterable[str]) -> None:
        """Decoders given by `--model` start armed, unless there is a stop or there may have been one."""
        if not self.interlock.stopped and not self._unreadable:
            self.interlock.arm(names, resume=False)

    def follow_latch(self) -> None:
        """Take over a stop, or its clearing, that went by the file alone."""
        last_cleared, latched = self._latch.last_cleared, self._latch.is_set
        cleared_meanwhile = last_cleared != self._last_cleared
        if latched or cleared_meanwhile:
            self.interlock.stop()
        if not latched and (self._was_latched or cleared_meanwhile):
            self.interlock.clear()
        self._was_latched, self._last_cleared = latched, last_cleared

    def stop(self) -> None:
        """Stop, whether or not the latch can be written."""
        self.interlock.stop()
        self.latch_problem = ""
        try:
            self._latch.set(True)
        except BcidError as error:
            self.latch_problem = str(error)
            log.error("%s", error)
        self.follow_latch()

    def clear(self) -> None:
        """End the stop."""
        self._latch.set(False)
        self.follow_latch()
        self.interlock.clear()

    def remember(self) -> None:
        """Write the state if it has changed, or if the last try failed."""
        state = StoredState(self.interlock.memory, self._last_cleared, dict(self.bindings))
        if state == self._written:
            return
        try:
            write_state(self._path, state)
            self._written, self._on_disk, self._unwritable = state, state.interlock, ""
        except BcidError as error:
            if not self._unwritable:
                log.error("%s", error)
            if state.interlock.disarmed - self._on_disk.disarmed or state.interlock.stopped > self._on_disk.stopped:
                with contextlib.suppress(OSError):  # the outdated file would arm what a person has disarmed
                    os.truncate(self._path, 0)
            self._written = None
            self._unwritable = f"A disarm or a pause cannot be remembered over a restart. {error}"
