"""Puts an Arduino's bootloader in front of any emulated serial device."""

import math

from bcid.core.clock import now
from bcid.drivers.emulators.pty import Device


class Bootloader(Device):
    """A Mega 2560 that is reset when its port is opened, with `sketch` on it.

    Its bootloader listens for a second. Any byte is taken for the start of an upload, and keeps it there until the
    line has been quiet for `HOLD_SECONDS`.
    """

    LISTEN_SECONDS = 1.0
    HOLD_SECONDS = 7.0  # an estimate: 8 million turns of a polling loop, at 16 MHz

    def __init__(self, sketch: Device) -> None:
        self._sketch = sketch
        self._booting, self._leaves_at = False, -math.inf

    def opened(self) -> None:
        self._booting, self._leaves_at = True, now() + self.LISTEN_SECONDS

    def hear(self, data: bytes) -> bytes:
        if self._in_bootloader():
            self._leaves_at = now() + self.HOLD_SECONDS
            return b""
        return self._sketch.hear(data)

    def speak(self) -> bytes:
        return b"" if self._in_bootloader() else self._sketch.speak()

    def _in_bootloader(self) -> bool:
        if self._booting and now() >= self._leaves_at:
            self._booting = False
            self._sketch.restart()
        return self._booting
