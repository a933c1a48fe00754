"""Keeps one driver running unattended, reconnecting it whenever it fails."""

import logging
import threading
from collections.abc import Callable
from typing import NamedTuple

from bcid.core.clock import now
from bcid.core.errors import BcidError, reason
from bcid.core.protocol import SourceCondition
from bcid.core.stream import Block, StreamInfo
from bcid.drivers.base import Driver, Ended, Idle

log = logging.getLogger(__name__)

_READ_SECONDS = 0.1
_STALL_SECONDS = 1.0
_FIRST_PATIENCE = 10.0  # a source that has never streamed may be slow to begin
_FIRST_RETRY, _LONGEST_RETRY = 0.05, 0.8


class State(NamedTuple):
    """`connecting`, `streaming`, `stalled` or `disconnected`, with a sentence that says what to do."""

    name: SourceCondition
    message: str


class Arrival(NamedTuple):
    """A block, when it came, and how long the read had to wait for it."""

    block: Block
    time: float
    waited: float


Report = State | StreamInfo | Arrival
CONNECTING = State("connecting", "Connecting. Switch the device on if it is off.")
STREAMING = State("streaming", "Signal is coming in.")


class Supervisor:
    """Opens, reads and reopens a driver in a thread of its own, and tells `deliver` all that happens."""

    def __init__(self, driver: Driver, deliver: Callable[[Report], None]) -> None:
        self._driver, self._deliver = driver, deliver
        self._state = CONNECTING
        self._has_streamed = False
        self._retry = _FIRST_RETRY
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"source {driver.url.scheme}", daemon=True)

    def start(self, after: "Supervisor | None" = None) -> None:
        """Begin, once the supervisor that may still hold the same device has let go."""
        self._predecessor = after
        self._thread.start()

    def stop(self) -> None:
        """Ask the thread to close the device and end."""
        self._stopping.set()

    def join(self, timeout: float = 3.0) -> None:
        """Wait for it to do so."""
        self._thread.join(timeout)

    def _enter(self, state: State) -> None:
        if state != self._state and not self._stopping.is_set():
            self._state = state
            self._deliver(state)

    def _run(self) -> None:
        if self._predecessor:
            self._predecessor.join(10)
            self._predecessor = None
        while not self._stopping.is_set():
            try:
                self._driver.open()
                self._read()
            except BcidError as error:
                self._enter(State("disconnected", str(error)))
            except OSError as error:
                self._enter(
                    State("disconnected", f"The connection broke: {reason(error)}. {self._driver.silence_remedy}")
                )
            except Exception as error:  # a fault in one driver must not end the others, or this one for good
                log.exception("Unexpected failure while reading %s", self._driver.url.text)
                self._enter(State("disconnected", f"Unexpected failure: {error!r}. Starting over; please report it."))
            try:
                self._driver.close()
            except Exception:
                log.exception("Could not close %s", self._driver.url.text)
            self._stopping.wait(self._retry)
            self._retry = min(2 * self._retry, _LONGEST_RETRY)

    def _read(self) -> None:
        driver, begun = self._driver, False
        last_word = last_data = now()
        while not self._stopping.is_set():
            before = now()
            items = driver.read(_READ_SECONDS)
            time = now()
            waited = time - before
            for item in items:
                if isinstance(item, Block):
                    if begun:
                        if len(item.data):
                            last_word = last_data = time
                            self._has_streamed, self._retry = True, _FIRST_RETRY
                            self._enter(STREAMING)
                        self._deliver(Arrival(item, time, waited))
                        waited = 0.0
                elif isinstance(item, StreamInfo):
                    begun, last_word, last_data = True, time, time
                    self._deliver(item)
                elif isinstance(item, Idle):
                    begun, last_word = False, time
                    self._enter(State("stalled", item.message))
                elif isinstance(item, Ended):
                    self._enter(State("disconnected", item.message))
                    self._stopping.wait()
                    return
            is_idle = not begun and time - last_word <= _STALL_SECONDS  # the device has just said why it sends nothing
            if time - last_data > _STALL_SECONDS and not is_idle:
                self._enter(State("stalled", f"No data is coming. {driver.silence_remedy}"))
            patience = driver.patience if self._has_streamed else _FIRST_PATIENCE
            if driver.live and time - last_word > patience:
                return
