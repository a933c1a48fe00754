"""BITalino (r)evolution."""

import time
from collections.abc import Sequence

from bcid.core.errors import BcidError, UsageError
from bcid.core.url import Url
from bcid.drivers.serial.framing import FrameParser, Parser
from bcid.drivers.serial.port import Adc, SerialDriver

FRAME_BYTES = (0, 3, 4, 6, 7, 8, 8)  # by the number of channels
WIDTHS = (10, 10, 10, 10, 6, 6)  # bits of the first enabled channel, the second, ...
RATE_COMMANDS = {1: 0x03, 10: 0x43, 100: 0x83, 1000: 0xC3}
SENSOR_GAINS = {"eeg": 41782.0, "emg": 1009.0, "eog": 2040.0, "other": 1.0}
_COMMAND_PAUSE = 0.1


def _shifted(remainder: int) -> int:
    for _ in range(4):
        remainder = remainder << 1 ^ (0x13 if remainder & 8 else 0)
    return remainder


_TIMES_X4 = [_shifted(remainder) for remainder in range(16)]


def crc4(frame: bytes | bytearray) -> int:
    """The remainder modulo x⁴ + x + 1 of the frame, with the CRC's own place taken as zero."""
    remainder = 0
    for byte in frame:
        remainder = _TIMES_X4[_TIMES_X4[remainder] ^ byte >> 4] ^ byte & 15
    return remainder ^ frame[-1] & 15


def microvolts_per_count(bits: int, kind: str) -> float:
    """One ADC count as a voltage at the electrodes: 3.3 V / 2^bits / the gain of this kind of sensor."""
    return 3.3e6 / 2**bits / SENSOR_GAINS[kind]


class BitalinoParser(FrameParser):
    """The frames have no sync bytes, only a 4-bit CRC and a 4-bit counter, so locking on takes more of them."""

    modulus = 16
    frames_to_lock = 5
    has_sync_bytes = False

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.size, self._widths = FRAME_BYTES[channels], WIDTHS[:channels]

    def counter(self, frame: bytearray) -> int | None:
        return frame[-1] >> 4 if crc4(frame) == frame[-1] & 15 else None

    def values(self, frame: bytearray) -> Sequence[float]:
        bits, place, values = int.from_bytes(frame, "little"), 8 * self.size - 12, []
        for width in self._widths:
            place -= width
            values.append(bits >> place & (1 << width) - 1)
        return values


class BitalinoDriver(SerialDriver):
    """`bitalino:PORT?channels=EMG,-,-,C3` names the inputs A1 to A6 in turn. A channel's kind picks its sensor.

    PORT may be its Bluetooth address.
    """

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        if self.rate not in (0, *RATE_COMMANDS):
            raise UsageError("A BITalino's rate is 1, 10, 100 or 1000. Decoding needs 100 or 1000.")
        names = self.naming.names or [f"Ch{n}" for n in range(1, 5)]  # a fifth and a sixth would have only 6 bits
        self._inputs = [number for number, name in enumerate(names) if name != "-"]
        if len(names) > 6 or not self._inputs:
            raise UsageError("A BITalino has the inputs A1 to A6. Name one to six, with - for one that is not used.")
        self._is_bitalino = False

    def _command(self, byte: int) -> None:
        self.send(bytes([byte]))
        time.sleep(_COMMAND_PAUSE)

    def start(self) -> Parser:
        self._command(0xFF)  # were it still streaming, asking for its version would switch its digital outputs
        self.drain()
        if "BITalino" not in self.ask(b"\x07", b"\n", 2):
            raise BcidError(f"No BITalino answers on {self.path}. Switch it on, and check that it is paired.")
        self._is_bitalino = True
        self._command(RATE_COMMANDS[int(self.rate or 1000)])
        self.send(bytes([sum(4 << number for number in self._inputs) + 1]))
        return _ByInputParser(self._inputs)

    def adc(self, width: int) -> Adc:
        bits = [WIDTHS[self._inputs.index(n)] if n in self._inputs else 10 for n in range(width)]
        names = [f"Ch{n + 1}" for n in range(width)]
        # Which sensor is plugged in shows only from what the user says of the channel.
        told = bool(self.naming.names or self.naming.kinds)
        middle, span = [2 ** (each - 1) for each in bits], [(0.0, 2.0**each - 1) for each in bits]
        return Adc(
            names, 1000, middle, span, (lambda column, kind: microvolts_per_count(bits[column], kind)) if told else None
        )

    def stop(self) -> None:
        if self._is_bitalino:
            self.send(b"\xff")


class _ByInputParser(BitalinoParser):
    """The board sends only its enabled inputs. This puts each value at the index of its input, and 0 between."""

    def __init__(self, inputs: list[int]) -> None:
        super().__init__(len(inputs))
        self._inputs = inputs

    def values(self, frame: bytearray) -> Sequence[float]:
        placed = dict(zip(self._inputs, super().values(frame), strict=True))
        return [placed.get(number, 0) for number in range(6 if self._inputs != [0, 1, 2, 3] else 4)]
