"""A servo on a board that runs StandardFirmata."""

import math
import re

from bcid.clients.orthosis.base import RENEW_SECONDS, Servo, seven_bits
from bcid.clients.orthosis.rules import Limits
from bcid.core.clock import now
from bcid.core.errors import UsageError
from bcid.core.url import Url

_SERVO_PULSES = 544, 2400  # microseconds at 0 and 180 degrees, in Arduino's Servo library
_ASK_VERSION = b"\xf9"
_VERSION = re.compile(rb"\xf9[\x02\x03][\x00-\x7f]")
_FIRMWARE = b"\xf0\x79"  # we never ask for it, so it comes only from a board that has just started
_BOOT_SECONDS = 2.0  # of silence, for the bootloader to hand over to the firmware
# A bootloader that has heard a byte stays for some 7 s more. So after `_EAGER_SECONDS`, attempts are further apart.
_EAGER_SECONDS, _HELD_SECONDS = 7.0, 10.0
_ANNOUNCEMENT_SECONDS = 0.5


class FirmataServo(Servo):
    """`firmata:PORT?pin=9&open=45&closed=135`, in degrees; or from 544 up, in microseconds.

    Opening the port resets most boards, and a Mega 2560 stays in its bootloader for as long as bytes keep coming. So
    a board that does not answer is left in peace for `_BOOT_SECONDS`, or longer, before each attempt.
    """

    warning = (
        "StandardFirmata has no timeout: if this client is killed or the computer fails, the servo holds its position, "
        "closed or not. Keep a way to cut its power within a helper's reach, or use a Maestro."
    )

    def __init__(self, url: Url, limits: Limits) -> None:
        super().__init__(url, 57600)
        self._pin = url.integer("pin", 9, 0, 127)
        self._ends = self._degrees(url, "open", 45), self._degrees(url, "closed", 135)
        self._no_answer = f"No Firmata board answers on {self.path}. Check the port, and upload StandardFirmata to it."

    @staticmethod
    def _degrees(url: Url, name: str, default: float) -> float:
        value, (low, high) = url.number(name, default, 0, _SERVO_PULSES[1]), _SERVO_PULSES
        if 180 < value < low:
            raise UsageError(f"'{name}' is 0 to 180 degrees, or {low} to {high} microseconds, not {value:g}.")
        return value if value <= 180 else 180 * (value - low) / (high - low)

    def open(self) -> None:
        super().open()
        self._opened_at, self._answering_since = now(), -math.inf
        self._silent_since = now()
        self._attached = False

    def move(self, position: float, releasing: bool = False) -> str:
        self._exchange()
        self._read_answers()
        fault, value = self._fault(), self._value(position)
        pause = _BOOT_SECONDS if now() - self._silent_since < _EAGER_SECONDS else _HELD_SECONDS
        if self.answering:
            self._silent_since = now()
            if not self._attached or self._is_due(value, RENEW_SECONDS):
                self._write(value)
        elif now() - self._opened_at >= _BOOT_SECONDS and self._is_due(value, pause):
            self._write(value)  # a release is sent in full, as the board may hear although it is not heard
        return fault

    def _read_answers(self) -> None:
        answered, restarted = _VERSION.search(self._heard), _FIRMWARE in self._heard
        # Keep what may be the beginning of either message.
        self._heard = self._heard[-2:].removesuffix(_FIRMWARE)
        if answered:
            if not self.answering:
                self._attached, self._answering_since = False, now()
            self._note_answer()
        if restarted:
            self._attached = False
            if now() - self._answering_since > _ANNOUNCEMENT_SECONDS:
                self._note_trouble("the Firmata board has restarted")

    def _write(self, value: int) -> None:
        command = b""
        if not self._attached:  # attaching moves the servo to its middle, so the position goes in the same write
            command = bytes([0xF0, 0x70, self._pin]) + b"".join(map(seven_bits, _SERVO_PULSES)) + b"\xf7"
            self._attached = True
        if self._pin < 16:
            command += bytes([0xE0 + self._pin]) + seven_bits(value)
        else:
            command += bytes([0xF0, 0x6F, self._pin]) + seven_bits(value) + b"\xf7"
        self._send(value, command + _ASK_VERSION)
