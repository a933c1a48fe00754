"""A connection for clients that act on the world: it heals itself, and never hands over anything old."""

import os
import time
from collections.abc import Mapping
from typing import Any

from bcid.clients.client import Client
from bcid.core.clock import now
from bcid.core.errors import BcidError, NoDaemonError
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import Message, Scalar

_RETRY_SECONDS = 0.2
_CONNECT_SECONDS = 0.1  # the caller's loop must keep turning while the daemon hangs
_FIRST_HEARTBEAT_SECONDS = 5.0
_MOST_AT_ONCE = 500


class Link:
    """Most messages carry no time of day, so their age is known only by having listened all along.

    After half a second without a heartbeat, or in which this process did not look, whatever waits in the socket is
    of unknown age. The connection is then dropped with all that is in it, and a new one made.
    """

    def __init__(self, path: str | os.PathLike[str] | None, name: str, *topics: str) -> None:
        self._path, self._name, self._topics = path, name, (*topics, "heartbeat")
        self._client: Client | None = None
        self._deadline = self._looked = self._retry_at = 0.0
        self._state: Mapping[str, Scalar] = {}
        self.problem = "Connecting to the daemon."  # empty while connected

    def poll(self, timeout: float) -> list[Message]:
        """The fresh messages that come within `timeout`. A call that loses the connection returns none."""
        try:
            if self._client is None:
                self._connect(timeout)
                return []
            messages: list[Message] = []
            while len(messages) < _MOST_AT_ONCE and (message := self._client.receive(0 if messages else timeout)):
                messages.append(message)
            if now() - self._looked > STALE_SECONDS:
                raise NoDaemonError("This client was held up, so what it missed is too old to act on.")
            if now() > self._deadline:
                raise NoDaemonError("The daemon has stopped sending its heartbeat.")
            self._looked = now()
            if any(message["type"] == "heartbeat" for message in messages):
                self._deadline = now() + STALE_SECONDS
            return messages
        except BcidError as error:
            self._drop(str(error))
            return []

    def report(self, state: Mapping[str, Scalar]) -> None:
        """Tell the daemon this client's state, now and after each reconnection."""
        changed, self._state = state != self._state, state
        if changed:
            self.send("report", name=self._name, state=state)

    def send(self, method: str, /, **params: Any) -> int | None:
        """Send a request, whose reply comes through `poll` with the id returned here. None if there is no daemon."""
        try:
            return self._client.send(method, **params) if self._client else None
        except BcidError as error:
            self._drop(str(error))
            return None

    def close(self) -> None:
        """Disconnect."""
        if self._client:
            self._client.close()
            self._client = None

    def _drop(self, problem: str) -> None:
        self.close()
        self.problem, self._retry_at = problem, now() + _RETRY_SECONDS

    def _connect(self, timeout: float) -> None:
        if now() < self._retry_at:
            time.sleep(timeout)
            return
        self._client = Client(self._path, _CONNECT_SECONDS)
        self._client.send("subscribe", topics=self._topics)
        self._client.send("report", name=self._name, state=self._state)
        self.problem, self._looked, self._deadline = "", now(), now() + _FIRST_HEARTBEAT_SECONDS
