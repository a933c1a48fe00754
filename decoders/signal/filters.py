"""Causal filters that keep their state between pieces. Time runs along axis 0.

Live, a piece is a single step of 40 ms, and the processor's caches have gone cold since the last one. Its cost is then
the number of different numpy calls, not their size. That is why there are special cases for one row, and why
`a.dot(b)` is used, which runs through much less code than `a @ b`.
"""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, lfilter, sosfilt, sosfilt_zi

from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array

RATE = 100.0  # every decoder works at this rate, whatever the source's
SAMPLES_PER_STEP = 4  # samples at RATE in one step
TINY = 1e-12  # keeps the logarithm of a silent channel finite
_LONGEST_MATRIX, _MOST_MATRICES = 256, 6
_STEP_MEAN = np.full((1, SAMPLES_PER_STEP), 1 / SAMPLES_PER_STEP)

Band = tuple[float, float]


def duration_in_steps(seconds: float) -> int:
    """A duration as a whole number of steps."""
    return round(seconds / STEP_SECONDS)


class Iir:
    """An IIR filter of second-order sections. It starts in the first sample's steady state, so DC does not ring.

    On a live block `sosfilt` spends far longer checking its arguments than filtering. The filter is linear, so for
    the few short lengths that keep coming, it is applied as one matrix: (state, input) -> (state, output).
    """

    def __init__(self, sections: Array) -> None:
        self._sections = sections
        self._unit_state = sosfilt_zi(sections).reshape(-1, 1)
        self._matrices: dict[int, Array] = {}
        self._state: Array | None = None

    def restart(self) -> None:
        """Forget the past."""
        self._state = None

    def __call__(self, x: Array) -> Array:
        """Filter (samples, channels). The result has the same shape and unit."""
        state = self._unit_state * x[0] if self._state is None else self._state
        length = len(x)
        if length not in self._matrices:
            self._add_matrix(length)
        matrix = self._matrices.get(length)
        state_and_output = self._filter(state, x) if matrix is None else matrix.dot(np.concatenate((state, x)))
        self._state = state_and_output[:-length]
        return state_and_output[-length:]

    def _add_matrix(self, length: int) -> None:
        if length <= _LONGEST_MATRIX and len(self._matrices) < _MOST_MATRICES:
            order = len(self._unit_state)
            basis = np.eye(order + length)
            self._matrices[length] = self._filter(basis[:order], basis[order:])

    def _filter(self, state: Array, x: Array) -> Array:
        y, state = sosfilt(self._sections, x, axis=0, zi=state.reshape(len(self._sections), 2, -1))
        return np.concatenate((state.reshape(-1, x.shape[1]), y))


@lru_cache(maxsize=256)
def _band_sections(low: float, high: float, order: int) -> Array:
    return butter(order, (low, high), "bandpass", fs=RATE, output="sos")


def band_pass(band: Band, order: int = 4) -> Iir:
    """A Butterworth band-pass at RATE. `band` is (low, high) in Hz."""
    return Iir(_band_sections(band[0], band[1], order))


class Lookback:
    """Puts the last `length` rows in front of each new piece. Before the start, the first row stands in."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._rows: Array | None = None

    def __call__(self, x: Array) -> Array:
        """From (rows, ...) to (length + rows, ...)."""
        before = np.repeat(x[:1], self.length, axis=0) if self._rows is None else self._rows
        joined = np.concatenate((before, x))
        self._rows = joined[len(x) :]
        return joined

    def windows(self, x: Array) -> Array:
        """From (rows, ...) to (rows, ..., length + 1): each new row, after the `length` rows before it."""
        joined = self(x)
        if len(x) == 1 and x.ndim <= 2:
            return joined.T[None]
        return np.lib.stride_tricks.sliding_window_view(joined, self.length + 1, axis=0)


class MovingMean:
    """The mean of the last `length` rows."""

    def __init__(self, length: int) -> None:
        self._history = Lookback(max(1, length) - 1)
        self._weights = np.full((1, max(1, length)), 1 / max(1, length))

    def __call__(self, x: Array) -> Array:
        """The mean up to each row of (rows,) or (rows, columns), in the same shape."""
        if len(x) == 1:
            return self._weights.dot(self._history(x))
        return self._history.windows(x) @ self._weights[0]


class LogPower:
    """The logarithm of each channel's mean square over a window, once a step."""

    def __init__(self, seconds: float) -> None:
        self._mean = MovingMean(duration_in_steps(seconds))

    def __call__(self, x: Array) -> Array:
        """From (steps × 4, channels) in µV to (steps, channels) in ln µV²."""
        squares = x * x
        if len(x) == SAMPLES_PER_STEP:
            step_means = _STEP_MEAN.dot(squares)
        else:
            step_means = _STEP_MEAN[0] @ squares.reshape(-1, SAMPLES_PER_STEP, x.shape[1])
        return np.log(self._mean(step_means) + TINY)


class RunningMean:
    """An exponential mean over steps: Σ kⁱ x[n - i] / Σ kⁱ, where k = exp(-40 ms / `seconds`).

    It begins as if `weight` seconds of the value `start` had come before the data.
    """

    def __init__(self, seconds: float, start: Array | float = 0.0, weight: float = 0.0) -> None:
        self._keep = float(np.exp(-STEP_SECONDS / seconds)) if seconds else 0.0
        self._count = weight / STEP_SECONDS
        self._sum = start * self._count

    def __call__(self, x: Array, skip: Array | None = None) -> Array:
        """The mean after each row of (steps, ...), in that shape. Rows marked in `skip` (steps,) leave it be."""
        if skip is not None and skip.any():
            begun, taken = self._count > 0, np.cumsum(~skip)
            before = np.broadcast_to(self._sum / (self._count or 1), x[:1].shape)
            means = (before if skip.all() else np.concatenate((before, self(x[~skip]))))[taken]
            if not begun:  # until there is a mean, each row stands for itself
                means[taken == 0] = x[taken == 0]
            return means
        if len(x) == 1:
            self._sum, self._count = self._keep * self._sum + x[0], self._keep * self._count + 1
            return np.asarray(self._sum / self._count)[None]
        state = np.broadcast_to(self._keep * self._sum, x[:1].shape)
        sums = lfilter([1], [1, -self._keep], x, axis=0, zi=state)[0]
        counts = lfilter([1], [1, -self._keep], np.ones(len(x)), zi=[self._keep * self._count])[0]
        self._sum, self._count = sums[-1], counts[-1]
        return (sums.T / counts).T


class Linger:
    """Keeps each non-zero code for `length` more steps."""

    def __init__(self, length: int) -> None:
        self._history = Lookback(length)
        self.active = False  # whether a code was still held at the last step

    def __call__(self, codes: Array) -> Array:
        """From (steps, ...) codes to the highest that is still held at each step, in the same shape."""
        if not self.active:
            self._history(np.zeros((self._history.length, *codes.shape[1:]), codes.dtype))
        held = self._history.windows(codes).max(axis=-1)
        self.active = bool(held[-1].any())
        return held


class BandPowers:
    """Log power of spatially filtered signals: `filters[b]`, shaped (channels, components), goes with `bands[b]`."""

    def __init__(self, bands: Array, filters: Array, seconds: float, order: int = 4) -> None:
        self._filters = np.concatenate(list(filters), axis=1)
        self._passes = [band_pass((float(low), float(high)), order) for low, high in bands]
        self._width = filters.shape[2]
        self._power = LogPower(seconds)

    def __call__(self, signal: Array) -> Array:
        """From (steps × 4, channels) in µV to (steps, bands × components) log power."""
        mixed, width = signal.dot(self._filters), self._width
        if len(self._passes) == 1:
            return self._power(self._passes[0](mixed))
        banded = [band(mixed[:, n * width : (n + 1) * width]) for n, band in enumerate(self._passes)]
        return self._power(np.concatenate(banded, axis=1))
