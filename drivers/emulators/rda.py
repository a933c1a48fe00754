"""An RDA server on loopback."""

import contextlib
import socket
import socketserver
import struct
import threading
from abc import ABC, abstractmethod

import numpy as np

from bcid.core.errors import BcidError, reason
from bcid.core.stream import Block
from bcid.drivers.base import Ended
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.rda.wire import Type, data_message, message, start_message

_PYCORDER_GREETING = message(100000, bytes(18))


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True


class LoopbackServer(ABC):
    """Serves each client in a thread of its own."""

    def __init__(self, port: int) -> None:
        self._closing = threading.Event()
        try:
            self._server = _Server(("127.0.0.1", port), self._serve)  # type: ignore[arg-type]
        except OSError as error:
            raise BcidError(f"Cannot listen on port {port}: {reason(error)}. Choose another with --port.") from error
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    @abstractmethod
    def _serve(self, client: socket.socket, *_: object) -> None: ...

    def close(self) -> None:
        """Stop listening and drop every client."""
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()


class RdaEmulator(LoopbackServer):
    """Plays the feed from its start to each client. Like Recorder, it keeps the connection after a stop."""

    def __init__(self, feed: Feed, port: int = 0, bits: int = 32, block: float | None = None) -> None:
        self._feed, self._bits, self._block = feed, bits, block
        super().__init__(port)
        self.url = f"rda://127.0.0.1:{self.port}"

    def _serve(self, client: socket.socket, *_: object) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        driver = self._feed.start(block=self._block)
        # Resolutions that differ from 1 and from each other expose a client that forgets them.
        resolutions = np.resize([0.5, 0.25], len(driver.info.channels))
        number = position = 0
        with contextlib.suppress(OSError):
            client.sendall(_PYCORDER_GREETING + message(Type.STATE, struct.pack("<i", 1)))
            client.sendall(start_message(driver.info.channels, driver.info.rate, resolutions))
            while not self._closing.is_set():
                items = driver.read(0.05)
                if items and isinstance(items[0], Ended):
                    client.sendall(message(Type.STATE, struct.pack("<i", 0)) + message(Type.STOP))
                    break
                if items and isinstance(block := items[0], Block):
                    number += 1 - (position - block.start) // len(block.data)  # a gap skips block numbers
                    position = block.end
                    client.sendall(data_message(number, block, resolutions, self._bits))
            while not self._closing.wait(0.05):
                client.sendall(message(Type.KEEP_ALIVE))
