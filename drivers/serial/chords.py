"""Upside Down Labs' Chords firmware."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.url import Url
from bcid.drivers.serial.framing import FirstThatFits, FrameParser, Parser
from bcid.drivers.serial.port import Adc, SerialDriver, unsigned_adc


class Board(NamedTuple):
    """What a Chords board sends. The firmware reports only its name, which `BOARDS` maps to this."""

    channels: int
    bits: int
    rate: float


BOARDS = {
    **dict.fromkeys(("UNO-R3", "GENUINO-UNO", "UNO-CLONE"), Board(6, 10, 250)),
    **dict.fromkeys(("NANO-CLASSIC", "NANO-CLONE"), Board(8, 10, 250)),
    **dict.fromkeys(("MEGA-2560-R3", "MEGA-2560-CLONE"), Board(16, 10, 250)),
    **dict.fromkeys(("RPI-PICO-RP2040", "NPG-LITE", "NPG-LITE-3CH"), Board(3, 12, 500)),
    "UNO-R4": Board(6, 14, 500),
    "GIGA-R1": Board(6, 16, 500),
    "NPG-LITE-6CH": Board(6, 12, 500),
    "STM32F4-BLACK-PILL": Board(8, 12, 500),
    "STM32G4-CORE-BOARD": Board(16, 12, 500),
    "ESP32-S3": Board(16, 12, 250),
}
# These are given as 250 Hz in one place and as 500 Hz in another, so their frames are timed.
_RATE_IN_DOUBT, _USUAL_RATES = ("STM32G4-CORE-BOARD", "ESP32-S3"), (250, 500)
_TIMING_SECONDS, _RATE_TOLERANCE = 0.6, 0.2
_MOST_INPUTS = 32
_LINE_GOES_QUIET = 1.2  # the firmware takes a command to be over only after a second of silence


class ChordsParser(FrameParser):
    """`C7 7C`, a counter, the channels, `01`."""

    def __init__(self, board: Board) -> None:
        super().__init__()
        self.size, self._layout, self._top = 2 * board.channels + 4, f">{board.channels}H", 1 << board.bits

    def counter(self, frame: bytearray) -> int | None:
        is_valid = frame[:2] == b"\xc7\x7c" and frame[-1] == 1 and max(self.values(frame)) < self._top
        return frame[2] if is_valid else None

    def values(self, frame: bytearray) -> Sequence[float]:
        return struct.unpack_from(self._layout, frame, 3)


class ChordsDriver(SerialDriver):
    """`chords:PORT?channels=C3,C4&scale=0.8`. The gain depends on the analog board, so the scale is the user's.

    `bits` and `rate` describe a board that is not in `BOARDS`. The number of inputs is read from the frames, unless
    `inputs` gives it: an NPG-LITE has the same name with three as with six.
    """

    baud = 230400
    patience = 3.0
    _board: Board | None = None

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._inputs = url.integer("inputs", 0, 1, _MOST_INPUTS)
        self._bits = url.integer("bits", 0, 8, 16)

    def start(self) -> Parser:
        self.wait_out_bootloader()
        name = self._ask_name()
        listed = BOARDS.get(name, Board(1, self._bits, self.rate))
        self._board = board = listed._replace(bits=self._bits or listed.bits)
        widths = [self._inputs] if self._inputs else dict.fromkeys([board.channels, *range(1, _MOST_INPUTS + 1)])
        parser = FirstThatFits([ChordsParser(board._replace(channels=width)) for width in widths])
        self.send(b"START\n")
        if name in _RATE_IN_DOUBT and not self.rate:
            self._board = board._replace(rate=self._timed_rate(parser) or board.rate)
        return parser

    def _ask_name(self) -> str:
        """A name in `BOARDS`; or any name, if the options describe the board."""
        assert self.port is not None
        heard = ""
        # Boards have changed their baud rate between revisions.
        other_baud = 115200 if self.baud == 230400 else 230400
        second_try = self.baud if "baud" in self.url else other_baud
        for baud in (self.baud, second_try, self.baud, second_try):
            self.port.baudrate = baud
            if self.receive(0.05):
                self.send(b"STOP\n")
                self.drain(_LINE_GOES_QUIET)
                self.drain()
            reply = self.ask(b"WHORU\n", b"\n", _LINE_GOES_QUIET + 0.3).strip()
            name = max((name for name in BOARDS if reply.endswith(name)), key=len, default="")
            # Bytes sent at the wrong baud rate spoil the next command, which the firmware then calls unknown.
            is_text = reply.isascii() and reply.isprintable()
            if is_text and reply not in ("", "UNKNOWN COMMAND"):
                heard = reply
            is_described_by_user = self._bits and self.rate
            if name or (heard and is_described_by_user):
                self.baud = baud
                return name or heard
        if heard:
            raise BcidError(
                f"The board on {self.path} calls itself '{heard[:40]}', which is unknown. "
                "Describe it by the resolution and the sampling rate in its sketch, such as ?bits=12&rate=250."
            )
        raise BcidError(
            f"No Chords board answers on {self.path}. Check the port, and that the Chords firmware is on it."
        )

    def _timed_rate(self, parser: Parser) -> float | None:
        """Measure the rate of frames, which are discarded. Returns the one of `_USUAL_RATES` near it, if any."""
        arrivals: list[tuple[float, int]] = []
        deadline = now() + self.patience
        while now() < deadline:
            chunk, arrived = self.receive(0.05), now()
            if samples := parser.feed(chunk):
                if not arrivals:
                    deadline = arrived + _TIMING_SECONDS
                arrivals.append((arrived, samples[-1].number))
        if len(arrivals) < 3:
            return None
        times, numbers = np.array(arrivals).T
        measured = np.polyfit(times - times[0], numbers, 1)[0]
        return next((rate for rate in _USUAL_RATES if abs(measured / rate - 1) < _RATE_TOLERANCE), None)

    def adc(self, width: int) -> Adc:
        assert self._board is not None
        return unsigned_adc(width, self._board.rate, self._board.bits)

    def stop(self) -> None:
        if self._board:
            self.send(b"STOP\n")
