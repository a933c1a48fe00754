"""A pretend serial device on a pseudo-terminal."""

import contextlib
import os
import select
import threading
import tty
from abc import ABC, abstractmethod
from pathlib import Path

from bcid.core.errors import BcidError


class Device(ABC):
    """What is at the far end of the cable."""

    @abstractmethod
    def hear(self, data: bytes) -> bytes:
        """Take the host's bytes. Returns the reply."""

    def speak(self) -> bytes:
        """What it sends unasked. Called every few milliseconds."""
        return b""


class Pty:
    """Runs a device in a thread. With `link`, its port has a name that lasts over unplugging, as udev would give it."""

    def __init__(self, device: Device, link: Path | None = None) -> None:
        if link and link.exists() and not link.is_symlink():
            raise BcidError(f"{link} exists and is not a link. Choose another name for --link.")
        self.device, self._link = device, link
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path = os.ttyname(self._slave)
        if link:
            link.unlink(missing_ok=True)
            link.symlink_to(self.path)
            self.path = str(link)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._closing.is_set():
            heard = os.read(self._master, 4096) if select.select([self._master], [], [], 0.004)[0] else b""
            data = (self.device.hear(heard) if heard else b"") + self.device.speak()
            # Like a real device, it drops what the host does not take in time.
            while data and select.select([], [self._master], [], 0.2)[1]:
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]

    def close(self) -> None:
        """Pull the plug."""
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)
