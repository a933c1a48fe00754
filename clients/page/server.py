"""Serves the page and its WebSocket on loopback, to the one browser that knows the address.

Whoever controls the page can speak, type and run commands as the user. So every path begins with a random token, the
`Host` must be this server's (against DNS rebinding), and a WebSocket's `Origin` must be the page's own.
"""

import contextlib
import hashlib
import hmac
import json
import logging
import queue
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any

from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from bcid.core.pictures import picture_type

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
MAX_MESSAGE_BYTES = 300_000  # the largest is a file of phrases
MAX_MESSAGES_A_SECOND = 200
_MOST_WAITING = 500  # messages to a page that has stopped reading, after which it is dropped
_MOST_PICTURES = 1024
_SILENT_SECONDS = 2.0  # a page gives a sign of life twice a second
_REPLACED = 4000  # the close code for a page whose place another has taken; it does not connect again
_QUIET = logging.Logger("page", logging.CRITICAL)  # the library's own log lines would hold the token

PageMessage = Mapping[str, Any]


class PageServer(contextlib.AbstractContextManager["PageServer"]):
    """`hear` gets each of the page's messages, in a thread. `opened` and `closed` are made up for its connection."""

    def __init__(self, hear: Callable[[PageMessage], None]) -> None:
        self._hear, self._token = hear, secrets.token_urlsafe(24)
        self._files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self._pictures: OrderedDict[str, bytes] = OrderedDict()
        self._outbox: queue.Queue[str | None] | None = None  # of the newest page
        self._heard_at, self._is_hidden = 0.0, False
        self._server = serve(
            self._converse, "127.0.0.1", 0, process_request=self._answer, max_size=MAX_MESSAGE_BYTES,
            compression=None, server_header=None, logger=_QUIET, close_timeout=1,
        )  # fmt: skip
        self._host = f"127.0.0.1:{self._server.socket.getsockname()[1]}"
        threading.Thread(target=self._server.serve_forever, name="page server", daemon=True).start()

    @property
    def address(self) -> str:
        """The page's address, which is a secret."""
        return f"http://{self._host}/{self._token}/"

    @property
    def is_alive(self) -> bool:
        """Whether a page is open and draws. A page that hangs, or gets no frames, keeps its connection all the same.

        One that is hidden, or behind another window, is not expected to draw.
        """
        return self._outbox is not None and (self._is_hidden or time.monotonic() - self._heard_at < _SILENT_SECONDS)

    def send(self, message: PageMessage) -> None:
        """Queue a message for the page, if one is open. It never blocks."""
        if outbox := self._outbox:
            outbox.put(json.dumps(message) if outbox.qsize() < _MOST_WAITING else None)

    def picture_path(self, picture: bytes) -> str:
        """Where the page can fetch this picture."""
        name = hashlib.sha256(picture).hexdigest()[:24]
        self._pictures[name] = picture
        self._pictures.move_to_end(name)
        if len(self._pictures) > _MOST_PICTURES:
            self._pictures.popitem(last=False)
        return name

    def __exit__(self, *_: object) -> None:
        if self._outbox:
            self._outbox.put(None)
        self._server.shutdown()

    def _answer(self, connection: ServerConnection, request: Request) -> Response | None:
        """The response to a request, or None to let it become the WebSocket."""
        token, _, name = request.path.removeprefix("/").partition("/")
        origins = request.headers.get_all("Origin")
        is_own = request.headers.get_all("Host") == [self._host] and origins in ([], [f"http://{self._host}"])
        if not (is_own and hmac.compare_digest(token.encode(errors="replace"), self._token.encode())):
            return self._response(HTTPStatus.FORBIDDEN)
        if name == "socket":
            return None if origins else self._response(HTTPStatus.FORBIDDEN)
        if picture := self._pictures.get(name):
            return self._response(HTTPStatus.OK, picture, picture_type(picture))
        if path := self._files.get(name or "index.html"):
            return self._response(HTTPStatus.OK, path.read_bytes(), f"{_TYPES[path.suffix]}; charset=utf-8")
        return self._response(HTTPStatus.NOT_FOUND)

    def _response(self, status: HTTPStatus, body: bytes = b"", content_type: str = "text/plain") -> Response:
        policy = (
            f"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src ws://{self._host}; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
        )
        headers = {
            "Content-Type": content_type,
            "Content-Length": str(len(body)),
            "Content-Security-Policy": "sandbox; default-src 'none'" if content_type.startswith("image/") else policy,
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
            "Connection": "close",
        }
        return Response(status, status.phrase, Headers(headers), body)

    def _converse(self, connection: ServerConnection) -> None:
        outbox: queue.Queue[str | None] = queue.Queue()
        older, self._outbox, self._is_hidden = self._outbox, outbox, False
        if older:
            older.put(None)
        threading.Thread(target=self._write, args=(connection, outbox), name="page writer", daemon=True).start()
        self._hear({"type": "opened"})
        try:
            self._read(connection, outbox)
        finally:
            outbox.put(None)
            if self._outbox is outbox:
                self._outbox = None
                self._hear({"type": "closed"})

    def _read(self, connection: ServerConnection, outbox: "queue.Queue[str | None]") -> None:
        second, count = 0, 0
        with contextlib.suppress(ConnectionClosed, ValueError, RecursionError):
            for text in connection:
                second, count = (this := int(time.monotonic())), count + 1 if this == second else 1
                message = json.loads(text)
                if count > MAX_MESSAGES_A_SECOND or self._outbox is not outbox or not isinstance(message, dict):
                    return
                if message.get("type") in ("alive", "behind", "hidden"):
                    self._heard_at, self._is_hidden = time.monotonic(), message["type"] == "hidden"
                if message.get("type") == "clock":  # answered here, since any wait would spoil it
                    self.send({"type": "clock", "sent": message.get("sent"), "clock": time.monotonic()})
                elif message.get("type") not in ("opened", "closed"):
                    self._hear(message)

    def _write(self, connection: ServerConnection, outbox: "queue.Queue[str | None]") -> None:
        with contextlib.suppress(ConnectionClosed):
            while (text := outbox.get()) is not None:
                connection.send(text)
        connection.close(1000 if self._outbox in (None, outbox) else _REPLACED)
