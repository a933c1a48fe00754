"""Chooses the pair of classes, the band and the interval by signed r². Blankertz et al. (2007, II-D.2) do it by eye."""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from bcid.core.stream import Array
from bcid.decoders.signal.filters import RATE, TINY, Band
from bcid.decoders.training.montage import laplacian
from bcid.decoders.training.statistics import r2_bound, signed_r2
from bcid.decoders.training.trials import BROAD_BAND, Trials

_LOWEST, _HIGHEST = 7, 35  # Hz; slower activity follows the eyes and the cue
_RISK = 0.01  # of leaving the broad band or the whole interval for a peak that is only noise
_SHARE_OF_PEAK = 1 / 3  # a band or an interval reaches as far as r² stays above this share of its peak
_BIN_SAMPLES = round(0.25 * RATE)
_LEAST_BINS = 6  # 1.5 s, so that an interval holds several windows of 1 s


class FeatureSelector:
    """Holds each trial's spectra. Every choice is made from the trials that it is given, and no others.

    In all methods `trials` and `channels` are indices into the `Trials`, and `is_positive` is the class of each of
    `trials`.
    """

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._cache: dict[bytes, tuple[Array, Array]] = {}
        self._last_binned: tuple[Array, bytes, Array] | None = None  # epochs, channels, and their power in bins

    @cached_property
    def _epochs(self) -> Array:
        return self._trials.epochs((5.0, 40.0), 2)

    def _laplacian_and_spectra(self, channels: Array) -> tuple[Array, Array]:
        """The (channels, channels) Laplacians, and their (all trials, frequencies, channels) log power."""
        if channels.tobytes() not in self._cache:
            matrix = laplacian([self._trials.channels[channel] for channel in channels])
            derived = self._epochs.take(channels, axis=2) @ matrix
            _, power = welch(derived, RATE, nperseg=min(round(RATE), derived.shape[1]), nfft=round(RATE), axis=1)
            self._cache[channels.tobytes()] = matrix, np.log(power[:, _LOWEST : _HIGHEST + 1] + TINY)
        return self._cache[channels.tobytes()]

    def _spectral_r2(self, trials: Array, is_positive: Array, channels: Array) -> Array:
        """(frequencies, channels) signed r² of the spectra, smoothed over 3 Hz."""
        _, spectra = self._laplacian_and_spectra(channels)
        return signed_r2(uniform_filter1d(spectra[trials], 3, axis=1), is_positive)

    def pair(self, trials: Array, channels: Array) -> tuple[int, int]:
        """The labels of the two classes that differ most."""
        labels = self._trials.labels

        def strength(pair: tuple[int, int]) -> float:
            among = trials[np.isin(labels[trials], pair)]
            r2 = self._spectral_r2(among, labels[among] == pair[1], channels)
            return float(r2.max() - r2.min())

        pairs = list(combinations(range(len(self._trials.classes)), 2))
        return max(pairs, key=strength) if len(pairs) > 1 else pairs[0]

    def band(self, trials: Array, is_positive: Array, channels: Array) -> Band:
        """The band, in Hz, around the strongest peak of r² that chance does not explain; else the broad band."""
        peak = _significant_peak(self._spectral_r2(trials, is_positive, channels), len(trials))
        if peak is None:
            return BROAD_BAND
        return float(_LOWEST + max(0, peak[0] - 1)), float(_LOWEST + peak[1] + 1)

    def interval(self, trials: Array, is_positive: Array, channels: Array, epochs: Array) -> tuple[int, int]:
        """The samples [start, stop) in which the classes differ; all of them if chance explains it.

        `epochs` is (all trials, samples, all channels), band-passed, in µV.
        """
        count = epochs.shape[1] // _BIN_SAMPLES
        r2 = signed_r2(self._binned_power(epochs, channels)[trials], is_positive)
        peak = _significant_peak(r2, len(trials))
        if peak is None or count <= _LEAST_BINS:
            return 0, epochs.shape[1]
        first, last = peak
        while last - first + 1 < _LEAST_BINS:
            first, last = max(0, first - 1), min(count - 1, last + 1)
        return first * _BIN_SAMPLES, (last + 1) * _BIN_SAMPLES

    def _binned_power(self, epochs: Array, channels: Array) -> Array:
        """(all trials, bins, channels) smoothed log power of the Laplacians. Most folds ask for that of the last."""
        last = self._last_binned
        if last and last[0] is epochs and last[1] == channels.tobytes():
            return last[2]
        count = epochs.shape[1] // _BIN_SAMPLES
        derived = epochs[:, : count * _BIN_SAMPLES].take(channels, axis=2) @ self._laplacian_and_spectra(channels)[0]
        power = (derived**2).reshape(len(epochs), count, _BIN_SAMPLES, -1).mean(axis=2)
        binned = np.log(uniform_filter1d(power, 3, axis=1) + TINY)
        self._last_binned = epochs, channels.tobytes(), binned
        return binned


def _significant_peak(r2: Array, trials: int) -> tuple[int, int] | None:
    """The first and last row of the highest peak in (rows, channels) signed r²; None if chance could explain it."""
    peak, channel = np.unravel_index(np.abs(r2).argmax(), r2.shape)
    if abs(r2[peak, channel]) < r2_bound(trials, _RISK / r2.size):  # Bonferroni's correction
        return None
    scores = r2[:, channel] * np.sign(r2[peak, channel])
    weak = np.flatnonzero(scores < _SHARE_OF_PEAK * scores[peak])
    return int(weak[weak < peak].max(initial=-1)) + 1, int(weak[weak > peak].min(initial=len(scores))) - 1
