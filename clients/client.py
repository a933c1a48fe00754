"""A small blocking client for the daemon's socket.

with Client() as bci:
    for event in bci.events():
        print(event["label"])
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import select
import socket
import time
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

_TICK_SECONDS = 0.2  # between two looks at a quiet connection, or two tries to make one
_QUIET_SECONDS = 1.0  # after which a listener asks whether the daemon is alive
# The loop that sends the heartbeat answers this. Heartbeats themselves would pile up while a script is busy.
_PING = b'{"id":"ping","method":"subscribe","params":{"topics":[]}}\n'


class Client:
    """One connection. Use it from one thread. Its methods raise `NoDaemonError` once the daemon is gone."""

    hello: Hello

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        timeout: float = 10.0,
        *,
        urgent: bool = False,
        follow: bool = False,
        on_notice: Callable[[str], object] | None = None,
    ) -> None:
        """Connect, finding the socket as every command does. `timeout` bounds the wait for each reply.

        An `urgent` client gets in although the daemon has all the clients that it takes, but only to disarm or stop.

        With `follow`, each method waits for a daemon if there is none, and `messages`, `events` and `wait` go on across
        restarts, with the same subscriptions and claims. A request that a restart cuts off still raises, since it may
        have been carried out. `on_notice` is told, in words, of each loss and return.
        """
        self.path, self.timeout = socket_path(path), timeout
        self._urgent, self._follow, self._on_notice = urgent, follow, on_notice
        self._inbox: deque[Message] = deque()
        self.parse_json: Callable[[bytes], Any] = json.loads  # orjson's is faster, but slow to import
        self._last_id = 0
        self._topics: set[str] = set()
        self._claims: set[str] = set()
        self._is_away = False  # it follows, and has no connection
        try:
            self._connect(timeout)
        except NoDaemonError as error:
            self._lose(error)

    def _connect(self, timeout: float) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(self.timeout)
        self._partial = b""
        self._pinged_at: float | None = None
        self._inbox.clear()
        try:
            self._socket.connect(str(self.path))
            self.hello, self._greeted_at = self._greeting(self._urgent, timeout), now()
        except OSError as error:
            self._socket.close()
            raise NoDaemonError(f"No daemon at {self.path} ({reason(error)}). Start one with: bcid serve") from error
        except BcidError:
            self._socket.close()
            raise

    def _lose(self, error: BcidError) -> None:
        if not self._follow:
            raise error
        self._socket.close()
        self._is_away = True
        if self._on_notice:
            self._on_notice(f"Waiting for the daemon. {error}")

    def _rejoin(self, deadline: float) -> None:
        """One try to get back the connection with its subscriptions and claims. A try that fails takes a moment."""
        self._is_away = False
        try:
            self._connect(min(self.timeout, deadline - now()))
            for decoder in sorted(self._claims):
                self.call("claim", decoder=decoder)
            self.call("subscribe", topics=sorted(self._topics))
        except BcidError as error:
            self._socket.close()
            self._is_away = True
            if not isinstance(error, NoDaemonError | TimedOutError):
                raise
            time.sleep(max(0.0, min(_TICK_SECONDS, deadline - now())))
            return
        if self._on_notice:
            self._on_notice(f"Connected to the daemon at {self.path}.")

    def _greeting(self, urgent: bool, timeout: float) -> Hello:
        hello = self.receive(timeout)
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
        self._follow = self._is_away = False
        self._socket.close()

    def fileno(self) -> int:
        """The socket's file descriptor, for an event loop to wait on once `receive(0)` has given None."""
        return self._socket.fileno()

    def send(self, method: str, /, **params: Any) -> int:
        """Send a request without waiting. Its reply, which has the id returned here, comes through `receive`."""
        while self._is_away:
            self._rejoin(math.inf)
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
            if self._is_away:
                self._rejoin(math.inf if deadline is None else deadline)
            else:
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
        self._claims.add(decoder)

    def release(self, decoder: str | None = None) -> list[str]:
        """Give up one claim, or all. Returns the decoders that are free again."""
        released: Affected = self.call("release", decoder=decoder)
        self._claims.difference_update(released["decoders"])
        return released["decoders"]

    def subscribe(self, *topics: str) -> None:
        """Have messages of these types come through `receive`."""
        self.call("subscribe", topics=topics)

    def messages(self, *topics: str) -> Iterator[Message]:
        """Subscribe, and go through the messages as they come. A daemon that is frozen counts as gone."""
        return (message for message in self.listen(topics) if message and message["type"] != "hello")

    def listen(self, topics: Sequence[str], timeout: float | None = None) -> Iterator[Message | None]:
        """As `messages`, for `timeout` seconds, with `hello` first on each connection and None in each quiet moment."""
        deadline = math.inf if timeout is None else now() + timeout
        try:
            if not self._is_away:
                self.subscribe(*topics)
        except (NoDaemonError, TimedOutError) as error:
            self._lose(error)
        self._topics.update(topics)
        return self._listen(deadline)

    def _listen(self, deadline: float) -> Iterator[Message | None]:
        greeted_at, heard_at = None, now()
        while True:
            message: Message | None = None
            if self._is_away:
                self._rejoin(deadline)
            elif greeted_at != self._greeted_at:
                greeted_at = self._greeted_at
                yield self.hello
                continue
            else:
                try:
                    message = self.receive(min(_TICK_SECONDS, deadline - now()))
                    if message:
                        heard_at = now()
                    elif now() - heard_at > _QUIET_SECONDS:
                        self._check_alive()
                except _ClosedError:
                    self._lose(NoDaemonError(self._why_closed()))
                except NoDaemonError as error:
                    self._lose(error)
            yield message
            if now() >= deadline:
                return

    def _check_alive(self) -> None:
        if self._pinged_at is None:
            self._pinged_at = now()
            with contextlib.suppress(OSError):  # the next read shows it
                self._socket.sendall(_PING)
        elif now() - self._pinged_at > self.timeout:
            raise NoDaemonError(f"The daemon at {self.path} is frozen or suspended: it has no heartbeat. Restart it.")

    def _why_closed(self) -> str:
        """Find out from whoever is at the socket now."""
        age = now() - self._greeted_at
        try:
            with Client(self.path, _QUIET_SECONDS, urgent=True) as other:
                uptime = other.status()["uptime"]
        except BcidError:
            return f"The daemon at {self.path} has ended."
        if uptime + 0.1 < age:  # the uptime is rounded
            return f"The daemon at {self.path} was restarted."
        return f"The daemon at {self.path} has dropped this client for reading too slowly."

    def events(self) -> Iterator[Event]:
        """Each event from now on."""
        return (message for message in self.messages("event") if message["type"] == "event")

    def wait(self, label: str, timeout: float | None = None, decoder: str | None = None) -> Event | MarkerMessage:
        """The next event with this label, or the next marker with it that a client makes."""
        for message in self.listen(("event", "marker"), timeout):
            if message and ends_wait(message, label, decoder):
                return cast("Event | MarkerMessage", message)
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
        expect: str | None = None,
        on_message: Callable[[Message], object] | None = None,
    ) -> Answer:
        """Put a question, and wait for its end. The answer's `choice` is an option, or None with a `reason`.

        Something must show the rounds to the user: `bcid ask --watch`, the terminal UI, or `on_message`. That gets the
        question's rounds, heartbeats and whatever is subscribed to; without it, the last are kept for `receive`.
        `timeout` is in seconds of signal. An exception, such as Ctrl-C's, cancels the question.
        With `expect`, the known answer, it is a check of `decoder`.
        """
        if isinstance(options, str):
            raise UsageError('The options come first, as a list: ask(["yes", "no"], "Are you in pain?")')
        borrowed = [topic for topic in ("round", "answer", "heartbeat") if topic not in self._topics]
        params = {"question": question, "error": error, "timeout": timeout, "quick": quick, "decoder": decoder}
        params |= {"expect": expect} if expect else {}
        weights: dict[str, float] | list[float] | None = None
        if priors is not None:
            weights = dict(priors) if isinstance(priors, Mapping) else list(priors)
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
            self._topics.difference_update(borrowed)
            with contextlib.suppress(BcidError):
                if not self._is_away:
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
                message = self.parse_json(line)
            except ValueError:
                message = None
            if not isinstance(message, dict) or "type" not in message:
                raise NoDaemonError(f"What answers at {self.path} is not a bcid daemon. Check the path.")
            if message.get("id") == "ping":
                self._pinged_at = None
            else:
                self._inbox.append(cast("Message", message))

    def _lost(self) -> NoDaemonError:
        if self._follow:
            self._socket.close()
            self._is_away = True
        return _ClosedError(f"The daemon at {self.path} has gone.")


class _ClosedError(NoDaemonError):
    """The daemon's end of the connection was closed."""


def ends_wait(message: Message, label: str, decoder: str | None) -> bool:
    """Whether this is an event with the label or, if no decoder is named, a client's marker with it."""
    if message["type"] == "event":
        return message["label"] == label and decoder in (None, message["decoder"])
    if message["type"] == "marker" and decoder is None:
        return message["label"] == label and message.get("by") == "client"
    return False


def result_of(reply: Reply) -> Any:
    """A reply's result; its error is raised."""
    if error := reply.get("error"):
        raise (UsageError if error.get("code") == UsageError.code else BcidError)(error.get("message", "It failed."))
    return reply.get("result", {})
