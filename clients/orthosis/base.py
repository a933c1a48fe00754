"""What every actuator offers, and what the servo controllers share."""

import contextlib
import math
import termios
from abc import ABC, abstractmethod

import serial

from bcid.core.clock import now
from bcid.core.errors import BcidError, reason
from bcid.core.limits import STALE_SECONDS
from bcid.core.ports import open_problem
from bcid.core.url import Url

RENEW_SECONDS = 0.1  # a command is repeated this often, to show the controller that we are alive
_TROUBLE_SECONDS = 0.5  # that a reported error counts, so that a device that talks nonsense never looks sound
_WAITING = "waiting for the controller to answer"


def seven_bits(value: int) -> bytes:
    """A number of 14 bits as both protocols send it, the low half first."""
    return bytes([value & 0x7F, value >> 7 & 0x7F])


class Actuator(ABC):
    """Moves the hand. The constructor does no I/O. After a `BcidError`, the caller closes it and later reopens it."""

    warning = ""
    ramps = False  # whether it keeps to the release speed by itself
    answering = True  # if not, nobody knows whether it follows its commands

    def open(self) -> None:  # noqa: B027 - the screen needs no opening
        """Connect."""

    @abstractmethod
    def move(self, position: float, releasing: bool = False) -> str:
        """Command a position. The control loop calls this on every turn. Returns what is wrong, if anything is."""

    def found_at(self) -> float | None:
        """The position that the controller had when it began to answer, if it can tell. It is returned only once."""
        return None

    def close(self) -> None:  # noqa: B027
        """Disconnect, leaving the last position in force."""

    def check(self) -> str:
        """Test that it releases the hand if this client is killed, or raise an error that says why it will not."""
        raise BcidError(self.warning or "Only a Maestro has a timeout to check.")


class Servo(Actuator):
    """A servo controller on a serial port. It acknowledges no command, so each is sent with a query that it answers."""

    _ends: tuple[float, float]  # open and closed, in the controller's unit
    _no_answer: str  # the fault, with its remedy

    def __init__(self, url: Url, baud: int) -> None:
        self.path, self._baud = url.need_target("/dev/ttyACM0"), url.integer("baud", baud, 300, 1_000_000)
        self._port: serial.Serial | None = None
        self.answering = False

    def open(self) -> None:
        try:
            self._port = serial.Serial(self.path, self._baud, timeout=0, write_timeout=0.1, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise BcidError(open_problem(self.path, error)) from error
        self._sent: int | None = None
        self._sent_at = -math.inf
        self._heard = b""
        self._asked_at: float | None = None  # the oldest question that is still open
        self._trouble, self._trouble_at = "", -math.inf

    def close(self) -> None:
        self.answering = False
        if self._port:
            with contextlib.suppress(OSError, termios.error):
                self._port.close()
            self._port = None

    def _exchange(self, command: bytes = b"") -> None:
        """Add what has come to `_heard`, then write."""
        assert self._port is not None
        try:
            self._heard += self._port.read(4096)
            if command:
                self._port.write(command)
        except OSError as error:
            raise BcidError(f"The controller at {self.path} is gone ({reason(error)}). Check its cable.") from error

    def _value(self, position: float) -> int:
        return round(self._ends[0] + position * (self._ends[1] - self._ends[0]))

    def _is_due(self, value: int, renewal: float = RENEW_SECONDS) -> bool:
        return value != self._sent or now() - self._sent_at >= renewal

    def _send(self, value: int, command: bytes) -> None:
        """Write a command that sets this value, followed by a query."""
        self._exchange(command)
        self._sent, self._sent_at = value, now()
        if self._asked_at is None:
            self._asked_at = now()

    def _note_answer(self) -> None:
        self.answering, self._asked_at = True, None

    def _note_trouble(self, trouble: str) -> None:
        self._trouble, self._trouble_at = trouble, now()

    def _fault(self) -> str:
        """What is wrong now. A query that has gone unanswered for too long makes `answering` false."""
        if self._asked_at is not None and now() - self._asked_at > STALE_SECONDS:
            self.answering = False
            return self._no_answer
        if not self.answering:
            return _WAITING
        return self._trouble if now() - self._trouble_at < _TROUBLE_SECONDS else ""
