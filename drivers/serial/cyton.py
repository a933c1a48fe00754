"""OpenBCI Cyton, with or without a Daisy."""

from collections.abc import Sequence

import numpy as np

from bcid.core.errors import BcidError, UsageError
from bcid.core.stream import Array, Block
from bcid.core.url import Url
from bcid.drivers.serial.framing import FrameParser, Parser, Sample
from bcid.drivers.serial.port import Adc, SerialDriver

GAINS = (1, 2, 4, 6, 8, 12, 24)
CHANNEL_LETTERS = b"12345678QWERTYUI"
FULL_SCALE = 2**23 - 1
PROBE_AMPS, PROBE_HERTZ, SERIES_OHMS = 6e-9, 31.25, 2200.0
_END = b"$$$"


def microvolts_per_count(gain: int) -> float:
    """The ADS1299's step, with its 4.5 V reference."""
    return 4.5e6 / gain / FULL_SCALE


class CytonParser(FrameParser):
    """33-byte frames of eight channels."""

    size = 33

    def counter(self, frame: bytearray) -> int | None:
        return frame[1] if frame[0] == 0xA0 and frame[32] & 0xF0 == 0xC0 else None

    def values(self, frame: bytearray) -> Sequence[float]:
        return [int.from_bytes(frame[at : at + 3], "big", signed=True) for at in range(2, 26, 3)]


class DaisyParser(Parser):
    """Joins an odd frame, of channels 1 to 8, with the even one right after it. That leaves out the invalid frame 0."""

    def __init__(self) -> None:
        self._frames = CytonParser(banks=2)
        self._before: Sample | None = None

    @property
    def turn(self) -> int:
        return self._frames.turn // 2

    def feed(self, chunk: bytes) -> list[Sample]:
        samples = []
        for frame in self._frames.feed(chunk):
            if frame.number % 2 == 0 and self._before and self._before.number == frame.number - 1:
                samples.append(Sample(frame.number // 2, [*self._before.values, *frame.values]))
            self._before = frame
        return samples


def impedance_ohms(microvolts: Array, rate: float) -> float:
    """From the size of the probing current's sine wave in one channel's (samples,) microvolts, at `rate` Hz."""
    t = np.arange(len(microvolts)) / rate
    basis = np.column_stack(
        [np.cos(2 * np.pi * PROBE_HERTZ * t), np.sin(2 * np.pi * PROBE_HERTZ * t), t, np.ones_like(t)]
    )
    amplitude = float(np.hypot(*np.linalg.lstsq(basis, microvolts, rcond=None)[0][:2]))
    return max(0.0, amplitude * 1e-6 / PROBE_AMPS - SERIES_OHMS)


class CytonDriver(SerialDriver):
    """`cyton:PORT?channels=C3,Cz,C4,EMG&gain=24&daisy=auto`. EMG and EOG channels are made bipolar.

    As it is usually wired, with electrodes on the N pins and the reference on SRB2, the board gives reference minus
    electrode. `invert=on` gives the usual sign of EEG. It is off by default, as a model of slow potentials works only
    with the sign that it was trained on, and the vendor's GUI and BrainFlow keep the board's sign too.
    """

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._daisy_option = url.word("daisy", "auto", ("auto", "on", "off"))
        gains = url.words("gain") or ["24"]
        if any(gain not in map(str, GAINS) for gain in gains) or len(gains) > 16:
            raise UsageError(f"'gain' is one of {', '.join(map(str, GAINS))}, for all channels or for each in turn.")
        self._gains = [int(gain) for gain in (gains * 16 if len(gains) == 1 else gains + ["24"] * 16)]
        self._invert = url.flag("invert")
        self._bipolar: set[int] = set()
        self._is_cyton = False

    def start(self) -> Parser:
        self.send(b"s")  # opening the port does not reset the board, so it may still be streaming
        self.drain()
        banner = self.ask(b"v", _END, 3)
        # With the board off the dongle answers by itself, and ends its complaint like any reply.
        restore_defaults = b"d" if "$$$" in banner else b""  # nothing more is sent to what is no Cyton
        if "Failure" in banner or "Failure" in self.ask(restore_defaults, _END, 1):
            raise BcidError("The Cyton's dongle cannot reach the board. Switch the board to PC, and check its battery.")
        if "$$$" not in banner:
            raise BcidError(f"No Cyton answers on {self.path}. Check the port, and set the dongle's switch to GPIO 6.")
        self._is_cyton, fitted = True, "Daisy" in banner
        needed = self._daisy_option == "on" or len(self.naming.names) > 8
        if needed and (not fitted or self._daisy_option == "off"):
            raise BcidError(
                "More than 8 channels need a Daisy, and none is in use. Fit it, or name at most 8 channels."
            )
        # Without the Daisy the rate is twice as high, so it is used only when it is wanted.
        wants_all_channels = self._daisy_option == "auto" and not self.naming.names
        self._daisy = fitted and (needed or wants_all_channels)
        if fitted and not self._daisy:
            self.ask(b"c", _END, 1)
        columns, _, kinds = self.naming.apply(self.adc(0).names)
        self._bipolar = {column for column, kind in zip(columns, kinds, strict=True) if kind in ("emg", "eog")}
        for column in range(16 if self._daisy else 8):
            off, common = column not in columns, column in columns and column not in self._bipolar
            settings = b"%d%d0%d%d0" % (off, GAINS.index(self._gains[column]), common, common)
            if settings != b"060110":
                self._set(b"x%c%bX" % (CHANNEL_LETTERS[column], settings))
        self.send(b"b")
        return DaisyParser() if self._daisy else CytonParser()

    def _set(self, command: bytes) -> None:
        """Send a channel's settings. Firmware 2 confirms with `Channel set for 3`; 3 puts `Success: ` before it."""
        reply = self.ask(command, _END, 1)
        if "set for" not in reply and "Success" not in reply:
            raise BcidError(
                f"The Cyton did not take the settings of channel {CHANNEL_LETTERS.index(command[1]) + 1}. "
                "Move the dongle closer to the board; if its firmware is older than v2, update it."
            )

    def adc(self, width: int) -> Adc:
        count = 16 if self._daisy else 8
        names, span = [f"Ch{n + 1}" for n in range(count)], [(-FULL_SCALE - 1.0, float(FULL_SCALE))] * count
        adc = Adc(names, 2000 / count, [0] * count, span, lambda column, _: microvolts_per_count(self._gains[column]))
        return adc._replace(inverted=set(range(count)) - self._bipolar) if self._invert else adc

    def stop(self) -> None:
        if self._is_cyton:
            self.send(b"s")

    def impedances(self, seconds: float = 1.0) -> dict[str, float]:
        """Each channel's ohms, measured one by one on an open driver. The signal is of no use meanwhile."""
        adc = self.adc(0)
        columns, names, _ = self.naming.apply(adc.names)
        found = {}
        for place, (column, name) in enumerate(zip(columns, names, strict=True)):
            letter = CHANNEL_LETTERS[column]
            self._while_stopped(b"z%c%bZ" % (letter, b"10" if column in self._bipolar else b"01"))
            try:
                found[name] = impedance_ohms(
                    self._unbroken(round((seconds + 0.3) * adc.rate))[-round(seconds * adc.rate) :, place], adc.rate
                )
            finally:
                self._while_stopped(b"z%c00Z" % letter)
        return found

    def _while_stopped(self, command: bytes) -> None:
        self.send(b"s")
        self.drain()
        self._set(command)
        self.send(b"b")
        self._parser, self._first = DaisyParser() if self._daisy else CytonParser(), None

    def _unbroken(self, count: int) -> Array:
        blocks: list[Block] = []
        for _ in range(1000):
            for block in (item for item in self.read(0.02) if isinstance(item, Block)):
                blocks = [*blocks, block] if blocks and blocks[-1].end == block.start else [block]
            if blocks and blocks[-1].end - blocks[0].start >= count:
                return np.concatenate([block.data for block in blocks])
        raise BcidError("The Cyton loses too many samples to measure impedance. Move the dongle closer to the board.")
