"""An emulated serial device on a pseudo-terminal."""

import contextlib
import fcntl
import os
import select
import struct
import termios
import threading
import tty
from abc import ABC, abstractmethod
from pathlib import Path

from bcid.core.errors import BcidError


class Unplugged(Exception):
    """Raised by a device to close its port, as if it had been unplugged."""


class Device(ABC):
    """The behaviour of an emulated serial device: its replies to the host, and what it sends unasked."""

    @abstractmethod
    def hear(self, data: bytes) -> bytes:
        """Take the host's bytes. Returns the reply."""

    def opened(self) -> None:  # noqa: B027 - most devices cannot tell
        """The host has flushed the port's input, as serial libraries do on opening it."""

    def restart(self) -> None:  # noqa: B027 - many devices keep no state
        """Its program starts anew, as after a reset."""

    def speak(self) -> bytes:
        """What it sends unasked. Called every few milliseconds."""
        return b""


class Pty:
    """Runs a device in a thread. `link` is a symlink to make to its port: a fixed name, like one from udev."""

    def __init__(self, device: Device, link: Path | None = None) -> None:
        if link and link.exists() and not link.is_symlink():
            raise BcidError(f"{link} exists and is not a link. Choose another name for --link.")
        self.device, self._link = device, link
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))  # each read then begins with a byte of status
        self.path = os.ttyname(self._slave)
        if link:
            link.unlink(missing_ok=True)
            link.symlink_to(self.path)
            self.path = str(link)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            with contextlib.suppress(Unplugged):
                self._relay()
        finally:
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)

    def _relay(self) -> None:
        while not self._closing.is_set():
            packet = os.read(self._master, 4096) if select.select([self._master], [], [], 0.004)[0] else b""
            if packet and packet[0] & termios.TIOCPKT_FLUSHREAD:
                self.device.opened()
            heard = packet[1:]
            data = (self.device.hear(heard) if heard else b"") + self.device.speak()
            # Like a real device, it drops what the host does not take in time.
            while data:
                _, has_room, flushed = select.select([], [self._master], [self._master], 0.2)
                if flushed or not has_room:
                    break
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]

    def close(self) -> None:
        """Close the port, as if the device had been unplugged."""
        self._closing.set()
        self._thread.join()
