"""The newest signal of one stream, and its spectrum."""

from collections.abc import Sequence

import numpy as np

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}  # Hz, from and below
MAINS = (50, 60)  # Hz
_KEPT_SECONDS = 21  # a little more than the longest span on the screen
_SPECTRUM_SECONDS = 3  # short enough to follow the eyes closing
_LEAST_GAP_SECONDS = 0.01  # anything shorter is the rounding of times, not a loss
_LEAST_RATE = 250  # Hz, below which samples are not averaged down
_HIGHEST_HZ = 65  # the spectrum reaches just past 60 Hz mains
_CUTOFF_HZ = 35  # above the beta band, and below the mains
_FILTER_SECONDS = 0.16  # long enough for the filter to have fallen off by 50 Hz


def detrended(data: np.ndarray) -> np.ndarray:
    """Detrend `data`, of shape (samples, ...): take away its offset and slope. NaN is ignored, and stays NaN."""
    known = np.isfinite(data)
    count = np.maximum(1, known.sum(axis=0))
    t = np.linspace(-1, 1, len(data)).reshape(-1, *[1] * (data.ndim - 1)) * known
    t = (t - t.sum(axis=0) / count) * known
    centred = data - np.nansum(data, axis=0) / count
    return centred - t * np.nansum(t * centred, axis=0) / np.maximum(1e-9, (t * t).sum(axis=0))


def without_hum(data: np.ndarray, rate: float) -> np.ndarray:
    """(samples, channels) low-passed below the mains, with no delay. The ends, which cannot be filtered, are NaN."""
    half = round(_FILTER_SECONDS * rate / 2)
    if rate <= 2 * _CUTOFF_HZ or len(data) <= 2 * half:
        return data
    taps = np.sinc(2 * _CUTOFF_HZ / rate * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    filtered = np.full(data.shape, np.nan)
    filtered[half:-half] = np.lib.stride_tricks.sliding_window_view(data, len(taps), axis=0) @ (taps / taps.sum())
    return filtered


def band_rms(power: np.ndarray, band: str) -> np.ndarray:
    """(channels,) µV RMS in one of `BANDS`, or of `hum`, from the (hertz, channels) `power` in µV² per hertz."""
    if band == "hum":
        return np.sqrt(np.max([power[hertz - 1 : hertz + 2].sum(axis=0) for hertz in MAINS], axis=0))
    low, high = BANDS[band]
    return np.sqrt(power[low:high].sum(axis=0))


class SignalBuffer:
    """Samples in µV, averaged down to a rate that a screen can use. What was not received is NaN.

    Its arrays are replaced and never changed, so a shallow copy stands still.
    """

    def __init__(self, channels: int, rate: float) -> None:
        self._factor = max(1, int(rate // _LEAST_RATE))
        self.rate = rate / self._factor
        self.t = 0.0  # of the newest sample
        self.count = 0  # of all rows so far
        self._data = np.full((max(8, round(_KEPT_SECONDS * self.rate)), channels), np.nan)
        self._waiting = np.zeros((0, channels))  # at the stream's own rate
        self._spectrum: tuple[int, np.ndarray] | None = None

    def add(self, rows: Sequence[Sequence[float | None]], t: float) -> None:
        """Take in a block of (samples, channels) whose last row is at `t` seconds."""
        if not len(rows) or len(rows[0]) != self._data.shape[1]:
            return  # a new montage, of which the next status will tell
        rate = self.rate * self._factor
        gap = min(_KEPT_SECONDS, t - self.t - len(rows) / rate)
        missing = np.full((round(gap * rate) if gap > _LEAST_GAP_SECONDS else 0, len(rows[0])), np.nan)
        self._waiting, self.t = np.concatenate((self._waiting, missing, np.array(rows, float))), t
        if len(self._waiting) > rate:
            self._settle()

    def _settle(self) -> None:
        if whole := len(self._waiting) // self._factor:
            used, self._waiting = np.split(self._waiting, [whole * self._factor])
            new = used.reshape(whole, self._factor, -1).mean(axis=1)
            self._data, self.count = np.concatenate((self._data, new))[-len(self._data) :], self.count + whole

    def last(self, seconds: float) -> np.ndarray:
        """The newest (samples, channels)."""
        self._settle()
        return self._data[-max(2, round(seconds * self.rate)) :]

    def spectrum(self) -> np.ndarray:
        """(hertz, channels) in µV²/Hz, by Welch's method on pieces of 1 s. It is renewed three times a second."""
        signal, size = self.last(_SPECTRUM_SECONDS), max(2, round(self.rate))
        if self._spectrum is None or self.count - self._spectrum[0] >= size / 3:
            pieces = np.lib.stride_tricks.sliding_window_view(signal, size, axis=0)[:: -(size // 2)]
            tapered = detrended(pieces.transpose(2, 0, 1)) * np.hanning(size)[:, None, None]
            weight = np.tensordot(np.hanning(size) ** 2, np.isfinite(tapered), 1).sum(axis=0)
            power = np.abs(np.fft.rfft(np.nan_to_num(tapered), axis=0)[: _HIGHEST_HZ + 1]) ** 2
            self._spectrum = self.count, 2 * power.sum(axis=1) / (np.maximum(weight, 1e-9) * self.rate)
        return self._spectrum[1]
