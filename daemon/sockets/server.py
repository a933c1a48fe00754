"""Serves the socket: connections in, requests answered, messages out."""

import contextlib
import itertools
import logging
import queue
import select
import socket
import threading
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

import orjson

from bcid.core import VERSION
from bcid.core.clock import now
from bcid.core.errors import BcidError, UsageError, describe_bug
from bcid.core.limits import MAX_CLIENTS, MAX_REQUEST_BYTES
from bcid.core.messages import Hello, Message, Reply, Scalar
from bcid.core.protocol import DROPPABLE, PROTOCOL
from bcid.daemon.sockets.connection import Connection, encode

log = logging.getLogger(__name__)

Result = Mapping[str, object] | None
_REQUESTS_AT_A_TIME = 8  # from one client, so that a flood delays neither the others nor the heartbeat
_MOST_SPARE, _SPARE_SECONDS = 8, 5.0  # connections past the limit, which are there only to disarm or stop
_FULL = f"The daemon has reached its limit of {MAX_CLIENTS} clients. Close some, and try again."


class Handling(NamedTuple):
    """The work that one request asks for."""

    work: Callable[[], Result]
    slow: bool  # it runs in the background and without the lock; its client's later requests wait for it


Preparer = Callable[[Connection, str, Mapping[str, object]], Handling]


class Server:
    """The socket's clients. Any thread that holds the lock may `publish`; all else belongs to the main thread."""

    def __init__(self, listener: socket.socket, lock: threading.RLock) -> None:
        listener.setblocking(False)
        self._listener, self._lock = listener, lock
        self._numbers = itertools.count(1)
        self.connections: list[Connection] = []
        self.on_close: list[Callable[[int], object]] = []  # each hears the number of a connection that has ended
        self._background: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._wake, self._woken = socket.socketpair()
        threading.Thread(target=self._work_in_background, name="slow requests", daemon=True).start()

    def wants(self, topic: str) -> bool:
        """Whether a client has subscribed to this topic."""
        return any(topic in connection.topics for connection in self.connections)

    def publish(self, message: Message, *, only: int | None = None, without: Container[int] = ()) -> None:
        """Send a message to those who subscribed to its type. `only` and `without` hold connections' numbers."""
        topic, line = message["type"], b""
        for connection in self.connections:
            is_addressed = only in (None, connection.number) and connection.number not in without
            if is_addressed and topic in connection.topics:
                line = line or encode(message)
                connection.send(line, topic in DROPPABLE)

    def in_background(self, work: Callable[[], None]) -> None:
        """Have something slow done, after whatever is already waiting."""
        self._background.put(work)

    def _work_in_background(self) -> None:
        while True:
            self._background.get()()
            self._wake.send(b".")

    def serve(self, prepare: Preparer, timeout: float) -> None:
        """Wait up to `timeout` seconds for something to do, and do it."""
        ready = self._poll(timeout)
        if self._woken.fileno() in ready:
            self._woken.recv(4096)
        for connection in self.connections:
            if connection.socket.fileno() in ready and connection.reading and not connection.has_request:
                connection.receive()
        self._drop_ended()  # first, so that a claim is gone before its successor asks
        for connection in self.connections:
            for _ in range(_REQUESTS_AT_A_TIME):
                if connection.waiting or not connection.has_request:
                    break
                line = connection.next_request()
                if line.strip():
                    self._take_request(connection, line, prepare)
        self._drop_ended()
        if self._listener.fileno() in ready:
            with self._lock:
                self._accept()

    def _poll(self, timeout: float) -> dict[int, int]:
        poller = select.poll()
        poller.register(self._listener, select.POLLIN)
        poller.register(self._woken, select.POLLIN)
        for connection in self.connections:
            events = select.POLLIN if connection.reading and not connection.has_request else 0
            if connection.backed_up:
                events |= select.POLLOUT
            if events:
                poller.register(connection.socket, events)
        busy = any(connection.has_request and not connection.waiting for connection in self.connections)
        return dict(poller.poll(0 if busy else 1000 * timeout))

    def _drop_ended(self) -> None:
        with self._lock:
            for connection in self.connections:
                if connection.backed_up or not connection.reading:
                    connection.flush()
            for connection in [connection for connection in self.connections if connection.ended]:
                connection.socket.close()
                self.connections.remove(connection)
                for listener in self.on_close:
                    listener(connection.number)

    def _accept(self) -> None:
        try:
            connection = Connection(self._listener.accept()[0], next(self._numbers))
        except OSError:
            return
        hello: Hello = {"type": "hello", "protocol": PROTOCOL, "version": VERSION}
        spare = [each for each in self.connections if each.spare_until is not None]
        if len(self.connections) - len(spare) >= MAX_CLIENTS:
            hello["error"] = {"code": "busy", "message": _FULL}
            connection.spare_until = now() + _SPARE_SECONDS
            for oldest in spare[: 1 - _MOST_SPARE]:
                oldest.alive = False
        connection.send(encode(hello))
        self.connections.append(connection)

    def _take_request(self, connection: Connection, line: bytes, prepare: Preparer) -> None:
        number: Scalar = None
        try:
            number, method, params = _parse(line)
            if not isinstance(method, str) or not isinstance(params, dict | None):
                raise UsageError('A request needs "method" as text, and "params", if any, as an object.')
            if connection.spare_until is not None and not _is_urgent(method, params or {}):
                raise BcidError(_FULL)
            handling = prepare(connection, method, params or {})
        except BcidError as error:
            with self._lock:
                connection.send(_refusal(number, error))
            return
        if handling.slow:
            connection.waiting = True
            self.in_background(lambda: self._answer(connection, number, handling))
        else:
            with self._lock:
                self._answer(connection, number, handling)

    def _answer(self, connection: Connection, number: Scalar, handling: Handling) -> None:
        try:
            answer = encode({"type": "reply", "id": number, "result": handling.work() or {}})
        except BcidError as error:
            answer = _refusal(number, error)
        except Exception as error:  # whatever a request leads to, the daemon and its other clients go on
            failure = BcidError(f"Unexpected failure in a request: {describe_bug(error)}. Please report it.")
            log.error("%s", failure)
            answer = _refusal(number, failure)
        with self._lock:
            connection.send(answer)
            for message in connection.after_reply:
                connection.send(encode(message))
            connection.after_reply.clear()
            connection.waiting = False

    def close(self) -> None:
        """Send what can be sent at once, and drop every client."""
        with self._lock:
            for connection in self.connections:
                connection.flush()
                with contextlib.suppress(OSError):
                    connection.socket.close()
            self.connections = []


def _is_urgent(method: str, params: Mapping[str, object]) -> bool:
    is_stop = method == "orthosis" and params.get("command") in ("stop", "disarm")
    return is_stop or method in ("disarm", "status", "call", "call.acknowledge")


def _refusal(number: Scalar, error: BcidError) -> bytes:
    words = str(error)[:2000].encode(errors="replace").decode()
    reply: Reply = {"type": "reply", "id": number, "error": {"code": error.code, "message": words}}
    return encode(reply)


def _parse(line: bytes) -> tuple[Scalar, object, object]:
    """A request's id, method and params."""
    if len(line) > MAX_REQUEST_BYTES:
        raise UsageError(f"The request is longer than the limit of {MAX_REQUEST_BYTES:,} bytes.")
    try:
        request = orjson.loads(line.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise UsageError(f"The request is not JSON: {error}. Send one JSON object on each line.") from error
    if not isinstance(request, dict) or isinstance(request.get("id"), dict | list):
        raise UsageError('A request is an object such as {"id":1,"method":"status"}, whose id is a number or text.')
    return request.get("id"), request.get("method"), request.get("params")
