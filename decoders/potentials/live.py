"""The features of slow potentials, and their decoders as they run live (Krepki et al. 2007)."""

from collections import deque
from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import expit

from bcid.core.protocol import COMMAND_MARKER
from bcid.core.stream import Array
from bcid.core.text import label_key
from bcid.decoders.base import Decoder, Setting, Steps
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, History
from bcid.decoders.signal.framing import DELAY
from bcid.decoders.triggers import ClassTrigger, UndoTrigger, timing

LRP_SAMPLES = 128
ERRP_BEFORE, ERRP_AFTER = 20, 76  # samples around a command


@lru_cache(maxsize=16)
def lrp_transform(length: int = LRP_SAMPLES, highest: float = 4.0, levelled: bool = True) -> Array:
    """(samples, 4): from a window of one channel to its four features (3.4).

    The one-sided cosine window, the FFT filter and the means over the last 200 ms are all linear, so they are applied
    to the identity once. If `levelled`, the mean of the window's first fifth is taken off first: unlike the paper's,
    many amplifiers pass DC.
    """
    n, frequencies = np.arange(length), np.fft.rfftfreq(length, 1 / RATE)
    windowed = (
        (np.eye(length) - levelled * (n < length // 5)[:, None] / (length // 5))
        * 0.5
        * (1 - np.cos(n * np.pi / length))
    )
    smooth = np.fft.irfft(np.fft.rfft(windowed) * ((frequencies > 0) & (frequencies <= highest)), length)
    return smooth[:, -20:].reshape(length, 4, 5).mean(axis=2)


@lru_cache(maxsize=1)
def errp_transform() -> Array:
    """(samples, 10): the means of ten stretches of 60 ms from 160 ms after the command, less the level before it."""
    n = np.arange(-ERRP_BEFORE, ERRP_AFTER)[:, None]
    return ((n - 16) // 6 == np.arange(10)) / 6 - (n < 0) / ERRP_BEFORE


def lateness(rate: float) -> int:
    """By how many samples the 100 Hz signal of a source lags behind its markers."""
    return 0 if rate == RATE else round(DELAY * RATE)


class LrpDecoder(Decoder):
    """The combiner: the chance of the second class less that of the first, so rest gives 0 and a sure movement ±1."""

    trigger = ClassTrigger
    specs: ClassVar[Mapping[str, Setting]] = timing(0.5, 0.12, 0.6)
    fields = ("detection", "side")
    settling = LRP_SAMPLES / RATE

    def restart(self) -> None:
        self._history = History(LRP_SAMPLES - 1)
        # (2, channels, 4) weights on the features, as weights on the window's samples
        self._kernel = (self.model.arrays["weights"] @ lrp_transform().T).reshape(2, -1).T

    def process(self, steps: Steps) -> Array:
        windows = self._history.windows(steps.signal)[SAMPLES_PER_STEP - 1 :: SAMPLES_PER_STEP]
        detection, side = (windows.reshape(len(windows), -1) @ self._kernel + self.model.arrays["offsets"]).T
        moving, leaning = expit(detection), np.tanh(side / 2)
        return np.column_stack((moving * leaning, moving, leaning))


class ErrpDecoder(Decoder):
    """One output for each command, once its aftermath has been seen. Above the threshold, it was an error."""

    trigger = UndoTrigger
    specs: ClassVar[Mapping[str, Setting]] = {"threshold": Setting(0, -1000, 1000, "How sure it must be to undo")}
    hears_commands = True
    settling = (ERRP_BEFORE + ERRP_AFTER) / RATE

    def restart(self) -> None:
        self._history = History(ERRP_BEFORE + ERRP_AFTER + round(RATE))  # a marker may come a second late
        self._commands: deque[int] = deque(maxlen=100)
        trained_on = [marker for markers in self.model.summary.get("markers", {}).values() for marker in markers]
        self._labels = set(map(label_key, [COMMAND_MARKER, *trained_on]))
        self._kernel = (self.model.arrays["weights"] @ errp_transform().T).T

    def process(self, steps: Steps) -> Array:
        joined, first, count = (
            self._history(steps.signal),
            steps.first * SAMPLES_PER_STEP,
            len(steps.signal) // SAMPLES_PER_STEP,
        )
        heard = [
            round(seconds * RATE) + lateness(self.rate)
            for seconds, label in steps.markers
            if label_key(label) in self._labels
        ]
        ends, values = [*self._commands, *(sample + ERRP_AFTER for sample in heard)], np.full(count, np.nan)
        self._commands.clear()
        for end in ends:
            stop = end - first + self._history.length
            if end > first + count * SAMPLES_PER_STEP:
                self._commands.append(end)
            elif stop >= len(self._kernel):
                values[max(0, (end - 1 - first) // SAMPLES_PER_STEP)] = (
                    joined[stop - len(self._kernel) : stop] * self._kernel
                ).sum()
        return values + self.model.arrays["offset"]
