"""The features of slow potentials, and their decoders as they run live (Krepki et al. 2007)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import expit

from bcid.core.protocol import COMMAND_MARKER
from bcid.core.stream import Array
from bcid.core.text import label_key
from bcid.decoders.base import Decoder, Setting, Steps
from bcid.decoders.potentials import evoked
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, Lookback
from bcid.decoders.signal.framing import DELAY
from bcid.decoders.triggers import ClassTrigger, NoTrigger, UndoTrigger, timing

_MOST_PENDING = 10_000  # stimuli whose windows are not complete
LRP_SAMPLES = 128
ERRP_BEFORE, ERRP_AFTER = 20, 76  # samples around a command


@lru_cache(maxsize=16)
def lrp_transform(length: int = LRP_SAMPLES, highest: float = 4.0, levelled: bool = True) -> Array:
    """(samples, 4): from a window of one channel at 100 Hz to its four features, both in µV (3.4).

    The window is multiplied by w(n) = (1 - cos(nπ / length)) / 2 and FFT-filtered up to `highest` Hz; the features are
    four means of 50 ms at its end. All that is linear, so it is applied to the identity once. If `levelled`, the mean
    of the window's first fifth is taken off first: unlike the paper's, many amplifiers pass DC.
    """
    transform = np.eye(length)
    if levelled:
        transform[: length // 5] -= 1 / (length // 5)
    taper = 0.5 * (1 - np.cos(np.arange(length) * np.pi / length))
    frequencies = np.fft.rfftfreq(length, 1 / RATE)
    spectrum = np.fft.rfft(transform * taper)
    spectrum[:, (frequencies == 0) | (frequencies > highest)] = 0
    smooth = np.fft.irfft(spectrum, length)
    return smooth[:, -20:].reshape(length, 4, 5).mean(axis=2)


@lru_cache(maxsize=1)
def errp_transform() -> Array:
    """(samples, 10): the means of ten stretches of 60 ms from 160 ms after the command, less the level before it."""
    transform = np.zeros((ERRP_BEFORE + ERRP_AFTER, 10))
    transform[:ERRP_BEFORE] = -1 / ERRP_BEFORE
    for feature in range(10):
        start = ERRP_BEFORE + 16 + 6 * feature
        transform[start : start + 6, feature] = 1 / 6
    return transform


def lag_in_samples(rate: float) -> int:
    """By how many samples the 100 Hz signal of a source lags behind its markers."""
    return 0 if rate == RATE else round(DELAY * RATE)


class LrpDecoder(Decoder):
    """output = P(movement) × (2 P(positive class) - 1), so that rest gives 0 and a certain movement ±1."""

    trigger = ClassTrigger
    specs: ClassVar[Mapping[str, Setting]] = timing(0.5, 0.12, 0.6)
    fields = ("detection", "side")
    settling = LRP_SAMPLES / RATE

    def restart(self) -> None:
        self._history = Lookback(LRP_SAMPLES - 1)
        # (2, channels, 4) weights on the features, as weights on the window's samples
        self._kernel = (self.model.arrays["weights"] @ lrp_transform().T).reshape(2, -1).T

    def process(self, steps: Steps) -> Array:
        windows = self._history.windows(steps.signal)[SAMPLES_PER_STEP - 1 :: SAMPLES_PER_STEP]
        detection, side = (windows.reshape(len(windows), -1) @ self._kernel + self.model.arrays["offsets"]).T
        moving, leaning = expit(detection), np.tanh(side / 2)
        return np.column_stack((moving * leaning, moving, leaning))


class _StimulusDecoder(Decoder):
    """One output for each marker of a stimulus, once its window is complete."""

    before: ClassVar[int] = evoked.BEFORE  # samples of the window on each side of the stimulus
    after: ClassVar[int] = evoked.AFTER

    @property
    def settling(self) -> float:
        return (self.before + self.after) / RATE

    def restart(self) -> None:
        self._history = Lookback(self.before + self.after + round(RATE))  # a marker may come a second late
        self._onsets: list[float] = []
        trained_on = [marker for markers in self.model.summary.get("markers", {}).values() for marker in markers]
        self._labels = set(map(label_key, [COMMAND_MARKER, *trained_on]))
        self._since: int | None = None  # the first sample after the restart

    def score(self, window: Array) -> float:
        """The output for (before + after, channels) µV."""
        z, trust = evoked.score_windows(window[None], self.model.arrays)
        return float(evoked.log_likelihood_ratio(z, trust, self.model.arrays["d_prime"])[0])

    def process(self, steps: Steps) -> Array:
        signal = self._history(steps.signal)  # with the past in front
        first_sample, count = steps.first * SAMPLES_PER_STEP, len(steps.signal) // SAMPLES_PER_STEP
        self._since = first_sample if self._since is None else self._since
        self._onsets += [seconds for seconds, label in steps.markers if label_key(label) in self._labels]
        self._onsets.sort()
        rows, step = np.full((count, 2), np.nan), -1
        while self._onsets:
            end = round(self._onsets[0] * RATE) + lag_in_samples(self.rate) + self.after
            step = max(step + 1, (end - 1 - first_sample) // SAMPLES_PER_STEP)  # a step has one output at most
            if step >= count:
                break
            onset, stop = self._onsets.pop(0), end - first_sample + self._history.length
            if stop >= self.before + self.after and end - self.before - self.after >= self._since:
                rows[step] = self.score(signal[stop - self.before - self.after : stop]), onset
        del self._onsets[_MOST_PENDING:]
        return rows if self.fields else rows[:, 0]


class ErrpDecoder(_StimulusDecoder):
    """One output for each command, 0.8 s after it. Above the threshold, it was an error."""

    trigger = UndoTrigger
    specs: ClassVar[Mapping[str, Setting]] = {"threshold": Setting(0, -1000, 1000, "How sure it must be to undo")}
    hears_commands = True


class FisherErrpDecoder(ErrpDecoder):
    """Runs the models of release 0.2: output = Σ `weights` (channels, 10) × `errp_transform`'s features + `offset`."""

    before, after = ERRP_BEFORE, ERRP_AFTER

    def score(self, window: Array) -> float:
        arrays = self.model.arrays
        return float((errp_transform().T @ window * arrays["weights"].T).sum() + arrays["offset"])


class P300Decoder(_StimulusDecoder):
    """One output for each flash that has a marker. Questions read its signal by themselves, and it has no events."""

    trigger = NoTrigger
    fields = ("onset",)
    vetoed_by = ()  # a blink or a burst of muscle only lowers the trust in the flashes that it touches
    spare_share = 0.25
    settling = 0.0  # it has no filter that runs on, and `process` leaves out a window that began before a gap
