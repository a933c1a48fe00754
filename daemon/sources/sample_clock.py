"""Maps the computer's clock to a stream's samples, so that a flash's onset can be found in the signal.

A block arrives some time after its last sample was taken: a constant latency, plus a delay that is never negative. So
the offsets (arrival time − time of that sample) lie on or above a line, whose slope is the two clocks' drift.
That line is estimated as the one under the earliest arrivals that is closest to them on average: an edge of their lower
convex hull (Moon, Skelly and Towsley 1999). The constant latency is the same in the calibration, and so does no harm.
"""

from collections import deque
from statistics import fmean, median

_BIN_SECONDS = 0.5  # of signal, of which only the earliest arrival is kept
_MOST_BINS, _LEAST_BINS = 120, 10  # from fewer, a slope would be worse than none
_JUMP_SECONDS, _JUMP_BINS = 0.05, 6  # so far from the line for so long is no delay: samples were lost uncounted
_UNEVEN_SECONDS = 0.015  # of typical delay even in the earliest arrivals; the line is then several ms off
UNEVEN = (
    "The signal arrives too unevenly to time flashes by it, so they will be slow. Use a cable, or bring the receiver "
    "closer; on a USB serial port, set its latency timer to 1 ms."
)


class SampleClock:
    """For one stream. All times are in seconds."""

    def __init__(self) -> None:
        self._earliest: deque[tuple[float, float]] = deque(maxlen=_MOST_BINS)  # (time in the signal, offset)
        self._line: tuple[float, float] | None = None  # the offset at the signal's time 0, and the slope

    def arrive(self, t: float, clock: float) -> None:
        """The sample at `t` of the signal has arrived, and the clock reads `clock`."""
        point, points = (t, clock - t), self._earliest
        if not points or t // _BIN_SECONDS != points[-1][0] // _BIN_SECONDS:
            self._follow_jump()
            points.append(point)
        elif point[1] < points[-1][1]:
            points[-1] = point
        else:
            return
        self._line = None

    def _follow_jump(self) -> None:
        points = self._earliest
        if len(points) <= _JUMP_BINS:
            return
        latest = [points[-number][1] for number in range(_JUMP_BINS, 0, -1)]
        before = min(points[-number][1] for number in range(_JUMP_BINS + 1, min(len(points), 2 * _JUMP_BINS) + 1))
        if abs(min(latest) - before) > _JUMP_SECONDS:
            keep = 1 if min(latest) < before else _JUMP_BINS
            self._earliest = deque(list(points)[-keep:], _MOST_BINS)

    def signal_time(self, clock: float) -> float | None:
        """The time in the signal at which the clock read this. None before the first block."""
        if not self._earliest:
            return None
        offset, slope = self._fitted()
        return (clock - offset) / (1 + slope) if slope > -0.5 else None  # a signal that is played fast has no such time

    @property
    def is_uneven(self) -> bool:
        """Whether the arrivals are too uneven for a good estimate."""
        if len(self._earliest) < 2 * _LEAST_BINS:
            return False
        offset, slope = self._fitted()
        return median(each - offset - slope * t for t, each in self._earliest) > _UNEVEN_SECONDS

    def _fitted(self) -> tuple[float, float]:
        points = list(self._earliest)
        if self._line is None and len(points) < _LEAST_BINS:
            self._line = min(offset for _, offset in points), 0.0
        elif self._line is None:
            hull, middle = _lower_hull(points), fmean(t for t, _ in points)
            right = next(number for number, (t, _) in enumerate(hull) if t > middle)
            slope = _slope(hull[right - 1], hull[right])
            self._line = hull[right][1] - slope * hull[right][0], slope
        return self._line


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull
