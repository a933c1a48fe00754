"""Emulated servo controllers. Each reports new positions to `say`, and shares no code with the orthosis client."""

import re
from collections.abc import Callable

from bcid.core.clock import now
from bcid.drivers.emulators.pty import Device

_HOME = 4000  # quarter-microseconds
_ARGUMENTS = {0x84: 3, 0x87: 3, 0x89: 3, 0x90: 1, 0x93: 0, 0xA1: 0, 0xA2: 0}
_PROTOCOL_ERROR, _TIMEOUT_ERROR = 1 << 4, 1 << 5
_FIRMATA_VERSION = b"\xf9\x02\x05"
_FIRMATA_MESSAGE = re.compile(rb"\xf0[^\x80-\xff]*\xf7|[\xe0-\xef\xf4][^\x80-\xff]{2}|[\xf9\xff]")


class MaestroEmulator(Device):
    """A Pololu Maestro. It goes to 1000 µs on an error, or after `timeout` seconds without a command (0: never).

    `targets` is where each channel is sent, and `pulse` how far it has come under its speed limit.
    """

    options = "channel=0&open=1000&closed=2000"

    def __init__(self, say: Callable[[str], None], timeout: float = 0.5) -> None:
        self._say, self._timeout = say, timeout
        self.targets: dict[int, int] = {}
        self.speeds: dict[int, int] = {}  # quarter-microseconds in 10 ms; 0 is no limit
        self._departures: dict[int, tuple[float, float]] = {}  # the pulse and the time of each channel's last change
        self._pending, self._errors = b"", 0
        self._commanded: float | None = None

    def hear(self, data: bytes) -> bytes:
        self._pending += data
        reply = b""
        while self._pending and len(self._pending) > (count := _ARGUMENTS.get(self._pending[0], 0)):
            (command, *arguments), self._pending = self._pending[: count + 1], self._pending[count + 1 :]
            if command not in _ARGUMENTS or any(byte > 127 for byte in arguments):
                self._go_home(_PROTOCOL_ERROR, "protocol error")
                continue
            self._commanded = now()
            if command == 0x84:
                self._set(arguments[0], arguments[1] + 128 * arguments[2])
            elif command == 0x87:
                self._depart(arguments[0])
                self.speeds[arguments[0]] = arguments[1] + 128 * arguments[2]
            elif command == 0xA2:
                self._go_home(0, "go home")
            elif command == 0xA1:
                reply, self._errors = reply + self._errors.to_bytes(2, "little"), 0
            elif command in (0x90, 0x93):
                reply += round(self.pulse(arguments[0])).to_bytes(2, "little") if arguments else b"\0"
        return reply

    def speak(self) -> bytes:
        if self._timeout and self._commanded is not None and now() - self._commanded > self._timeout:
            self._commanded = None
            self._go_home(_TIMEOUT_ERROR, "serial timeout")
        return b""

    def pulse(self, channel: int) -> float:
        """What a channel sends to its servo now, in quarter-microseconds."""
        target, speed = self.targets.get(channel, _HOME), self.speeds.get(channel)
        if not speed:
            return target
        start, since = self._departures[channel]
        reach = 100 * speed * (now() - since)
        return min(start + reach, max(start - reach, target))

    def _depart(self, channel: int) -> None:
        self._departures[channel] = self.pulse(channel), now()

    def _go_home(self, error: int, why: str) -> None:
        self._errors |= error
        self._say(why)
        for channel in self.targets:
            self._set(channel, _HOME)

    def _set(self, channel: int, target: int) -> None:
        if self.targets.get(channel) != target:
            self._depart(channel)
            self.targets[channel] = target
            self._say(f"channel {channel}: {target / 4:g} us")


class FirmataEmulator(Device):
    """StandardFirmata, which has no timeout, and ignores a position for a pin that is not attached."""

    options = "pin=9&open=45&closed=135"

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._pending = say, b""
        self.angles: dict[int, int] = {}
        self._announcement = b""

    def restart(self) -> None:
        """Forget every servo, and announce the version and the firmware, as after a reset."""
        self.angles.clear()
        self._announcement = _FIRMATA_VERSION + b"\xf0\x79\x02\x05" + "StandardFirmata".encode("utf-16-le") + b"\xf7"

    def speak(self) -> bytes:
        announcement, self._announcement = self._announcement, b""
        return announcement

    def hear(self, data: bytes) -> bytes:
        heard, end, reply = self._pending + data, 0, b""
        for match in _FIRMATA_MESSAGE.finditer(heard):
            message, end = match[0], match.end()
            if message.startswith(b"\xf0\x70") or (message[0] == 0xF4 and message[2] == 4):
                self.angles[message[2 if message[0] == 0xF0 else 1]] = -1
            elif message.startswith(b"\xf0\x6f") and len(message) == 6:
                self._set(message[2], message[3] + 128 * message[4])
            elif message[0] < 0xF0:
                self._set(message[0] - 0xE0, message[1] + 128 * message[2])
            elif message == b"\xf9":
                reply += _FIRMATA_VERSION
            elif message == b"\xff":
                self.angles.clear()
        self._pending = heard[end:][-256:]
        return reply

    def _set(self, pin: int, angle: int) -> None:
        if self.angles.get(pin, angle) != angle:
            self.angles[pin] = angle
            self._say(f"pin {pin}: {angle} degrees")
