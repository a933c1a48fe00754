"""Tells how old a live source's data is, and how fast it really comes."""

import math
from collections import deque

from bcid.core.limits import STALE_SECONDS

_MOST_DRIFT = 0.05  # a device's clock may be this much slower than it says
_STEADY_SECONDS = 1.0
_LEAST_MEASURED, _MOST_MEASURED = 8, 60  # seconds over which the rate is measured
_RATE_TOLERANCE = 0.015


class Freshness:
    """Samples carry no time stamp, and a backlog in the kernel looks new when it is read.

    So the age is inferred. Arrival time less sample time is constant for prompt data, and its least value so far marks
    an age of zero. That mark may only move up while reads have to wait, which shows that nothing is queued.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._floor = math.inf
        self._late_since: tuple[float, float] | None = None  # arrival and age when the data was last seen to catch up
        self._history: deque[tuple[float, int]] = deque(maxlen=_MOST_MEASURED)

    def age(self, end: int, arrival: float, waited: float) -> float:
        """The age of the sample before `end`, which came at `arrival` after a read that blocked for `waited`."""
        offset = arrival - end / self._rate
        self._floor = min(offset, self._floor + _MOST_DRIFT * min(waited, 0.1))
        age = offset - self._floor
        if age <= STALE_SECONDS:
            self._late_since = None
            if not self._history or arrival - self._history[-1][0] >= 1:
                self._history.append((arrival, end))
        elif self._late_since is None or abs(age - self._late_since[1]) > 0.2:
            self._late_since = arrival, age
            self._history.clear()
        elif waited > 0.001 and arrival - self._late_since[0] > _STEADY_SECONDS:
            self._floor = offset  # it neither catches up nor falls behind: the device paused, and is prompt again
        return age

    @property
    def measured_rate(self) -> float | None:
        """Samples a second by our clock, once enough time has passed."""
        if len(self._history) <= _LEAST_MEASURED:
            return None
        (began, first), (ended, last) = self._history[1], self._history[-1]
        return (last - first) / (ended - began)


def rate_mismatch(stated: float, measured: float | None) -> str:
    """A warning if the device does not run at the rate that it is believed to."""
    if measured is None or abs(measured / stated - 1) <= _RATE_TOLERANCE:
        return ""
    return f"Samples come at {measured:.1f} Hz, not {stated:g} Hz. Correct it on the device, or with a serial ?rate=."
