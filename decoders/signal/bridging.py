"""Decides which gaps of lost samples are short enough to bridge (interpolate), and fills them."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from bcid.core.stream import Array

LONGEST_GAP = 0.1  # seconds; shorter than the 120 ms that make a channel flat, and than any default dwell time
MOST_LOST, DENSITY_SECONDS = 0.1, 2.0  # no gap is bridged that takes the loss of so many seconds over this share
LINK_REMEDY = (
    "Move the amplifier nearer to its receiver, away from Wi-Fi and USB 3, and check its battery and its cable."
)
_REMEMBERED_SECONDS = 5.0
_MOST_PAST, _MOST_ORDER, _MOST_FITTED_CHANNELS = 1000, 32, 16


class _Gap(NamedTuple):
    end: int  # the first sample after it
    lost: int
    bridged: bool


class Losses:
    """The recent gaps of one stream. Positions are sample numbers."""

    def __init__(self, rate: float) -> None:
        self._rate, self._longest = rate, round(LONGEST_GAP * rate)
        self._gaps: deque[_Gap] = deque()

    def admit(self, start: int, stop: int) -> bool:
        """Note that [start, stop) was lost. Returns whether it is to be bridged."""
        while self._gaps and self._gaps[0].end <= stop - _REMEMBERED_SECONDS * self._rate:
            self._gaps.popleft()
        lost = stop - start
        # A long gap has had its veto, and counts no more than a short one against those that follow.
        before = sum(min(gap.lost, self._longest) for gap in self._since(stop, DENSITY_SECONDS))
        bridged = lost <= self._longest and before + lost <= MOST_LOST * DENSITY_SECONDS * self._rate
        self._gaps.append(_Gap(stop, lost, bridged))
        return bridged

    def share(self, position: int) -> float:
        """The share of the last 5 s that was lost."""
        lost = sum(gap.lost for gap in self._since(position, _REMEMBERED_SECONDS))
        return min(1.0, lost / max(1, min(position, _REMEMBERED_SECONDS * self._rate)))

    def breaks(self, position: int) -> int:
        """How many gaps of the last 5 s were not bridged."""
        return sum(not gap.bridged for gap in self._since(position, _REMEMBERED_SECONDS))

    def _since(self, position: int, seconds: float) -> list[_Gap]:
        return [gap for gap in self._gaps if gap.end > position - seconds * self._rate]


class Bridge:
    """Fills a gap with what an autoregressive model expects, given the signal before it and one sample after it.

    x[n] = -Σ a[k] x[n - k] + noise, for k from 1 to at most 32, with a fitted to the last second by Burg's method.
    A straight line would cut a piece out of the rhythms, which looks like an ERD, and out of the mains hum, which looks
    like muscle. All channels share one model, so that a spatial filter cancels in the gap what it cancels elsewhere.
    """

    def __init__(self, rate: float) -> None:
        self.reach = min(round(rate), _MOST_PAST)  # samples before a gap that it draws on
        self._polynomial = np.array([1.0, -1.0])  # a random walk, which is bridged by a straight line
        self._refit_at = 0

    def fill(self, past: Array, after: Array, start: int, count: int) -> Array:
        """(count, channels) from sample `start` on, between `past` (samples, channels) and `after` (channels,)."""
        level = past.mean(axis=0)
        centred = past - level
        order = min(_MOST_ORDER, len(past) // 4)
        if order >= 2 and (start >= self._refit_at or len(past) < self.reach):
            self._polynomial, self._refit_at = _burg(centred, order), start + len(past)
        polynomial = self._polynomial if len(past) >= len(self._polynomial) else np.array([1.0, -1.0])
        order = len(polynomial) - 1
        expected = np.concatenate((centred[-order:], np.empty((count + 1, past.shape[1]))))
        weights = -polynomial[:0:-1]
        for row in range(count + 1):
            expected[order + row] = weights @ expected[row : row + order]
        # The error at the sample after the gap is shared out by its covariance with the error at each lost one.
        response = lfilter([1.0], polynomial, np.eye(1, count + 1)[0])
        covariance = np.convolve(response, response[::-1])[: count + 1]
        surprise = after - level - expected[-1]
        filled = level + expected[order:-1] + np.outer(covariance[:-1] / covariance[-1], surprise)
        return np.clip(filled, np.minimum(past.min(axis=0), after), np.maximum(past.max(axis=0), after))


def _burg(centred: Array, order: int) -> Array:
    """The prediction-error polynomial by Burg's method, which is always stable. Each channel counts alike."""
    some = centred[:, :: 1 + (centred.shape[1] - 1) // _MOST_FITTED_CHANNELS]
    forward = backward = some / (some.std(axis=0) + 1e-9)
    polynomial = np.ones(1)
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * np.vdot(forward, backward) / (np.vdot(forward, forward) + np.vdot(backward, backward) + 1e-9)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = np.append(polynomial, 0.0)
        polynomial = polynomial + reflection * polynomial[::-1]
    return polynomial
