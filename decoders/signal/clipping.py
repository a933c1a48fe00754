"""Decides why an EMG channel is at the limit of the amplifier's range (a rail): a strong muscle, or a loose lead."""

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal.framing import Frames

_JUDGED_STEPS = 4  # from a clipped step on; the verdict comes before a muscle switch's dwell time ends
_LONGEST_STAY = 0.03  # seconds on one rail; a muscle's signal turns sooner
_MOST_CLIPPED = 0.7  # share of the samples
_MOST_HUM = 0.8  # share of the variance that mains hum and a slope explain
_LEAST_SWING = 0.005  # median distance from the median, as a share of the range; under it the clip was a lone pop


class ClippingDetector:
    """Watches one EMG channel, and only while it touches a rail."""

    def __init__(self, column: int, rails: tuple[float, float], rate: float) -> None:
        self.column, self._rate = column, rate
        self._low, self._high = rails
        self._steps: list[Array] = []  # the newest ones' samples, from one that clipped on

    @property
    def watching(self) -> bool:
        """Whether a verdict is still to come."""
        return bool(self._steps)

    def __call__(self, frames: Frames, clipped: Array) -> Array:
        """(steps,) where the lead is off. `clipped` (steps,) is where the channel touches a rail."""
        if frames.fresh:
            self._steps = []
        off = np.zeros(len(clipped), bool)
        for step, touches in enumerate(clipped.tolist()):
            if touches or self._steps:
                self._steps.append(frames.raw[frames.edges[step] : frames.edges[step + 1], self.column].copy())
                samples, due = np.concatenate(self._steps), len(self._steps) == _JUDGED_STEPS
                off[step] = self._stays(samples) or (due and not self._is_muscle(samples))
                if due:
                    del self._steps[0]
                while self._steps and not self._sides(self._steps[0]).any():
                    del self._steps[0]
        return off

    def _sides(self, samples: Array) -> Array:
        """1 on the upper rail, -1 on the lower, and 0 between."""
        return (samples >= self._high).astype(int) - (samples <= self._low)

    def _stays(self, samples: Array) -> bool:
        length = int(_LONGEST_STAY * self._rate) + 1
        return bool(np.abs(np.convolve(self._sides(samples), np.ones(length))).max() >= length)

    def _is_muscle(self, samples: Array) -> bool:
        if np.abs(self._sides(samples)).mean() > _MOST_CLIPPED:
            return False
        if np.median(np.abs(samples - np.median(samples))) < _LEAST_SWING * (self._high - self._low):
            return False
        t = np.arange(len(samples)) / self._rate
        for hum in (50, 60):
            basis = np.column_stack([np.ones_like(t), t, np.cos(2 * np.pi * hum * t), np.sin(2 * np.pi * hum * t)])
            rest = samples - basis @ np.linalg.lstsq(basis, samples, rcond=1e-6)[0]
            if rest.var() < (1 - _MOST_HUM) * samples.var():
                return False
        return True
