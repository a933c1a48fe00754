"""The Pololu Maestro, in its compact protocol."""

import math
import time

from bcid.clients.orthosis.base import RENEW_SECONDS, Servo, seven_bits
from bcid.clients.orthosis.rules import Limits
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.url import Url

_SET_TARGET, _SET_SPEED, _GET_POSITION = 0x84, 0x87, 0x90
_GET_ERRORS = b"\xa1"  # which also clears them
_ERRORS = ("signal", "overrun", "buffer full", "CRC", "protocol", "serial timeout")
_TIMEOUT_BIT, _ALL_ERRORS = 1 << 5, 0x1FF
_PULSES = 64, 4080  # microseconds
_FINE_SPEED = 20  # in the Maestro's unit; from here up, rounding changes a speed by 5% at most
_CHECK_SILENCE = 1.0  # seconds of silence within which its serial timeout must have fired


class MaestroServo(Servo):
    """`maestro:PORT?channel=0&open=1000&closed=2000`, in microseconds. Each command also feeds its serial timeout.

    Its own speed limit is the release speed except during a movement that the user asked for, so that the first
    command, and its timeout, find that limit in force.
    """

    def __init__(self, url: Url, limits: Limits) -> None:
        super().__init__(url, 115200)
        self._channel, self._limits = url.integer("channel", 0, 0, 23), limits
        self._ends = 4 * url.number("open", 1000, *_PULSES), 4 * url.number("closed", 2000, *_PULSES)
        self._no_answer = f"No Maestro answers on {self.path}. Use its Command Port, in the serial mode USB Dual Port."
        self._release_speed = self._in_units(limits.release_speed)
        self._top_speed = self._in_units(max(limits.speed, limits.release_speed))
        self.ramps = self._release_speed == self._top_speed and self._release_speed >= _FINE_SPEED
        self._found: float | None = None

    def _in_units(self, speed: float) -> int:
        """From travels a second to quarter-microseconds in 10 ms. 0 would be no limit."""
        return max(1, min(0x3FFF, math.ceil(abs(self._ends[1] - self._ends[0]) * speed / 100)))

    def _command(self, code: int, value: int | None = None) -> bytes:
        return bytes([code, self._channel]) + (b"" if value is None else seven_bits(value))

    def open(self) -> None:
        super().open()
        self._speed, self._moved_at = 0, -math.inf

    def move(self, position: float, releasing: bool = False) -> str:
        self._exchange()
        self._read_answers()
        fault, value = self._fault(), self._value(position)
        if releasing:
            self._moved_at = -math.inf
        elif self._sent not in (None, value):
            self._moved_at = now()
        speed = self._top_speed if now() - self._moved_at < RENEW_SECONDS else self._release_speed
        if self._is_due(value):
            command = b""
            if speed != self._speed or not self.answering:
                command, self._speed = self._command(_SET_SPEED, speed), speed
            if not self.answering:
                command += self._command(_GET_POSITION)
            self._send(value, command + self._command(_SET_TARGET, value) + _GET_ERRORS)
        return fault

    def found_at(self) -> float | None:
        found, self._found = self._found, None
        return found

    def _read_answers(self) -> None:
        if not self.answering and len(self._heard) >= 4:
            self._read_first_answer()
        while self.answering and len(self._heard) >= 2:
            errors = self._take_word()
            if errors > _ALL_ERRORS:  # the answers are out of step, or not a Maestro's
                self.answering, self._heard = False, b""
                return
            self._note_answer()
            if errors:
                names = [name for bit, name in enumerate(_ERRORS) if errors >> bit & 1] or ["script"]
                self._note_trouble(f"the Maestro reports an error: {', '.join(names)}")

    def _read_first_answer(self) -> None:
        """Read the position, and skip the error flags, which date from before this connection."""
        in_step = len(self._heard) % 4 == 0
        pulse, errors = self._take_word(), self._take_word()
        self._heard = b""
        if not in_step or errors > _ALL_ERRORS:
            return
        self._note_answer()
        span = self._ends[1] - self._ends[0]
        if span and _ALL_ERRORS < pulse <= 4 * _PULSES[1]:  # less is a servo that is off, or a late word of errors
            self._found = (pulse - self._ends[0]) / span

    def _take_word(self) -> int:
        word, self._heard = self._heard[:2], self._heard[2:]
        return int.from_bytes(word, "little")

    def check(self) -> str:
        safe = self._value(self._limits.safe)
        to_safety = self._command(_SET_SPEED, self._release_speed) + self._command(_SET_TARGET, safe)
        self._ask(to_safety + _GET_ERRORS)
        time.sleep(_CHECK_SILENCE)
        if not self._ask(_GET_ERRORS) & _TIMEOUT_BIT:
            raise BcidError(
                f"The Maestro did not time out in {_CHECK_SILENCE:g} s, so it would hold its position if this "
                "client were killed. In Maestro Control Center, set the serial timeout to 0.5 s, and the channel's "
                "'On startup or error' to 'Go to' the safe position."
            )
        pulse = self._resting_pulse()
        self._exchange(to_safety)
        if pulse and abs(pulse - safe) > 0.02 * abs(self._ends[1] - self._ends[0]):
            raise BcidError(
                f"On a timeout the Maestro goes to {pulse / 4:g} µs, and the safe position is {safe / 4:g} µs. "
                "Correct the channel's 'On startup or error' in Maestro Control Center."
            )
        then = (
            "switches the servo off"
            if not pulse
            else "is at the safe position; make sure that its home mode is not Ignore"
        )
        return f"The serial timeout is set. After it, the Maestro {then}."

    def _resting_pulse(self) -> int:
        """Where it comes to rest, which at a low release speed takes a while."""
        deadline, before = now() + 2 / self._limits.release_speed, None
        while (pulse := self._ask(self._command(_GET_POSITION))) != before and now() < deadline:
            before = pulse
            time.sleep(0.05)
        return pulse

    def _ask(self, question: bytes) -> int:
        """Send a query and wait for its answer. Only `check` may block like this."""
        self._exchange(question)
        self._heard, deadline = b"", now() + 1
        while len(self._heard) < 2:
            if now() > deadline:
                raise BcidError(self._no_answer)
            time.sleep(0.01)
            self._exchange()
        return self._take_word()
