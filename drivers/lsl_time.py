"""What an LSL sender's time stamps say about lost samples, and about where markers belong."""

import statistics
from collections import deque

import numpy as np

from bcid.core.stream import Array

_GAP_SECONDS = 0.25  # unless the stamps are exact, less missing time than this is jitter
_EXACT_WITHIN = 0.05  # of a sample period
_LONGEST_GAP_SECONDS = 1e6  # keeps a garbled stamp from overflowing the count of samples
_SAME_CLOCK_SECONDS = 30.0  # more than any delay, and far less than different clocks usually differ by
_SAME_UNIX_SECONDS = 2.0  # two computers' Unix times that differ by more are no better than the time of arrival


class GapFinder:
    """Finds lost samples from time stamps.

    Some senders stamp each sample exactly. Others give a whole burst the time at which it was pushed, so a jump in
    the stamps counts as a loss only by the time that the samples of the burst do not account for.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last: float | None = None
        self._steps: Array = np.empty(0)  # between the stamps of the last three seconds
        self._periods: deque[float] = deque(maxlen=15)  # seconds a sample, in each of the last pulls

    def amid_burst(self, stamps: Array) -> bool:
        """Whether these (samples,) stamps in seconds, not yet given to `lost`, may begin a burst that is not over."""
        if self._last is None:
            return True
        return bool(stamps[-1] - self._last - len(stamps) * self._period() > _GAP_SECONDS / 4)

    def lost(self, stamps: Array) -> Array:
        """How many samples were lost before each of the (samples,) stamps in seconds, which end with a whole burst."""
        steps = np.nan_to_num(np.diff(stamps, prepend=stamps[0] if self._last is None else self._last))
        steps = np.clip(steps, -_LONGEST_GAP_SECONDS, _LONGEST_GAP_SECONDS)
        known = steps[1:] if self._last is None else steps
        self._steps = np.concatenate([self._steps[-round(3 * self._rate) :], known])
        exact = self._exact_period()
        lost = np.maximum(np.round(steps / exact) - 1, 0) if exact else self._unfilled(steps)
        if self._last is not None:
            self._periods.append(float(steps.mean()))
        self._last = float(stamps[-1])
        return lost.astype(int)

    def _period(self) -> float:
        """Seconds a sample: as measured once that is known, so that a slow stream does not seem to lose samples."""
        usual = statistics.median_low(self._periods) if len(self._periods) >= 2 else 0.0
        return usual if usual > 0.5 / self._rate else 1 / self._rate

    def _exact_period(self) -> float | None:
        """The period, if for a second or more every step has been a whole number of it."""
        if len(self._steps) < self._rate:
            return None
        period = float(np.median(self._steps))
        if period < 0.1 / self._rate:
            return None
        counts = self._steps / period
        return period if np.abs(counts - np.maximum(counts.round(), 1)).max() < _EXACT_WITHIN else None

    def _unfilled(self, steps: Array) -> Array:
        period, lost = self._period(), np.zeros(len(steps))
        least = max(_GAP_SECONDS, 3 * period)
        cuts = np.flatnonzero(steps > least).tolist()
        for cut, end in zip(cuts, [*cuts[1:], len(steps)], strict=False):
            missing = float(np.sum(steps[cut:end] - period))
            if missing + period > least:
                lost[cut] = round(missing / period)
        return lost


class Clocks:
    """Brings the signal's stamps and the markers' to this computer's LSL clock.

    Stamps should be by the sender's LSL clock, but some are in Unix time and some count from when the device started.
    In both methods `correction` is LSL's own for that sender, `local` is our LSL clock and `unix` our Unix time.
    """

    def __init__(self) -> None:
        self._kind = ""
        self._delays: deque[float] = deque(maxlen=200)
        self._newest = 0.0
        self.shift = 0.0  # added to a stamp of the signal, it gives the local time

    def note_signal(self, stamp: float, correction: float, local: float, unix: float) -> None:
        """Update `shift` from the newest sample's stamp. The first call decides which clock the sender uses."""
        if not self._kind:
            if abs(stamp + correction - local) < _SAME_CLOCK_SECONDS:
                self._kind = "lsl"
            else:
                self._kind = "unix" if abs(stamp - unix) < _SAME_UNIX_SECONDS else "own"
        self._delays.append(local - stamp)
        self.shift = {"lsl": correction, "unix": local - unix, "own": min(self._delays)}[self._kind]
        self._newest = stamp + self.shift

    def marker_time(self, stamp: float, correction: float, local: float, unix: float) -> float:
        """A marker's local time, by the first clock that puts it near the signal; else the time of its arrival."""
        for shift in (correction, self.shift):
            if abs(stamp + shift - (self._newest or local)) < _SAME_CLOCK_SECONDS:
                return stamp + shift
        return stamp + local - unix if abs(stamp - unix) < _SAME_UNIX_SECONDS else local
