"""Cuts a stream of any rate into steps of 40 ms, bridges its short gaps, and resamples it to 100 Hz."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import i0

from bcid.core.stream import Array, Block, Marker, Restart, StreamInfo
from bcid.decoders.signal.bridging import Bridge, Losses
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP

DELAY = 0.06  # seconds; half the length of the resampling kernel
_CUTOFF = 47.0  # Hz: flat to 33 Hz, and what could fold back below 36 Hz is down by 50 dB or more
_KAISER_BETA = 5.0
_MOST_STEPS = 3  # resampled in one product; more would mostly multiply zeros
_MOST_CACHED_WEIGHTS = 1_000_000
_BEYOND_ANY_SIGNAL = 1e10


class Frames(NamedTuple):
    """Whole steps. Step number n covers the signal from n × 40 ms up to (n + 1) × 40 ms."""

    first: int  # the number of the first step
    raw: Array  # (samples, channels) µV at the source's rate, with 0 in place of what is no number
    edges: Array  # (steps + 1,) the row of `raw` at which each step begins
    low: Array  # (steps, channels) the least value in each step; NaN if it held anything that is no number
    high: Array  # (steps, channels) the greatest, likewise
    signal: Array  # (steps × 4, channels) µV at 100 Hz
    markers: Sequence[tuple[float, str]]  # (seconds, label) that arrived with these steps
    fresh: bool  # the stream begins here, or goes on after a gap that was not bridged
    bridged_at: float = -math.inf  # seconds at which the latest bridged gap began; no step here ended before that


def _numbers(values: Array, otherwise: float) -> Array:
    return np.where(np.abs(values) < _BEYOND_ANY_SIGNAL, values, otherwise)


class Framer:
    """Turns a stream's blocks into `Frames`.

    It resamples with a Kaiser-windowed sinc, h(t) ∝ sinc(2 × 47 Hz × t) × (I₀(β √(1 - (t / DELAY)²)) - 1). The kernel
    is defined in seconds, not samples, so every source rate gives the same 100 Hz signal.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._rate = info.rate
        ratio = Fraction(info.rate * SAMPLES_PER_STEP / RATE).limit_denominator(10_000)  # samples in a step
        self._top, self._bottom = ratio.numerator, ratio.denominator
        self._reach = 0 if info.rate == RATE else int(2 * DELAY * info.rate) + 2
        self.losses, self._bridge = Losses(info.rate), Bridge(info.rate)
        self._kept = max(self._reach, self._bridge.reach)  # samples that stay in the buffer after their step
        self._buffer = np.empty((4 * self._kept + int(info.rate) + 64, len(info.channels)))
        self._unbroken_since = 0
        self._weights: dict[tuple[int, int], Array] = {}
        self._head_start: Array | None = None  # (4, channels) what the past adds to the next step's signal
        self._edges: dict[tuple[int, int], Array] = {}
        self._markers: list[Marker] = []
        self._origin = self._filled = self._step = 0  # the buffer's first sample and used rows; the next step
        self.broken = True  # no step has been completed since the start, or since a gap that was not bridged
        self._started, self._bridged_at = False, -math.inf

    def _edge(self, step: int) -> int:
        """The first sample of a step: step × samples in a step, rounded up."""
        return -(-step * self._top // self._bottom)

    def feed(self, block: Block) -> Iterator[Frames]:
        """The steps that this block completes. Each Frames is valid until the next is asked for."""
        self._markers += block.markers
        if not len(block.data):
            return
        data, position = block.data, self._origin + self._filled
        if not self._started or block.start != position:
            is_loss = self._started and block.start > position and not isinstance(block, Restart)
            if is_loss and self.losses.admit(position, block.start):
                data = np.concatenate((self._stand_in(block), data))
                self._bridged_at = position / self._rate
            else:
                self._begin(block)
        self._append(data)
        whole_steps = (self._origin + self._filled) * self._bottom // self._top
        count = whole_steps - self._step
        if count > 0:
            yield self._frames(count)
            if count == 1 and self._reach:  # a live stream, whose outputs have been sent by now
                self._resample_past()

    def _begin(self, block: Block) -> None:
        self._origin, self._filled = block.start - self._reach, self._reach
        self._buffer[: self._reach] = _numbers(block.data[0], 0.0)
        self._step = -(-block.start * self._bottom // self._top)
        self._unbroken_since, self._head_start = block.start, None
        self._started = self.broken = True

    def _stand_in(self, block: Block) -> Array:
        """Estimate the samples lost before this block. Only its first is used, so that block size changes nothing."""
        position = self._origin + self._filled
        known = min(self._bridge.reach, position - self._unbroken_since)
        past = _numbers(self._buffer[self._filled - known : self._filled], 0.0)
        return self._bridge.fill(past, _numbers(block.data[0], np.nan), position, block.start - position)

    def _append(self, data: Array) -> None:
        if self._filled + len(data) > len(self._buffer):
            self._make_room(len(data))
        self._buffer[self._filled : self._filled + len(data)] = data
        self._filled += len(data)

    def _make_room(self, rows: int) -> None:
        spent = max(0, min(self._edge(self._step) - self._origin, self._filled) - self._kept)
        self._buffer[: self._filled - spent] = self._buffer[spent : self._filled]
        self._origin, self._filled = self._origin + spent, self._filled - spent
        lacking = rows + 2 * self._kept + self._edge(1) - len(self._buffer)
        if lacking > 0:
            self._buffer = np.pad(self._buffer, ((0, lacking), (0, 0)))  # a file's long blocks are cheaper whole

    def _frames(self, count: int) -> Frames:
        first, start = self._step, self._edge(self._step) - self._origin
        edges = self._edges_of(first % self._bottom, count)
        raw = self._buffer[start : start + edges[-1]]
        low, high = self._extremes(raw, edges)
        if not self._reach:
            signal = raw.copy()
        elif count == 1 and self._head_start is not None:
            signal = self._head_start + self._weights_of(first, 1)[:, self._reach :].dot(raw)
        elif count <= _MOST_STEPS:
            signal = self._resample(first, count)
        else:
            signal = self._resample_many(first, count)
        self._step, self._head_start = first + count, None
        markers: list[tuple[float, str]] = []
        if self._markers:
            end = self._edge(self._step)
            markers = [(sample / self._rate, label) for sample, label in self._markers if sample < end]
            self._markers = [marker for marker in self._markers if marker.sample >= end]
        fresh, self.broken = self.broken, False
        return Frames(first, raw, edges, low, high, signal, markers, fresh, self._bridged_at)

    def _extremes(self, raw: Array, edges: Array) -> tuple[Array, Array]:
        """`low` and `high` of these steps. What is no number is set to 0 in `raw`."""
        if self._bottom == 1 or len(edges) == 2:  # the steps are equally long
            by_step = raw.reshape(len(edges) - 1, -1, raw.shape[1])
            low, high = np.minimum.reduce(by_step, axis=1), np.maximum.reduce(by_step, axis=1)
        else:
            low, high = np.minimum.reduceat(raw, edges[:-1]), np.maximum.reduceat(raw, edges[:-1])
        lowest, highest = np.minimum.reduce(low, axis=None), np.maximum.reduce(high, axis=None)
        if not -_BEYOND_ANY_SIGNAL < lowest <= highest < _BEYOND_ANY_SIGNAL:
            broken = ~((high < _BEYOND_ANY_SIGNAL) & (low > -_BEYOND_ANY_SIGNAL))
            low[broken] = high[broken] = np.nan
            raw[~(np.abs(raw) < _BEYOND_ANY_SIGNAL)] = 0.0
        return low, high

    def _edges_of(self, phase: int, count: int) -> Array:
        if (edges := self._edges.get((phase, count))) is None:
            if len(self._edges) > 1000:
                self._edges.clear()
            edges = np.array([self._edge(step) - self._edge(phase) for step in range(phase, phase + count + 1)])
            self._edges[phase, count] = edges
        return edges

    def _resample(self, step: int, count: int) -> Array:
        weights, start = self._weights_of(step, count), self._edge(step) - self._reach - self._origin
        return weights.dot(self._buffer[start : start + weights.shape[1]])

    def _resample_many(self, first: int, count: int) -> Array:
        """A long block, in groups of `_MOST_STEPS`.

        Where all groups have the same weights, they go in one call, during which other threads can work.
        """
        pieces, done = [], 0
        if _MOST_STEPS % self._bottom == 0:
            weights, start = self._weights_of(first, _MOST_STEPS), self._edge(first) - self._reach - self._origin
            windows = sliding_window_view(self._buffer[start : self._filled], weights.shape[1], axis=0)
            groups = windows[:: self._edge(_MOST_STEPS)][: count // _MOST_STEPS]  # (groups, channels, samples)
            pieces, done = [*(weights @ groups.swapaxes(1, 2))], len(groups) * _MOST_STEPS
        rest = range(first + done, first + count, _MOST_STEPS)
        return np.concatenate(pieces + [self._resample(step, min(_MOST_STEPS, first + count - step)) for step in rest])

    def _resample_past(self) -> None:
        """Precompute the three quarters of the next step's resampling that need only past samples, to save latency."""
        stop = self._edge(self._step) - self._origin
        weights = self._weights_of(self._step, 1)[:, : self._reach]
        self._head_start = weights.dot(self._buffer[stop - self._reach : stop])

    def _weights_of(self, step: int, count: int) -> Array:
        """(count × 4, samples) from `_reach` samples before these steps to their end."""
        phase = step % self._bottom
        if (weights := self._weights.get((phase, count))) is None:
            samples = np.arange(self._edge(phase) - self._reach, self._edge(phase + count))
            # Output j stands for the moment j / 100 - DELAY, and draws on the samples within DELAY of that.
            moments = np.arange(phase * SAMPLES_PER_STEP, (phase + count) * SAMPLES_PER_STEP) / RATE - DELAY
            apart = samples * (self._bottom / self._top * SAMPLES_PER_STEP / RATE) - moments[:, None]
            taper = i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (apart / DELAY) ** 2))) - 1
            weights = np.sinc(2 * _CUTOFF * apart) * taper
            weights /= weights.sum(axis=1, keepdims=True)  # an electrode's offset must come through as a constant
            if len(self._weights) * weights.size > _MOST_CACHED_WEIGHTS:
                self._weights.clear()
            self._weights[phase, count] = weights
        return weights
