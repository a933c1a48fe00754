"""Tells how old a live source's data is, and how fast it really comes."""

import itertools
import math
import statistics
from collections import deque

from bcid.core.limits import STALE_SECONDS

_MOST_DRIFT = 0.05  # a device's clock may be this much slower than it says
_STEADY_SECONDS = 1.0
_LEAST_MEASURED, _MOST_MEASURED = 8, 60  # seconds over which the rate is measured
_RATE_TOLERANCE = 0.015
_PACE_SECONDS, _PACE_POINTS = 0.25, 25  # between the arrivals that are kept, and how many are
_PACE_JITTER = 0.15  # seconds by which arrivals may vary without meaning anything
_PACE_RECOVERY = 12  # arrivals in a row that must look right


class Pace:
    """Finds, within a second or two, a stream that is more than 5% off its stated rate.

    A pause or a backlog changes the mean rate but few of the intervals, and uneven delivery does the reverse. So both
    must be off.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._points: deque[tuple[float, int]] = deque(maxlen=_PACE_POINTS)
        self._intervals: deque[tuple[int, float]] = deque(maxlen=round(_MOST_MEASURED / _PACE_SECONDS))
        self._on_pace = 0
        self.wrong_rate: float | None = None  # the real rate, for as long as it is far from the stated one

    def add(self, end: int, arrival: float) -> None:
        """The samples before `end` had come by `arrival`."""
        if self._points and (arrival - self._points[-1][0] < _PACE_SECONDS or end <= self._points[-1][1]):
            return
        self._points.append((arrival, end))
        intervals = [(b[1] - a[1], b[0] - a[0]) for a, b in itertools.pairwise(self._points)]
        self._intervals.extend(intervals[-1:])
        if len(intervals) < 3:
            return
        errors = [samples / seconds / self._rate - 1 for samples, seconds in intervals]
        span = arrival - self._points[0][0]
        mean, median = (end - self._points[0][1]) / span / self._rate - 1, statistics.median_low(errors)
        agreeing = sum(math.copysign(1, mean) * error > _MOST_DRIFT / 2 for error in errors)
        least_error = min(abs(mean), abs(median))
        is_far_off = least_error > max(_MOST_DRIFT, _PACE_JITTER / span)
        if is_far_off and agreeing >= 0.75 * len(errors):
            self._on_pace = 0
            self._measure(self._rate * (1 + median))
        elif least_error < 0.8 * _MOST_DRIFT:
            self._on_pace += 1
            if self._on_pace >= _PACE_RECOVERY:
                self.wrong_rate = None

    def _measure(self, roughly: float) -> None:
        """Over the last minute, less its pauses. The figure moves only by more than its own uncertainty."""
        usual = [
            (count, seconds) for count, seconds in self._intervals if abs(count / seconds - roughly) <= roughly / 4
        ]
        span = sum(seconds for _, seconds in usual)
        rate = sum(count for count, _ in usual) / span
        if not self.wrong_rate or abs(rate / self.wrong_rate - 1) > max(0.003, _PACE_JITTER / 3 / span):
            self.wrong_rate = rate


class Freshness:
    """Estimates the age of samples, which carry no time stamp: a backlog in the kernel looks new when it is read.

    age = offset - floor, where offset = arrival time - sample number / rate, and the floor is the least offset so far.
    The floor may rise, to allow for clock drift, only while reads have to wait, which shows that nothing is queued.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._floor = math.inf
        self.pace = Pace(rate)
        self._late_since: tuple[float, float] | None = None  # arrival and age when the data was last seen to catch up
        self._history: deque[tuple[float, int]] = deque(maxlen=_MOST_MEASURED)

    def age(self, end: int, arrival: float, waited: float) -> float:
        """The age of the sample before `end`, which came at `arrival` after a read that blocked for `waited`."""
        offset = arrival - end / self._rate
        if waited > 0.001 or offset - self._floor <= STALE_SECONDS:  # a queue says nothing of the sender's pace
            self.pace.add(end, arrival)
        if self.pace.wrong_rate and waited > 0.001:
            self._floor = offset  # it is prompt by its own clock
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
        if self.pace.wrong_rate:
            return self.pace.wrong_rate
        if len(self._history) <= _LEAST_MEASURED:
            return None
        (began, first), (ended, last) = self._history[1], self._history[-1]
        return (last - first) / (ended - began)


def rate_mismatch(stated: float, measured: float | None) -> str:
    """A warning if the device does not run at the rate that it is believed to."""
    if measured is None or abs(measured / stated - 1) <= _RATE_TOLERANCE:
        return ""
    return (
        f"Samples come at {measured:.1f} Hz, not {stated:g} Hz. "
        "Correct the rate on the device or in the program that sends it, or with a serial ?rate=."
    )
