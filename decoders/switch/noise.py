"""Keeps a switch within its budget of false presses when the signal gets noisier than it was at calibration.

The noise is read from how far the output moves in half a second. A strong press moves it far as well, so it and
its fall are left out: somebody who presses often must not be taken for a noisy day.
"""

from collections.abc import Sequence

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY, Lookback, RunningMean, duration_in_steps

_LAG = duration_in_steps(0.48)
_SECONDS, _START_SECONDS = 30.0, 5.0  # how long the noise is remembered, and how much the calibration counts at first
_LARGEST_MOVE = 3.0  # times the usual one; so also the most by which the output is ever scaled down
_STRONG_PRESS = 4.0  # standard deviations of the calibration's noise
_FALL_SECONDS = 2.0


def usual_move(outputs: Sequence[Array]) -> float:
    """The mean absolute change over _LAG steps, of (steps,) outputs that are NaN wherever they do not count."""
    moves = np.concatenate([np.abs(values[_LAG:] - values[:-_LAG]) for values in outputs])
    moves = moves[np.isfinite(moves)]
    return float(moves.mean()) if len(moves) else 1.0


class NoiseFollower:
    """Scales the output down by as much as the noise has grown, which is the same as raising the threshold.

    scaled = y / max(1, running mean of min(3, |y(t) - y(t - 0.48 s)| / usual))

    It never scales up: a quiet spell is no reason to press more easily than the calibration allowed.
    """

    def __init__(self, usual: float) -> None:
        """`usual` is the calibration's `usual_move`."""
        self._usual = max(usual, TINY)
        self._growth = RunningMean(_SECONDS, 1.0, _START_SECONDS)
        self.restart()

    def restart(self) -> None:
        """After a break in the signal. What is known of today's noise is kept."""
        self._history, self._recent = Lookback(_LAG), Lookback(duration_in_steps(_FALL_SECONDS))

    def __call__(self, values: Array, frozen: Array | None) -> Array:
        """(steps,) scaled outputs. Nothing is learnt from the steps marked in `frozen`."""
        moves = np.abs(values - self._history(values)[: len(values)]) / self._usual
        pressing = self._recent.windows(values).max(axis=-1) > _STRONG_PRESS
        growth = self._growth(np.fmin(moves, _LARGEST_MOVE), pressing if frozen is None else pressing | frozen)
        return values / np.maximum(growth, 1.0)
