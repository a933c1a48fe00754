"""Upside Down Labs' Chords firmware."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from bcid.core.errors import BcidError, choices
from bcid.drivers.serial.framing import FrameParser, Parser
from bcid.drivers.serial.port import Adc, SerialDriver, unsigned_adc


class Board(NamedTuple):
    """What a board's name stands for."""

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
}
_LINE_GOES_QUIET = 1.2  # the firmware takes a command to be over only after a second of silence


class ChordsParser(FrameParser):
    """`C7 7C`, a counter, the channels, `01`."""

    def __init__(self, board: Board) -> None:
        super().__init__()
        self.size, self._layout, self._top = 2 * board.channels + 4, f">{board.channels}H", 1 << board.bits

    def counter(self, frame: bytearray) -> int | None:
        sound = frame[:2] == b"\xc7\x7c" and frame[-1] == 1 and max(self.values(frame)) < self._top
        return frame[2] if sound else None

    def values(self, frame: bytearray) -> Sequence[float]:
        return struct.unpack_from(self._layout, frame, 3)


class ChordsDriver(SerialDriver):
    """`chords:PORT?channels=C3,C4&scale=0.8`. The gain depends on the analog board, so the scale is the user's."""

    baud = 230400
    patience = 3.0
    _board: Board | None = None

    def start(self) -> Parser:
        assert self.port is not None
        heard = ""
        # Boards have changed their baud rate between revisions, and many restart when their port is opened.
        for baud in [self.baud] * 4 if "baud" in self.url else [self.baud, 345600 - self.baud] * 2:
            self.port.baudrate = baud
            if self.receive(0.05):
                self.send(b"STOP\n")
                self.drain(_LINE_GOES_QUIET)
                self.drain()
            reply = self.ask(b"WHORU\n", b"\n", _LINE_GOES_QUIET + 0.3).strip()
            if name := max((name for name in BOARDS if reply.endswith(name)), key=len, default=None):
                self._board, self.baud = BOARDS[name], baud
                self.send(b"START\n")
                return ChordsParser(self._board)
            heard = reply if reply.isascii() and reply.isprintable() and reply else heard
        if heard:
            raise BcidError(
                f"The board on {self.path} calls itself '{heard[:40]}', which is unknown. {choices(heard, BOARDS)}"
            )
        raise BcidError(
            f"No Chords board answers on {self.path}. Check the port, and that the Chords firmware is on it."
        )

    def adc(self, width: int) -> Adc:
        assert self._board is not None
        return unsigned_adc(width, self._board.rate, self._board.bits)

    def stop(self) -> None:
        if self._board:
            self.send(b"STOP\n")
