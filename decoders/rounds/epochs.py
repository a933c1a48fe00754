"""One epoch of a round, such as its first seconds or the rebound after it, read as one score."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.rounds.spectra import LEAST_CLEAN_SHARE
from bcid.decoders.signal.filters import TINY, duration_in_steps
from bcid.decoders.signal.memory import SignalMemory, Stretch

UNREAD_SECONDS = 0.5  # at the start of a round, where the brain responds to the cue whether or not the person obeys it
_REMEMBERED = 50  # readings, which are about five minutes of rounds
_LEAST_READINGS = 3  # for a level and a spread of today's own
_TRAINED_WEIGHT = 5.0  # the calibration's level counts as so many of today's readings, if today looks like it
_TRAINED_SPREAD_WEIGHT = 20.0  # and its spread as so many, since a spread is harder to estimate
_LEAST_SPREAD = 0.8  # of the calibration's, so that a few calm readings do not make the next one look certain
_IDLE_WEIGHT = 0.3  # rest between questions is not quite the rest of a round


class Window(NamedTuple):
    """Where an epoch lies in its round."""

    after_end: bool  # `offset` counts from the round's end, not from its start
    offset: float  # seconds
    seconds: float
    least_length: float = 0.0  # of a round that has this epoch

    def step_range(self, start: float, end: float) -> tuple[int, int]:
        """Its first step and the one after its last, for a round from `start` to `end` seconds."""
        origin = end if self.after_end else start
        first = int(np.ceil((origin + self.offset) * duration_in_steps(1.0) - 1e-6))
        return first, first + duration_in_steps(self.seconds)


class Reading(NamedTuple):
    """An epoch's score, with what was expected of it on average over the actions, in units of its noise."""

    score: float
    expected: float
    action_variance: float  # the variance that the random choice of action adds
    weight: float  # how much it counts towards the level and the spread


class Epoch:
    """Standardises a score as (score − level) / spread, and follows the level at rest and the spread through the day.

    It never learns which action a round had, so what it has learnt cannot depend on the random assignment.
    """

    def __init__(
        self, window: Window, score: Callable[[Stretch], float], d_prime: float, level: float, spread: float | None
    ) -> None:
        """`d_prime`, `level` and `spread` are as calibrated. A spread of None is unknown."""
        self.window, self._score, self.d_prime = window, score, d_prime
        self._level, self._spread = level, spread
        self.readings: deque[Reading] = deque(maxlen=_REMEMBERED)

    def read(self, memory: SignalMemory, first: int, stop: int) -> tuple[float, float] | None:
        """The plain score of these steps, and the share of them that is clean. None if too few are."""
        stretch = memory.read(first, stop)
        share = float(stretch.clean.mean())
        return (self._score(stretch), share) if share >= LEAST_CLEAN_SHARE else None

    def read_idle(self, memory: SignalMemory, stop: int, expected: float) -> None:
        """Take in the window that ends before step `stop`, in which nothing was asked."""
        if found := self.read(memory, stop - duration_in_steps(self.window.seconds), stop):
            score, share = found
            self.readings.append(Reading(score, expected, 0.0, _IDLE_WEIGHT * share))

    def read_round(
        self, memory: SignalMemory, start: float, end: float, expected: float, action_variance: float
    ) -> tuple[float, float] | None:
        """The standardised score, and the window's clean share. None is no evidence."""
        found = self.read(memory, *self.window.step_range(start, end))
        if found is None:
            return None
        score, share = found
        scale = self._level_and_spread()  # from earlier readings alone
        self.readings.append(Reading(score, expected, action_variance, share / (1 + action_variance)))
        if scale is None:
            return None
        level, spread = scale
        return (score - level) / spread, share

    def _level_and_spread(self) -> tuple[float, float] | None:
        """Today's level and spread: weighted means over the readings and the calibration."""
        if len(self.readings) < _LEAST_READINGS:
            return None if self._spread is None else (self._level, self._spread)
        scores, expected, action_variance, weights = np.array(self.readings).T
        spread = self._spread or float(scores.std()) + TINY
        for _ in range(3):  # each of the two depends on the other
            today = float(np.average(scores - spread * expected, weights=weights))
            spread = self._spread_of(scores - spread * expected - today, action_variance, weights)
        # A level far from the calibration's shows that the cap or the gain has changed, and then only today counts.
        surprise = (today - self._level) ** 2 / (spread**2 * (1 + 4 / weights.sum()))
        trained_weight = _TRAINED_WEIGHT / (1 + surprise**2)
        return float((weights.sum() * today + trained_weight * self._level) / (weights.sum() + trained_weight)), spread

    def _spread_of(self, residuals: Array, action_variance: Array, weights: Array) -> float:
        variance = float(np.average(residuals**2 / (1 + action_variance), weights=weights))
        if self._spread is None:
            return float(np.sqrt(variance * (1 + 2 / len(residuals)))) + TINY  # widened, as it is itself uncertain
        share = weights.sum() / (weights.sum() + _TRAINED_SPREAD_WEIGHT)
        return max(_LEAST_SPREAD * self._spread, float(np.sqrt(share * variance + (1 - share) * self._spread**2)))
