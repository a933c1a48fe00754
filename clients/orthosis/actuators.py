"""The servo controllers, and a hand on the screen."""

import contextlib
import math
import sys
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

import serial

from bcid.clients.orthosis.hand import draw_hand
from bcid.clients.orthosis.rules import Limits
from bcid.core.clock import now
from bcid.core.errors import BcidError, UsageError, choices, reason
from bcid.core.ports import open_problem
from bcid.core.url import Url

_RENEW_SECONDS = 0.1
_TIMEOUT_BIT = 1 << 5
_MAESTRO_ERRORS = ("signal", "overrun", "buffer full", "CRC", "protocol", "serial timeout")
_CHECK_SILENCE = 1.0
_SERVO_PULSES = 544, 2400  # microseconds at 0 and 180 degrees, in Arduino's Servo library


def _seven_bits(value: int) -> bytes:
    return bytes([value & 0x7F, value >> 7 & 0x7F])


class Actuator(ABC):
    """The constructor does no I/O. A method that raises `BcidError` is followed by `close`, and later by `open`."""

    warning = ""
    ramps = False  # whether it keeps to the release speed by itself

    def open(self) -> None:  # noqa: B027 - the screen needs no opening
        """Connect."""

    @abstractmethod
    def move(self, position: float) -> str:
        """Command a position. The control loop calls this on every turn. Returns any fault that is reported."""

    def close(self) -> None:  # noqa: B027
        """Disconnect, leaving the last position in force."""

    def check(self) -> str:
        """Prove that it lets go if this client is killed, or raise an error that says why it will not."""
        raise BcidError(self.warning or "Only a Maestro has a timeout to check.")


class Screen(Actuator):
    """`sim:` draws a hand on a terminal, and prints each position anywhere else."""

    def __init__(self, url: Url, limits: Limits) -> None:
        self._shown: float | None = None

    def move(self, position: float) -> str:
        if (position := round(position, 2)) != self._shown:
            self._shown = position
            if sys.stdout.isatty():  # at the top of the screen, while the log scrolls on below
                rows = [*draw_hand(position, 40, 11), f"{position:.0%} closed".center(40), ""]
                print("\x1b7\x1b[H" + "".join(f"{row}\x1b[K\n" for row in rows), end="\x1b8", flush=True)
            else:
                print(f"position {position:.2f}", flush=True)
        return ""

    def open(self) -> None:
        if sys.stdout.isatty():
            print("\x1b[2J\x1b[14;r\x1b[14H", end="")

    def close(self) -> None:
        if sys.stdout.isatty():
            with contextlib.suppress(OSError):
                print("\x1b7\x1b[r\x1b8", end="", flush=True)


class _Servo(Actuator):
    _ends: tuple[float, float]  # open and closed, in the controller's unit

    def __init__(self, url: Url, baud: int) -> None:
        self._path, self._baud = url.need_target("/dev/ttyACM0"), url.integer("baud", baud, 300, 1_000_000)
        self._port: serial.Serial | None = None

    def open(self) -> None:
        try:
            self._port = serial.Serial(self._path, self._baud, timeout=0, write_timeout=0.1, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise BcidError(open_problem(self._path, error)) from error
        self._sent, self._sent_at, self._heard = -1, -math.inf, b""

    def close(self) -> None:
        if self._port:
            with contextlib.suppress(OSError, termios.error):
                self._port.close()
            self._port = None

    def _exchange(self, command: bytes) -> None:
        assert self._port is not None
        try:
            self._heard += self._port.read(4096)
            if command:
                self._port.write(command)
        except OSError as error:
            raise BcidError(f"The controller at {self._path} is gone ({reason(error)}). Check its cable.") from error

    def _due(self, position: float) -> int | None:
        """The value to send, if it has changed or is due for renewal."""
        value = round(self._ends[0] + position * (self._ends[1] - self._ends[0]))
        if value == self._sent and now() - self._sent_at < _RENEW_SECONDS:
            return None
        self._sent, self._sent_at = value, now()
        return value


class Maestro(_Servo):
    """`maestro:PORT?channel=0&open=1000&closed=2000`, in microseconds. Each command also feeds its serial timeout."""

    ramps = True

    def __init__(self, url: Url, limits: Limits) -> None:
        super().__init__(url, 115200)
        self._channel, self._limits = url.integer("channel", 0, 0, 23), limits
        self._ends = 4 * url.number("open", 1000, 64, 4080), 4 * url.number("closed", 2000, 64, 4080)

    def open(self) -> None:
        super().open()
        speed = math.ceil(
            abs(self._ends[1] - self._ends[0]) * max(self._limits.speed, self._limits.release_speed) / 100
        )
        self._exchange(bytes([0x87, self._channel]) + _seven_bits(min(speed, 0x3FFF)))
        self._replies = 0

    def move(self, position: float) -> str:
        value = self._due(position)
        self._exchange(b"" if value is None else bytes([0x84, self._channel]) + _seven_bits(value) + b"\xa1")
        errors = 0
        while len(self._heard) >= 2:
            # The first reply holds whatever happened before this client began.
            errors |= int.from_bytes(self._heard[:2], "little") if self._replies else 0
            self._heard, self._replies = self._heard[2:], self._replies + 1
        names = [name for bit, name in enumerate(_MAESTRO_ERRORS) if errors >> bit & 1] or ["script"]
        return f"the Maestro reports an error: {', '.join(names)}" if errors else ""

    def check(self) -> str:
        self.move(self._limits.safe)
        self._word(b"")  # reading the errors clears them
        time.sleep(_CHECK_SILENCE)
        if not self._word(b"\xa1") & _TIMEOUT_BIT:
            raise BcidError(
                f"The Maestro did not time out in {_CHECK_SILENCE:g} s, so it would hold its position if this "
                "client were killed. In Maestro Control Center, set the serial timeout to 0.5 s, and the channel's "
                "'On startup or error' to 'Go to' the safe position."
            )
        pulse, safe = self._word(bytes([0x90, self._channel])), self._sent
        self._sent = -1
        self.move(self._limits.safe)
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

    def _word(self, question: bytes) -> int:
        self._exchange(question)
        deadline = now() + 1
        while len(self._heard) < 2:
            if now() > deadline:
                raise BcidError(
                    f"No Maestro answers on {self._path}. Use its Command Port, in the serial mode USB Dual Port."
                )
            time.sleep(0.01)
            self._exchange(b"")
        word, self._heard = self._heard[:2], b""
        return int.from_bytes(word, "little")


class Firmata(_Servo):
    """`firmata:PORT?pin=9&open=45&closed=135`, in degrees; or from 544 up, in microseconds."""

    warning = (
        "StandardFirmata has no timeout: if this client is killed or the computer fails, the servo holds its position, "
        "closed or not. Keep a way to cut its power within a helper's reach, or use a Maestro."
    )

    def __init__(self, url: Url, limits: Limits) -> None:
        super().__init__(url, 57600)
        self._pin = url.integer("pin", 9, 0, 127)
        self._ends = self._degrees(url, "open", 45), self._degrees(url, "closed", 135)

    @staticmethod
    def _degrees(url: Url, name: str, default: float) -> float:
        value, (low, high) = url.number(name, default, 0, _SERVO_PULSES[1]), _SERVO_PULSES
        if 180 < value < low:
            raise UsageError(f"'{name}' is 0 to 180 degrees, or {low} to {high} microseconds, not {value:g}.")
        return value if value <= 180 else 180 * (value - low) / (high - low)

    def move(self, position: float) -> str:
        self._exchange(b"")
        restarted, self._heard = b"\xf9" in self._heard, b""  # a board announces its version when it starts
        attach = b""
        if (
            restarted or self._sent < 0
        ):  # attaching moves the servo to its middle, so the position goes in the same write
            attach, self._sent = (
                bytes([0xF0, 0x70, self._pin]) + b"".join(map(_seven_bits, _SERVO_PULSES)) + b"\xf7",
                -1,
            )
        if (value := self._due(position)) is not None:
            short, extended = bytes([0xE0 + self._pin % 16]), bytes([0xF0, 0x6F, self._pin])
            self._exchange(
                attach + (short + _seven_bits(value) if self._pin < 16 else extended + _seven_bits(value) + b"\xf7")
            )
        return "the Firmata board has restarted" if restarted else ""


def make_actuator(address: str, limits: Limits) -> Actuator:
    """The actuator for a URL, with its options checked and nothing opened yet."""
    url = Url(address)
    kinds: dict[str, Callable[[Url, Limits], Actuator]] = {"sim": Screen, "maestro": Maestro, "firmata": Firmata}
    if url.scheme not in kinds:
        raise UsageError(f"Unknown kind of orthosis '{url.scheme}'. {choices(url.scheme, kinds)}")
    actuator = kinds[url.scheme](url, limits)
    url.finish()
    return actuator
