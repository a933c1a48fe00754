"""Gives each flash its likelihood ratios, and follows how today's signal differs from the calibration's.

Today the response may be weaker or stronger, and may come sooner or later, as on another screen. Each pair of a
strength and a delay is one hypothesis, and the sequential test averages over them. What a question shows of them
becomes the next question's prior. The level and the spread of the scores without a response are followed too. The
classifier itself never learns from answers, so a run of wrong ones cannot spoil it.
"""

import numpy as np
from scipy.special import softmax

from bcid.core.stream import Array
from bcid.decoders.flashes.schedule import no_recent_flashes
from bcid.decoders.model import Model
from bcid.decoders.potentials import evoked
from bcid.decoders.potentials.live import lag_in_samples
from bcid.decoders.selection.paradigm import Reader
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP
from bcid.decoders.signal.memory import SignalMemory

# Each with its prior probability. A strength is a gain, which multiplies the calibration's d′, with the share of the
# wanted option's flashes that give no response at the expected time: the person misses them, or the screen is unsteady.
_STRENGTHS = {
    (0.35, 0.01): 0.06, (0.6, 0.01): 0.14, (0.8, 0.01): 0.25, (1.0, 0.01): 0.25, (1.25, 0.01): 0.1,
    (0.6, 0.35): 0.08, (0.9, 0.35): 0.12,
}  # fmt: skip
_GAINS, _LAPSES = np.array(list(_STRENGTHS)).T
_DELAYS = {-6: 0.01, -3: 0.04, 0: 0.82, 3: 0.07, 6: 0.03, 9: 0.02, 12: 0.01}  # in samples of 10 ms
_PRIOR = np.outer(list(_DELAYS.values()), list(_STRENGTHS.values()))
_AWAITED = 66  # samples after a flash, at which it is judged
_KEPT = 0.9  # of what has been learnt of the hypotheses lasts to the next question; the rest returns to the prior
_FARTHEST = 2.5  # SD beyond either mean, at which a score is cut off, since real ones have long tails
_CALIBRATED_FLASHES, _REMEMBERED_FLASHES = 40.0, 400.0  # the weight of the calibration's level, and the most of any


class FlashReader(Reader):
    """Arrays over the hypotheses are (delays, strengths)."""

    def __init__(self, name: str, model: Model, memory: SignalMemory) -> None:
        super().__init__(name, model, memory)
        self.interval, self._d_prime = float(model.arrays["interval"]), float(model.arrays["d_prime"])
        self.recent = no_recent_flashes(self.interval)
        self.hypotheses = _PRIOR
        self._d_primes = self._d_prime * _GAINS
        # For each delay, of the scores without a response: their weight, and their weighted sums of z and of z².
        self._weight, self._sums = _CALIBRATED_FLASHES, _CALIBRATED_FLASHES * np.array([[0.0], [1.0]])

    @classmethod
    def check(cls, model: Model) -> None:
        if not (0.04 <= model.arrays["interval"] <= 2 and model.arrays["d_prime"] > 0):
            raise ValueError("its interval or its d′ is out of range")

    @property
    def d_prime(self) -> float:
        """To expect today."""
        return float(self.hypotheses.sum(axis=0) @ (self._d_primes * (1 - _LAPSES)))

    def _stimulus_sample(self, onset: float) -> int:
        return round(onset * RATE) + lag_in_samples(self.memory.rate)

    def complete_at(self, onset: float) -> float:
        """When a flash's signal has come, in seconds."""
        return (self._stimulus_sample(onset) + _AWAITED) / RATE

    def score(self, onset: float) -> tuple[Array, Array] | None:
        """z and r of `evoked` for each delay; None if the flash touches a gap.

        It does not wait for the window's end, where little weight lies: the last sample stands in for the rest.
        """
        sample = self._stimulus_sample(onset)
        first, end = (sample - evoked.BEFORE + min(_DELAYS)) // SAMPLES_PER_STEP, sample + _AWAITED
        stretch = self.memory.read(first, -(-end // SAMPLES_PER_STEP))
        if not stretch.present.all():
            return None
        rows = np.add.outer(list(_DELAYS), np.arange(sample - evoked.BEFORE, sample + evoked.AFTER))
        return evoked.score_windows(
            stretch.signal[np.minimum(rows, end - 1) - first * SAMPLES_PER_STEP], self.model.arrays
        )

    def likelihood_ratios(self, z: Array, trust: Array) -> Array:
        """L under each hypothesis, from (delays,) scores."""
        level, square = self._sums / self._weight
        spread = np.sqrt(np.maximum(square - level**2, 0.5))
        d_primes = self._d_primes / spread[:, None]
        standard = np.clip(((z - level) / spread)[:, None], -_FARTHEST, d_primes + _FARTHEST)
        return _LAPSES + (1 - _LAPSES) * np.exp(evoked.log_likelihood_ratio(standard, trust[:, None], d_primes))

    def learn_level(self, z: Array, trust: Array, no_response: Array) -> None:
        """Take in a question's (flashes, delays) scores, each flash with its probability of having had no response."""
        kept = min(1.0, _REMEMBERED_FLASHES / self._weight)
        z = np.clip(z, -2 * _FARTHEST, 2 * _FARTHEST)
        weights = no_response[:, None] * trust
        level = np.average(z, axis=0, weights=weights + 1e-9)
        square = level**2 + no_response @ (trust * (z - level) ** 2) / (no_response.sum() + 1e-9)
        self._sums = kept * self._sums + no_response.sum() * np.array([level, square])
        self._weight = kept * self._weight + no_response.sum()

    def learn_hypotheses(self, log_likelihoods: Array) -> None:
        """Take in how well each hypothesis explained a question that the person followed."""
        self.hypotheses = _KEPT * softmax(np.log(self.hypotheses) + log_likelihoods) + (1 - _KEPT) * _PRIOR
