"""From the time stamps of a file's rows to its true rate, each row's sample number, and its gaps.

Stamps are late by varying amounts, so one long step proves nothing. Samples are lost only where the stamps
that follow never catch up again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from bcid.core.errors import BcidError
from bcid.core.stream import Array, Recording, StreamInfo
from bcid.drivers.recordings.raw import LONGEST_PAUSE_S, gather_rows

_SAME_RATE = 0.01  # an amplifier's clock is off by less than this share; 250 and 256 Hz differ by more
_ROUND_RATE = 0.002  # a measured rate within this share of a whole number is rounded to it
_CATCH_UP_S = 3.0  # rows that were only held up have arrived after this long
_CLOCK_RESET_S = 0.5  # a longer step back is no jitter: the clock was set
_SHORT_STEP, _LONG_STEP = 0.6, 1.4  # in periods; a step between these is taken for exactly one sample
_UNEVEN_STEP = 0.7  # in periods; if 1% of the steps are shorter, single steps are too noisy to give the period
_BURST_SHARE = 0.55  # in bursts of two rows or more, at most half of the steps advance; the rest is a margin
_ROUNDING_S = 0.0015  # stamps in whole milliseconds can shift by one with no loss
_PAUSE_S = 1.0  # after a gap this long, the signal starts anew


@dataclass
class Timeline:
    """Where a file's rows lie. For rows that a sample counter has placed, `Timeline(rate, index)` is enough."""

    rate: float  # Hz
    index: Array  # (rows,) the sample number of each row, rising from 0
    warnings: list[str] = field(default_factory=list)
    clock: tuple[Array, Array] | None = None  # seconds without jitter, and the sample numbers at those times

    def sample_at(self, stamps: Array) -> Array:
        """The sample nearest to each of the (n,) stamps in seconds: negative before the signal, past its end after."""
        seconds, samples = self.clock or (np.zeros(1), np.zeros(1))
        stamps = np.nan_to_num(np.asarray(stamps, float), nan=-1e12).clip(-1e12, 1e12)
        outside = stamps - stamps.clip(seconds[0], seconds[-1])
        return np.rint(np.interp(stamps, seconds, samples) + outside * self.rate).astype(np.int64)


def timeline_of(stamps: Array, stated_rate: float | None, path: Path) -> Timeline:
    """Place rows by their (rows,) stamps in seconds. Stamps that tell nothing leave the stated rate in force."""
    rows = np.arange(len(stamps))
    known = np.isfinite(stamps)
    origin, period = 0.0, 0.0
    if known.any():
        origin = float(stamps[known][0])
        times = median_filter(np.interp(rows, rows[known], stamps[known] - origin), 3, mode="nearest")
        period = _rough_period(times)
    if period <= 0:
        if not stated_rate:
            raise BcidError(
                f"The times in {path} do not advance, so its sampling rate is unknown. Give it with --rate."
            )
        return Timeline(stated_rate, rows, clock=(np.array([origin]), np.zeros(1)))

    for _ in range(2):  # the gaps sharpen the period, which sharpens the gaps
        lost = _lost_seconds(times, period)
        breaks = np.flatnonzero((lost > 0) | (np.diff(times) < -_CLOCK_RESET_S)) + 1
        period, error = _fitted_period(times, breaks, period)
    rate, warnings = _rate(1 / period, error, stated_rate, path)
    if lost.max() > LONGEST_PAUSE_S:
        warnings.append(f"{path} pauses for {lost.max() / 3600:.1f} hours. Pauses are shortened to one hour.")
    missing = np.rint(lost.clip(max=LONGEST_PAUSE_S) / period).astype(np.int64)
    index = rows + np.concatenate([[0], np.cumsum(missing)])
    seconds, samples = _even_clock(times, index, breaks, period)
    return Timeline(rate, index, warnings, (seconds + origin, samples))


def recording_on(path: Path, info: StreamInfo, timeline: Timeline, read_rows: Callable[[int, int], Array]) -> Recording:
    """The recording of the rows that `read_rows(start, stop)` gives as (rows, channels). Gaps hold the last value."""
    index = timeline.index

    def read_samples(start: int, stop: int) -> Array:
        rows = np.searchsorted(index, np.arange(start, stop), "right") - 1
        return gather_rows(read_rows, rows, len(info.channels))

    samples = int(index[-1]) + 1 if len(index) else 0
    recording = Recording(path, info, samples, read_samples, warnings=list(timeline.warnings))
    recording.gaps = [(int(index[row]) + 1, int(index[row + 1])) for row in np.flatnonzero(np.diff(index) > 1)]
    recording.restarts = {stop for start, stop in recording.gaps if stop - start >= _PAUSE_S * timeline.rate}
    return recording


def _rough_period(times: Array) -> float:
    """Seconds from row to row, robust to gaps. Not positive if the times do not advance."""
    steps = np.diff(times)
    if not len(steps):
        return 0.0
    lag = min(max(256, 4 * _burst_rows(times)), max(1, len(times) // 4))
    over_many = float(np.median(times[lag:] - times[:-lag])) / lag
    usual = float(np.median(steps))
    if usual <= 0 or np.quantile(steps, 0.01) < _UNEVEN_STEP * usual:
        return over_many
    long = steps > _LONG_STEP * usual
    spacing = np.diff(np.flatnonzero(long))
    # A sender that stamps chunks counts back from each stamp at the rate that it states, even a wrong one.
    in_chunks = len(spacing) > 20 and np.mean(spacing == np.median(spacing)) > 0.9
    if in_chunks:
        skipped = float(np.median(steps[long])) / usual
        if over_many > 1.1 * usual or abs(skipped - round(skipped)) > 0.05:
            return over_many
    return float(steps[~long & (steps > _SHORT_STEP * usual)].mean())


def _burst_rows(times: Array) -> int:
    """How many rows in a run carry the very same stamp, on average."""
    return len(times) // (1 + int(np.count_nonzero(np.diff(times))))


def _in_bursts(times: Array, period: float) -> bool:
    """Whether rows were stamped as they arrived, several at a time."""
    return bool(np.mean(np.diff(times) > period / 4) < _BURST_SHARE)


def _lost_seconds(times: Array, period: float) -> Array:
    """(rows - 1,) how much signal is missing after each row: each lasting rise of delay = time - row × period."""
    window = int(np.clip(_CATCH_UP_S / period, 8, max(8, len(times))))
    delay = times - np.arange(len(times)) * period
    least_ahead = minimum_filter1d(delay, window, mode="nearest", origin=-(window // 2))
    jitter = float(np.quantile(delay - least_ahead, 0.9))
    unrest = maximum_filter1d(delay - least_ahead, 2 * window).clip(min=1.5 * jitter)  # (rows,) the jitter nearby
    noise = 2 * jitter
    if len(times) >= 6 * window:  # regular bursts jitter much, yet their delay is steady over seconds
        blocks = delay[: len(delay) // window * window].reshape(-1, window)
        levels = np.quantile(blocks, [0] if _in_bursts(times, period) else [0, 0.5], axis=1)
        noise = min(noise, 9 * float(np.median(np.abs(np.diff(levels)), axis=1).max()) + jitter / 20)
    in_whole_ms = np.allclose(times[:1000] * 1000, np.rint(times[:1000] * 1000), rtol=0, atol=1e-3)
    smallest = max(_SHORT_STEP * period, min(jitter, 1.5 * period), noise, _ROUNDING_S if in_whole_ms else 0)

    suspects = np.flatnonzero(np.diff(least_ahead) > smallest) + 1
    edges = [0, *suspects, len(times)]
    lost = np.zeros(len(times) - 1)
    for before, row, after in zip(edges, edges[1:], edges[2:], strict=False):
        earlier, later = delay[max(before, row - window) : row], delay[row : min(after, row + window)]
        shift = np.median(later) - np.median(earlier)
        # Near an end or another suspect there are too few stamps to compare: only a larger shift is proof.
        if shift > (smallest if len(earlier) == len(later) == window else max(smallest, unrest[row])):
            lost[row - 1] = later.min() - earlier.min() if jitter > 3 * smallest else shift
    return lost.clip(min=0)


def _fitted_period(times: Array, breaks: Array, rough: float) -> tuple[float, float]:
    """The slope that all unbroken stretches share, and the share of it by which jitter may have moved it."""
    starts = np.concatenate([[0], breaks])
    lengths = np.diff(starts, append=len(times))
    rows = np.arange(len(times)) - np.repeat(starts + (lengths - 1) / 2, lengths)
    centred = times - np.repeat(np.add.reduceat(times, starts) / lengths, lengths)
    if rows @ centred <= 0:
        return rough, 0.0
    period = float(rows @ centred / (rows @ rows))
    return period, float(2 * np.std(centred - rows * period) / (lengths.max() * period))


def _rate(measured: float, error: float, stated: float | None, path: Path) -> tuple[float, list[str]]:
    if stated and abs(measured / stated - 1) <= max(_SAME_RATE, error):
        return stated, []
    whole = round(measured)
    rate = float(whole) if abs(whole / measured - 1) <= max(_ROUND_RATE, error) else float(f"{measured:.6g}")
    if not stated:
        return rate, []
    return rate, [
        f"{path} states {stated:g} Hz, but its time stamps show {rate:g} Hz, at which it is read. "
        f"If the stamps are wrong, pass --rate {stated:g}."
    ]


def _even_clock(times: Array, index: Array, breaks: Array, period: float) -> tuple[Array, Array]:
    """Seconds and sample numbers at both ends of every few seconds of signal: drift is kept, and jitter is not."""
    delay = times - index * period
    waits = np.diff(times, append=np.inf) > period / 4
    in_bursts = _in_bursts(times, period)  # then the stamp is that of a burst's last row
    window = max(8, int(_CATCH_UP_S / period))
    seconds, samples = [], []
    for first, end in pairwise([0, *breaks, len(times)]):
        for start, stop in pairwise(np.linspace(first, end, max(1, (end - first) // window) + 1).astype(int)):
            delays = delay[start:stop]
            if in_bursts and waits[start:stop].any():
                delays = delays[waits[start:stop]]
            ends = index[[start, stop - 1]]
            samples.append(ends)
            seconds.append(ends * period + np.median(delays))
    return np.maximum.accumulate(np.concatenate(seconds)), np.concatenate(samples)
