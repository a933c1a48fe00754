"""The driver for Brain Products' Remote Data Access (RDA): a TCP connection that feeds `RdaParser`."""

import socket
import struct
from collections.abc import Sequence

from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.stream import Block, StreamInfo
from bcid.core.url import Url, parse_number
from bcid.drivers.base import Driver, Item, Naming
from bcid.drivers.capture import Tapped
from bcid.drivers.rda.wire import RdaParser

DEFAULT_PORT = 51244


def _limit_reads(connection: socket.socket, seconds: float) -> None:
    """Have the kernel time reads out. With `settimeout`, each block would wait for a second system call."""
    microseconds = max(1, round(seconds * 1e6))  # 0 would mean for ever
    connection.setblocking(True)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", *divmod(microseconds, 1_000_000)))


class RdaDriver(Tapped, Driver):
    """`rda://HOST:PORT`"""

    transport = "tcp"
    silence_remedy = "Check the network, and that the recording program is monitoring."

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        target = url.need_target("//HOST:51244").rstrip("/")
        host, colon, port = target.rpartition(":")
        if not colon or target.endswith("]"):
            host, port = target, str(DEFAULT_PORT)
        if not host:
            raise UsageError(f"{url.text} names no host. Write it like rda://localhost:{DEFAULT_PORT}")
        self._address = host.strip("[]"), int(parse_number(port, "port", 1, 65535))
        self._naming = Naming(url)
        self._socket: socket.socket | None = None
        self._buffer = memoryview(bytearray(1 << 20))

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, timeout=1.5)
        except (OSError, UnicodeError) as error:
            raise BcidError(
                f"Cannot reach the RDA server at {self._address[0]}:{self._address[1]}: {reason(error)}. "
                "Start the recording program and switch on Remote Data Access."
            ) from error
        self._timeout: float | None = None
        self.tap("open")
        self._parser = RdaParser()
        self._failure: BcidError | None = None
        self._columns: list[int] | None = None

    def read(self, timeout: float) -> Sequence[Item]:
        assert self._socket is not None
        if self._failure:
            raise self._failure
        if timeout != self._timeout:
            _limit_reads(self._socket, timeout)
            self._timeout = timeout
        try:
            size = self._socket.recv_into(self._buffer)
        except BlockingIOError:
            return []
        except OSError:
            self.tap("reset")
            raise
        if not size:
            self.tap("gone")
            raise BcidError("The RDA server closed the connection. Start the recording program again.")
        received = self._buffer[:size]
        self.tap("device", received)
        items = []
        try:
            for item in self._parser.feed(received):
                items.append(self._named(item))
        except BcidError as error:
            self._failure = error  # what came before the bad bytes is valid, and is delivered first
        return items

    def _named(self, item: Item) -> Item:
        if isinstance(item, StreamInfo):
            columns, names, kinds = self._naming.apply(item.channels, item.kinds)
            self._columns = columns if len(columns) < len(item.channels) else None
            return StreamInfo.of(names, item.rate, kinds)
        if self._columns and isinstance(item, Block):
            return item._replace(data=item.data[:, self._columns])
        return item

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None
