"""A small blocking client for the daemon's socket.

with Client() as bci:
    for event in bci.events():
        print(event["label"])
"""

from __future__ import annotations

import contextlib
import json
import os
import select
import socket
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

from bcid.core.clock import now
from bcid.core.errors import BcidError, NoDaemonError, TimedOutError, UsageError, reason
from bcid.core.paths import socket_path
from bcid.core.protocol import PROTOCOL

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import Answer, Event, Hello, MarkerMessage, Message, Reply
    from bcid.core.results import Affected, Asked, Marked
    from bcid.core.status import Status


class Client:
    """One connection. Use it from one thread. Its methods raise `NoDaemonError` once the daemon is gone."""

    def __init__(
        self, path: str | os.PathLike[str] | None = None, timeout: float = 10.0, *, urgent: bool = False
    ) -> None:
        """Connect, finding the socket as every command does. `timeout` bounds the wait for each reply.

        An `urgent` client gets in although the daemon has all the clients that it takes, but only to disarm or stop.
        """
        self.path, self.timeout = socket_path(path), timeout
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(timeout)
        self._partial = b""
        self._inbox: deque[Message] = deque()
        self._last_id = 0
        self._topics: set[str] = set()
        try:
            self._socket.connect(str(self.path))
            self.hello = self._greeting(urgent)
        except OSError as error:
            self.close()
            raise NoDaemonError(f"No daemon at {self.path} ({reason(error)}). Start one with: bcid serve") from error
        except BcidError:
            self.close()
            raise

    def _greeting(self, urgent: bool) -> Hello:
        hello = self.receive(self.timeout)
        if hello is None:
            raise NoDaemonError(f"The daemon at {self.path} does not answer. It may be suspended: restart it.")
        if hello["type"] != "hello" or hello.get("protocol") != PROTOCOL:
            raise BcidError(
                f"{self.path} does not speak protocol {PROTOCOL}. Use the bcid version that the daemon has."
            )
        if "error" in hello and not urgent:
            raise BcidError(hello["error"]["message"])
        return hello

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect."""
        self._socket.close()

    def send(self, method: str, /, **params: Any) -> int:
        """Send a request without waiting. Its reply, which has the id returned here, comes through `receive`."""
        self._last_id += 1
        request = json.dumps({"id": self._last_id, "method": method, "params": params}, ensure_ascii=False)
        try:
            self._socket.sendall(request.encode(errors="backslashreplace") + b"\n")
        except OSError as error:
            raise self._lost() from error
        if method in ("subscribe", "unsubscribe") and isinstance(params.get("topics"), list | tuple):
            topics = set(map(str, params["topics"]))
            self._topics = self._topics | topics if method == "subscribe" else self._topics - topics
        return self._last_id

    def call(self, method: str, /, **params: Any) -> Any:
        """The result of a request, a dictionary whose type is in `bcid.core.results`.

        Messages that arrive meanwhile are kept for `receive`.
        """
        number, deadline, seen = self.send(method, **params), now() + self.timeout, len(self._inbox)
        while True:
            for index in range(seen, len(self._inbox)):
                reply = self._inbox[index]
                # A request too broken to be read is answered without its id.
                if reply["type"] == "reply" and reply.get("id") in (number, None):
                    del self._inbox[index]
                    return result_of(reply)
            seen = len(self._inbox)
            if now() > deadline:
                raise TimedOutError(f"The daemon did not answer '{method}' in {self.timeout:g} s. Restart it.")
            self._read(deadline - now())

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message, or None if there is none within `timeout` seconds."""
        deadline = None if timeout is None else now() + timeout
        while not self._inbox:
            self._read(None if deadline is None else deadline - now())
            if deadline is not None and now() >= deadline:
                break
        return self._inbox.popleft() if self._inbox else None

    def status(self) -> Status:
        """The state of every source, decoder and client."""
        return self.call("status")

    def mark(self, label: str) -> float:
        """Put a marker into the stream. Returns its time."""
        marked: Marked = self.call("mark", label=label)
        return marked["t"]

    def claim(self, decoder: str) -> None:
        """Have a decoder's events come to this client alone, until `release` or the end of the connection."""
        self.call("claim", decoder=decoder)

    def release(self, decoder: str | None = None) -> list[str]:
        """Give up one claim, or all. Returns the decoders that are free again."""
        released: Affected = self.call("release", decoder=decoder)
        return released["decoders"]

    def subscribe(self, *topics: str) -> None:
        """Have messages of these types come through `receive`."""
        self.call("subscribe", topics=topics)

    def messages(self, *topics: str) -> Iterator[Message]:
        """Subscribe, and go through the messages as they come."""
        self.subscribe(*topics)
        return iter(self.receive, None)

    def events(self) -> Iterator[Event]:
        """Each event from now on."""
        return (message for message in self.messages("event") if message["type"] == "event")

    def wait(self, label: str, timeout: float | None = None, decoder: str | None = None) -> Event | MarkerMessage:
        """The next event with this label, or the next marker with it that a client makes."""
        deadline = None if timeout is None else now() + timeout
        self.subscribe("event", "marker")
        while (message := self.receive(None if deadline is None else deadline - now())) is not None:
            if message["type"] == "event" and message["label"] == label and decoder in (None, message["decoder"]):
                return message
            if message["type"] == "marker" and (message["label"], message.get("by"), decoder) == (
                label,
                "client",
                None,
            ):
                return message
            if deadline is not None and now() > deadline:
                break
        raise TimedOutError(f"No '{label}' came within {timeout:g} s.")

    def ask(
        self,
        options: Sequence[str],
        question: str = "",
        *,
        priors: Sequence[float] | Mapping[str, float] | None = None,
        error: float = 0.05,
        timeout: float = 180,
        quick: bool = False,
        decoder: str | None = None,
        on_message: Callable[[Message], object] | None = None,
    ) -> Answer:
        """Put a question, and wait for its end. The answer's `choice` is an option, or None with a `reason`.

        Something must show the rounds to the user: `bcid ask --watch`, the terminal UI, or `on_message`. That gets the
        question's rounds, heartbeats and whatever is subscribed to; without it, the last are kept for `receive`.
        `timeout` is in seconds of signal. An exception, such as Ctrl-C's, cancels the question.
        """
        if isinstance(options, str):
            raise UsageError('The options come first, as a list: ask(["yes", "no"], "Are you in pain?")')
        borrowed = [topic for topic in ("round", "answer", "heartbeat") if topic not in self._topics]
        params = {"question": question, "error": error, "timeout": timeout, "quick": quick, "decoder": decoder}
        weights = priors if priors is None else dict(priors) if isinstance(priors, Mapping) else list(priors)
        kept: list[Message] = []
        open_number = None
        self.call("subscribe", topics=borrowed)
        try:
            asked: Asked = self.call("ask", options=list(options), priors=weights, **params)
            open_number = asked["ask"]
            while message := self.receive(self.timeout):
                if message["type"] == "answer" and message["ask"] == open_number:
                    open_number = None
                    return message
                if on_message and message.get("ask", open_number) == open_number:
                    on_message(message)
                elif message["type"] not in borrowed:
                    kept.append(message)
            raise NoDaemonError(f"The daemon at {self.path} has gone silent. It may be suspended: restart it.")
        finally:
            with contextlib.suppress(BcidError):
                self.call("unsubscribe", topics=borrowed)
                if open_number is not None:
                    self.call("ask.cancel", ask=open_number)
            self._inbox = deque(each for each in (*kept, *self._inbox) if each["type"] not in borrowed)

    def _read(self, timeout: float | None) -> None:
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        if not poller.poll(None if timeout is None else min(max(0.0, timeout), 3600) * 1000):
            return
        try:
            chunk = self._socket.recv(1 << 18)
        except OSError as error:
            raise self._lost() from error
        if not chunk:
            raise self._lost()
        *lines, self._partial = (self._partial + chunk).split(b"\n")
        for line in lines:
            try:
                message = json.loads(line)
            except ValueError:
                message = None
            if not isinstance(message, dict) or "type" not in message:
                raise NoDaemonError(f"What answers at {self.path} is not a bcid daemon. Check the path.")
            self._inbox.append(cast("Message", message))

    def _lost(self) -> NoDaemonError:
        return NoDaemonError(f"The daemon at {self.path} has gone, or has dropped this client for reading too slowly.")


def result_of(reply: Reply) -> Any:
    """A reply's result; its error is raised."""
    if error := reply.get("error"):
        raise (UsageError if error.get("code") == UsageError.code else BcidError)(error.get("message", "It failed."))
    return reply.get("result", {})
