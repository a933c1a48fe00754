"""Keeps a few flashes ahead of the screen, and checks its reports of them. Times are seconds of signal."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from bcid.core.stream import Array
from bcid.decoders.flashes.schedule import Schedule

READING_SECONDS = 2.0  # that a screen gives the person before the first flash, at least
_AHEAD_SECONDS, _LEAST_AHEAD = 0.35, 3
_EARLIEST, _LATEST = -3.0, 1.5  # from now, of a believable onset. It may come before its samples do.
_SILENT_SECONDS = 3.0  # without a report, after which the screen has stalled; twice that before the first
_FASTEST_PACE = 1.25  # times the set one. A screen that reports faster gets no more flashes for it.
_BURST_SECONDS = 1.0  # of flashes may be reported between two blocks of signal


class Flash(NamedTuple):
    """The arrays are (options,)."""

    number: int  # from 1
    lit: Array
    chances: Array  # the probability that each option had of lighting


class FlashQueue:
    """For one question on one screen, from the time `t` on. The person gets `notice` seconds before the first flash."""

    def __init__(self, schedule: Schedule, interval: float, t: float, notice: float) -> None:
        self.schedule, self._interval = schedule, interval
        self._ahead = max(_LEAST_AHEAD, math.ceil(_AHEAD_SECONDS / interval))
        self._unshown: deque[Flash] = deque()
        self._dealt, self._last_onset = 0, -math.inf
        self._allowance, self._t = float(self._ahead), t
        self._due = t + max(notice, READING_SECONDS) + 2 * _SILENT_SECONDS

    def deal(self, t: float, posterior: Array) -> Iterator[Flash]:
        """The flashes to send to the screen now."""
        most = self._ahead + _BURST_SECONDS / self._interval
        self._allowance, self._t = min(most, self._allowance + _FASTEST_PACE * (t - self._t) / self._interval), t
        while len(self._unshown) < self._ahead and self._allowance >= 1:
            self._dealt, self._allowance = self._dealt + 1, self._allowance - 1
            self._unshown.append(Flash(self._dealt, *self.schedule.draw(posterior)))
            yield self._unshown[-1]

    def shown(self, number: int, onset: float, t: float) -> Flash | None:
        """The flash of this report; None if the report is not to be believed. Earlier ones count as skipped."""
        is_awaited = bool(self._unshown) and self._unshown[0].number <= number <= self._dealt
        if not (is_awaited and _EARLIEST <= onset - t <= _LATEST):
            return None
        while (flash := self._unshown.popleft()).number != number:
            pass
        is_repeat, self._last_onset, self._due = onset == self._last_onset, onset, t + _SILENT_SECONDS
        return None if is_repeat else flash

    def is_stalled(self, t: float) -> bool:
        """Whether the screen has fallen silent."""
        return t > self._due
