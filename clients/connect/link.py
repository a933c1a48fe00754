"""A connection to the daemon that reconnects by itself, and never hands over an old output or event."""

import os
import time
from collections.abc import Mapping
from typing import Any

import orjson

from bcid.clients.client import Client
from bcid.core.clock import now
from bcid.core.errors import BcidError, NoDaemonError
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import Message, Scalar

RETRY_SECONDS = 0.2  # between two attempts to connect
_CONNECT_SECONDS = 0.1  # short, since the caller's loop must keep running while the daemon hangs
_FIRST_HEARTBEAT_SECONDS = 5.0  # a daemon that is starting accepts connections before it has loaded its models
_MOST_AT_ONCE = 500  # messages from one `poll`, so that a flood cannot keep it from returning


class Link:
    """Most messages carry no time of day, so a client knows that they are fresh only if it has listened all along.

    After `STALE_SECONDS` without a heartbeat, or without a call of `poll`, whatever waits in the socket is of unknown
    age. The connection is then closed with all that is in it, and a new one made.

    Closing also ends the client's claims and its question. A client that cannot afford that at every hiccup gives a
    `patience`: the seconds of silence after which it reconnects. Until then it stays connected, and the outputs and
    events of unknown age are skipped: those that come before the reply to a request sent after the delay.
    """

    def __init__(self, path: str | os.PathLike[str] | None, name: str, *topics: str, patience: float = 0.0) -> None:
        self.name, self._path, self._topics, self._patience = name, path, (*topics, "heartbeat"), patience
        self.client: Client | None = None
        self.problem = "Connecting to the daemon."  # empty while connected
        self.losses = 0  # how many connections have been lost
        self._heartbeat_due = self._polled_at = self._heard_at = self._retry_at = 0.0
        self._fresh_after: int | None = None  # the id of the reply before which messages are of unknown age
        self._state: Mapping[str, Scalar] = {}

    def connect(self) -> None:
        """Try once to connect; `problem` says why that failed. `poll` calls this whenever it is needed."""
        try:
            client = Client(self._path, self._patience or _CONNECT_SECONDS)
            client.parse_json = orjson.loads
            client.send("subscribe", topics=self._topics)
            client.send("report", name=self.name, state=self._state)
        except BcidError as error:
            self._drop(str(error))
            return
        self._polled_at = self._heard_at = now()
        self._heartbeat_due, self._fresh_after = now() + _FIRST_HEARTBEAT_SECONDS, None
        self.client, self.problem = client, ""

    def poll(self, timeout: float) -> list[Message]:
        """The fresh messages that come within `timeout`. A call that makes or loses the connection returns none."""
        if self.client is None:
            if now() < self._retry_at:
                time.sleep(timeout)
            else:
                self.connect()
            return []
        messages: list[Message] = []
        try:
            while len(messages) < _MOST_AT_ONCE and (message := self.client.receive(0 if messages else timeout)):
                messages.append(message)
            if messages:
                self._heard_at = now()
            if delay := self._delay():
                if not self._patience or now() - self._heard_at > self._patience:
                    raise NoDaemonError(delay)
                self._fresh_after = self.client.send("subscribe", topics=[])  # changes nothing, but is answered
        except BcidError as error:
            self._drop(str(error))
            return []
        self._polled_at = now()
        if delay or any(message["type"] == "heartbeat" for message in messages):
            self._heartbeat_due = now() + STALE_SECONDS
        return [message for message in messages if self._may_pass(message)]

    def _delay(self) -> str:
        """Why the messages that have just been read may be old; empty if they are fresh."""
        if now() - self._polled_at > STALE_SECONDS:
            return "This client was held up, so what it missed is too old to act on."
        return "The daemon has stopped sending its heartbeat." if now() > self._heartbeat_due else ""

    def _may_pass(self, message: Message) -> bool:
        if message["type"] == "reply" and message["id"] == self._fresh_after:
            self._fresh_after = None
        return self._fresh_after is None or message["type"] not in ("output", "event")

    def report(self, state: Mapping[str, Scalar]) -> None:
        """Tell the daemon this client's state, now and after each reconnection."""
        changed, self._state = state != self._state, state
        if changed:
            self.send("report", name=self.name, state=state)

    def send(self, method: str, /, **params: Any) -> int | None:
        """Send a request, whose reply comes through `poll` with the id returned here. None if there is no daemon."""
        try:
            return self.client.send(method, **params) if self.client else None
        except BcidError as error:
            self._drop(str(error))
            return None

    def close(self) -> None:
        """Disconnect."""
        if self.client:
            self.client.close()
            self.client = None
            self.losses += 1

    def _drop(self, problem: str) -> None:
        self.close()
        self.problem, self._retry_at = problem, now() + RETRY_SECONDS
