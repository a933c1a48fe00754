"""OpenEEG's ModularEEG and the Olimex boards, in packet formats 2 and 3. They stream from power-on."""

import struct
from collections.abc import Sequence

from bcid.core.url import Url
from bcid.drivers.serial.framing import FrameParser, Parser, Sample
from bcid.drivers.serial.port import Adc, SerialDriver, unsigned_adc


class P2Parser(FrameParser):
    """17-byte frames of six 10-bit channels."""

    size = 17

    def counter(self, frame: bytearray) -> int | None:
        return frame[3] if frame[:3] == b"\xa5\x5a\x02" and max(frame[4:16:2]) <= 3 else None

    def values(self, frame: bytearray) -> Sequence[float]:
        return struct.unpack_from(">6H", frame, 4)


class P3Parser(FrameParser):
    """11-byte frames, in which only the last byte has its top bit set."""

    size = 11
    modulus = 64

    def counter(self, frame: bytearray) -> int | None:
        sound = frame[10] >= 0x80 > max(frame[:10]) and not (frame[4] | frame[7] | frame[10]) & 0x08
        return frame[0] >> 1 if sound else None

    def values(self, frame: bytearray) -> Sequence[float]:
        return [frame[at + n] | (frame[at + 2] >> 4 * (1 - n) & 7) << 7 for at in (2, 5, 8) for n in (0, 1)]


class EitherParser(Parser):
    """Goes on with the format that first gives a sample. Neither's frames can pass for the other's."""

    def __init__(self) -> None:
        self._parsers: list[Parser] = [P2Parser(), P3Parser()]

    def feed(self, chunk: bytes) -> list[Sample]:
        for parser in self._parsers:
            if samples := parser.feed(chunk):
                self._parsers = [parser]
                return samples
        return []


class OpenEegDriver(SerialDriver):
    """`openeeg:PORT?channels=C3,C4&scale=0.5`. The gain is set by a trimmer, so only the user can know the scale."""

    baud = 57600
    patience = 4.0  # an Arduino restarts when its port is opened

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._format = url.word("format", "auto", ("auto", "p2", "p3"))

    def start(self) -> Parser:
        return P2Parser() if self._format == "p2" else P3Parser() if self._format == "p3" else EitherParser()

    def adc(self, width: int) -> Adc:
        return unsigned_adc(width, 256, 10)
