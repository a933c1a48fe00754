"""HTTP requests whose time and size are bounded. They block, so make them in a thread.

An address or a token may be a secret, so no error quotes one. No redirect is followed, which would pass the token on.
"""

import contextlib
import http.client
import json
import socket
import ssl
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from bcid.core.errors import BcidError, reason

REQUEST_SECONDS = 10.0
_MOST_BYTES = 65_536  # of an answer, or of one line of a stream
_REFUSALS = {
    400: "did not understand the request. Check its entry in the config",
    401: "refused the token. Check it in the config",
    403: "refused the token, or wants one. Check it in the config",
    404: "does not know that address. Check it in the config",
    429: "has had too many messages from here. Wait, or use another server",
}


@dataclass(frozen=True)
class WebService:
    """A server, with the name by which errors call it."""

    name: str
    url: str = field(repr=False)
    token: str = field(default="", repr=False)

    def request(self, path: str = "", body: object = None) -> bytes:
        """GET the path below `url`, or POST the body to it as JSON. Raises `BcidError` unless the server accepts."""
        with self._response(path, body, REQUEST_SECONDS, REQUEST_SECONDS) as response:
            return response.read(_MOST_BYTES)

    def lines(self, path: str, longest_silence: float, longest: float) -> Iterator[bytes]:
        """The lines of a stream, until it ends or `longest` seconds are over."""
        with self._response(path, None, longest_silence, longest) as response:
            while line := response.readline(_MOST_BYTES):
                yield line

    @contextlib.contextmanager
    def _response(self, path: str, body: object, silence: float, longest: float) -> Iterator[http.client.HTTPResponse]:
        parts = urlsplit(self.url + path)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        headers = {"Content-Type": "application/json", "User-Agent": "bcid"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        content = None if body is None else json.dumps(body).encode()
        try:
            with contextlib.closing(kind(parts.netloc, timeout=REQUEST_SECONDS)) as connection:
                connection.connect()
                connection.sock.settimeout(silence)
                with _cut_after(longest, connection.sock):
                    connection.request("GET" if content is None else "POST", target, content, headers)
                    with connection.getresponse() as response:
                        self._check(response.status)
                        yield response
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise BcidError(f"{self.name} {_why_unreachable(error)}.") from None

    def _check(self, status: int) -> None:
        if 300 <= status < 400:
            raise BcidError(f"{self.name} has moved (HTTP {status}). Put its new address into the config.")
        if not 200 <= status < 300:
            raise BcidError(f"{self.name} {_REFUSALS.get(status, 'has a fault of its own')} (HTTP {status}).")


@contextlib.contextmanager
def _cut_after(seconds: float, connection: socket.socket) -> Iterator[None]:
    """A socket's own time-out is for each read, and so never ends a server that sends a byte now and then."""

    def cut() -> None:
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(seconds, cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _why_unreachable(error: Exception) -> str:
    if isinstance(error, socket.gaierror):
        return "was not found. Check the network, and its address in the config"
    if isinstance(error, ssl.SSLError):
        return "could not be trusted. Check its certificate, this computer's date, and whether it uses https"
    if isinstance(error, TimeoutError | http.client.HTTPException | ValueError):
        return "gave no proper answer in time. Check the network"
    return f"cannot be reached ({reason(error)}). Check the network"
