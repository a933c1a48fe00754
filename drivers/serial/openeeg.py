"""OpenEEG's ModularEEG and the Olimex boards, in packet formats 2 and 3. They stream from power-on."""

import struct
from collections.abc import Sequence

from bcid.core.url import Url
from bcid.drivers.serial.framing import FirstThatFits, FrameParser, Parser
from bcid.drivers.serial.port import Adc, SerialDriver, unsigned_adc


class P2Parser(FrameParser):
    """`A5 5A 02`, a counter, 10-bit channels, the switches. The stock firmware sends six channels, in 17 bytes."""

    def __init__(self, channels: int = 6) -> None:
        super().__init__()
        self.size, self._layout = 2 * channels + 5, f">{channels}H"

    def counter(self, frame: bytearray) -> int | None:
        return frame[3] if frame[:3] == b"\xa5\x5a\x02" and max(frame[4:-1:2]) <= 3 else None

    def values(self, frame: bytearray) -> Sequence[float]:
        return struct.unpack_from(self._layout, frame, 4)


class P3Parser(FrameParser):
    """Two bytes of header, and three for each pair of channels. Only the last byte has its top bit set."""

    modulus = 64

    def __init__(self, channels: int = 6) -> None:
        super().__init__()
        self.size = 2 + 3 * channels // 2
        if channels == 2:  # so short a frame has few fixed bits to know it by
            self.frames_to_lock = 5

    def counter(self, frame: bytearray) -> int | None:
        is_valid = frame[-1] >= 0x80 > max(frame[:-1]) and not any(byte & 0x08 for byte in frame[4::3])
        return frame[0] >> 1 if is_valid else None

    def values(self, frame: bytearray) -> Sequence[float]:
        pairs = range(2, self.size, 3)
        return [frame[at + n] | (frame[at + 2] >> 4 * (1 - n) & 7) << 7 for at in pairs for n in (0, 1)]


class EitherParser(FirstThatFits):
    """Tries each number of channels, and with `auto` the format too."""

    def __init__(self, packet_format: str = "auto") -> None:
        parsers: list[Parser] = []
        if packet_format != "p3":
            parsers += [P2Parser(channels) for channels in (6, 5, 4, 3, 2, 1)]
        if packet_format != "p2":
            parsers += [P3Parser(channels) for channels in (6, 2, 4, 8)]
        super().__init__(parsers)


class OpenEegDriver(SerialDriver):
    """`openeeg:PORT?channels=C3,C4&scale=0.5`. The gain is set by a trimmer, so only the user can know the scale."""

    baud = 57600
    patience = 4.0  # an Arduino restarts when its port is opened

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._format = url.word("format", "auto", ("auto", "p2", "p3"))

    def start(self) -> Parser:
        return EitherParser(self._format)

    def adc(self, width: int) -> Adc:
        return unsigned_adc(width, 256, 10)
