"""Follows `bcid talk`, which reports twice a second from its main loop whether the user can call."""

from collections.abc import Callable

from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.daemon.help.help_file import TalkExpectation
from bcid.daemon.sockets.connection import Connection

ALREADY_RUNNING = "bcid talk is already running (process {pid}). Use that window, or close it first with Ctrl-C."
_GONE = "The talk program is not running. Start it with `bcid talk`, or restart the computer."
_FROZEN = "The talk program is frozen. Close its window and start `bcid talk`, or restart the computer."
_SILENT_SECONDS = 3.0  # after so long without a report, talk counts as frozen
_LONGEST_STEP = 1.0  # seconds; a longer gap between two looks was a stall of the daemon, and is not held against talk


class TalkPresence:
    """Call with the engine's lock held. `release` ends the claims of the client with that number."""

    def __init__(self, expectation: TalkExpectation, release: Callable[[int], object]) -> None:
        self.expectation, self._release = expectation, release
        self._connection: Connection | None = None
        self._pid = 0
        self._reported, self._absence = "", _GONE
        self._looked_at = now()
        self.silent_seconds = 0.0

    @property
    def is_present(self) -> bool:
        """Whether talk is connected, and its loop runs."""
        return self._connection is not None and self.silent_seconds < _SILENT_SECONDS

    @property
    def is_missing(self) -> bool:
        """Whether it should be present, and is not."""
        return self.expectation == "expected" and not self.is_present

    @property
    def problem(self) -> str:
        """Why the user cannot call through a talk that is expected; empty if they can."""
        if self.is_present:
            return self._reported
        return _FROZEN if self._connection else self._absence

    def begin(self, connection: Connection, pid: int) -> None:
        """A talk has connected. It replaces a frozen one, and is refused beside one that works."""
        if self._connection is not connection:
            if self.is_present and pid != self._pid:
                raise BcidError(ALREADY_RUNNING.format(pid=self._pid))
            self._drop()
        self.expectation, self._connection, self._pid = "expected", connection, pid
        self.hear(connection, "")

    def hear(self, connection: Connection, problem: str) -> None:
        """Take a report."""
        if connection is not self._connection:
            raise BcidError("This client is not the user's screen. Send presence.begin first.")
        self._reported, self._absence, self.silent_seconds = problem, _GONE, 0.0

    def end(self, pid: int) -> bool:
        """Talk has been closed on purpose. Returns false if it was not the one that is followed."""
        if self._connection and pid != self._pid:
            return False
        self._drop()
        self.expectation = "closed"
        return True

    def client_left(self, client: int) -> None:
        """A connection has ended."""
        if self._connection and self._connection.number == client:
            self._connection = None

    def watch(self, longest_silence: float) -> None:
        """Count the silence, and free the decoders of a talk that has been frozen for `longest_silence` seconds."""
        self.silent_seconds += min(now() - self._looked_at, _LONGEST_STEP)
        self._looked_at = now()
        if self.silent_seconds >= longest_silence:
            self.drop_if_frozen()

    def drop_if_frozen(self) -> None:
        """Disconnect a frozen talk. It connects again by itself if it wakes."""
        if self._connection and not self.is_present:
            self._drop()
            self._absence = _FROZEN

    def _drop(self) -> None:
        if connection := self._connection:
            self._connection, connection.alive = None, False
            self._release(connection.number)
