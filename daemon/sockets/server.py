"""Serves the socket: connections in, requests answered, messages out."""

import contextlib
import itertools
import logging
import select
import socket
import threading
from collections.abc import Callable

import orjson

from bcid.core import VERSION
from bcid.core.errors import BcidError, UsageError
from bcid.core.limits import MAX_CLIENTS, MAX_REQUEST_BYTES
from bcid.core.messages import Message
from bcid.core.protocol import DROPPABLE, PROTOCOL
from bcid.daemon.sockets.connection import Connection, encode

log = logging.getLogger(__name__)

Handler = Callable[[Connection, str, Message], Message]
_REQUESTS_AT_A_TIME = 8  # from one client, so that a flood delays neither the others nor the heartbeat


class Server:
    """`publish` is called by any thread that holds the lock; the rest belongs to the main thread."""

    def __init__(self, listener: socket.socket, lock: threading.RLock) -> None:
        listener.setblocking(False)
        self._listener, self._lock = listener, lock
        self._numbers = itertools.count(1)
        self.connections: list[Connection] = []
        self.after_reply: list[Message] = []  # what a handler wants its caller to get next

    def wants(self, topic: str) -> bool:
        """Whether a client has subscribed to this topic."""
        return any(topic in connection.topics for connection in self.connections)

    def publish(self, message: Message) -> None:
        """Send a message to those who subscribed to its type."""
        topic, line = message["type"], b""
        for connection in self.connections:
            if topic in connection.topics:
                line = line or encode(message)
                connection.send(line, topic in DROPPABLE)

    def serve(self, handle: Handler, timeout: float) -> None:
        """Wait up to `timeout` seconds for something to do, and do it."""
        poller = select.poll()
        poller.register(self._listener, select.POLLIN)
        for connection in self.connections:
            listening = connection.reading and not connection.has_request
            if events := select.POLLIN * listening | select.POLLOUT * connection.backed_up:
                poller.register(connection.socket, events)
        busy = any(connection.has_request for connection in self.connections)
        ready = dict(poller.poll(0 if busy else 1000 * timeout))
        for connection in self.connections:
            if connection.socket.fileno() in ready and connection.reading and not connection.has_request:
                connection.receive()
            for _ in range(_REQUESTS_AT_A_TIME):
                if connection.has_request and (line := connection.next_request()).strip():
                    self._answer(connection, line, handle)
        with self._lock:
            for connection in self.connections:
                if connection.backed_up or not connection.reading:
                    connection.flush()
                finished = not (connection.reading or connection.topics or connection.backed_up)
                if (finished or not connection.alive) and not (connection.has_request and not connection.backed_up):
                    connection.socket.close()
            self.connections = [connection for connection in self.connections if connection.socket.fileno() >= 0]
            if self._listener.fileno() in ready:
                self._accept()

    def _accept(self) -> None:
        try:
            connection = Connection(self._listener.accept()[0], next(self._numbers))
        except OSError:
            return
        hello: Message = {"type": "hello", "protocol": PROTOCOL, "version": VERSION}
        if len(self.connections) < MAX_CLIENTS:
            connection.send(encode(hello))
            self.connections.append(connection)
        else:
            full = f"The daemon has reached its limit of {MAX_CLIENTS} clients. Close some, and try again."
            connection.send(encode(hello | {"error": {"code": "busy", "message": full}}))
            connection.socket.close()

    def _answer(self, connection: Connection, line: bytes, handle: Handler) -> None:
        reply: Message = {"type": "reply", "id": None}
        try:
            request = _parse(line)
            reply["id"] = request.get("id")
            method, params = request.get("method"), request.get("params")
            if not isinstance(method, str) or not isinstance(params, dict | None):
                raise UsageError('A request needs "method" as text, and "params", if any, as an object.')
            reply["result"] = handle(connection, method, params or {})
            answer = encode(reply)
        except Exception as error:  # whatever a request leads to, the daemon and its other clients go on
            if not isinstance(error, BcidError):
                log.exception("Unexpected failure in a request")
                error = BcidError(f"Unexpected failure: {error!r}. Please report it.")
            words = str(error)[:2000].encode(errors="replace").decode()
            answer = encode({"type": "reply", "id": reply["id"], "error": {"code": error.code, "message": words}})
        with self._lock:
            connection.send(answer)
            for message in self.after_reply:
                connection.send(encode(message))
            self.after_reply.clear()

    def close(self) -> None:
        """Send what can be sent at once, and drop every client."""
        with self._lock:
            for connection in self.connections:
                connection.flush()
                with contextlib.suppress(OSError):
                    connection.socket.close()
            self.connections = []


def _parse(line: bytes) -> Message:
    if len(line) > MAX_REQUEST_BYTES:
        raise UsageError(f"The request is longer than the limit of {MAX_REQUEST_BYTES:,} bytes.")
    try:
        request = orjson.loads(line.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise UsageError(f"The request is not JSON: {error}. Send one JSON object on each line.") from error
    if not isinstance(request, dict) or isinstance(request.get("id"), dict | list):
        raise UsageError('A request is an object such as {"id":1,"method":"status"}, whose id is a number or text.')
    return request
