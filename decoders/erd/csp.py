"""Common spatial patterns, log variance and LDA (Blankertz et al. 2007, II-C)."""

from functools import lru_cache

import numpy as np
from scipy.linalg import eigh

from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.live import CSP_ORDER
from bcid.decoders.erd.selection import Selector
from bcid.decoders.erd.validation import Fit, TrainingSet, erd_trials, train_validated
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import RATE, TINY, Band
from bcid.decoders.signal.geometry import shrunk
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import motor_channels
from bcid.decoders.training.prepared import windows
from bcid.decoders.training.statistics import shrinkage_lda

FILTERS_PER_CLASS = 3
_EMPTY_DIRECTION = 1e-9  # of the largest variance: left by an average reference or a duplicate channel
_LEAST_CONTRAST = 1 / 3  # of the best filter's


def common_spatial_patterns(first: Array, second: Array) -> tuple[Array, Array]:
    """(channels, components) filters and the second class's share of each one's variance, in rising order."""
    variances, directions = np.linalg.eigh(first + second)
    basis = directions[:, variances > _EMPTY_DIRECTION * variances[-1]]
    first, second = (shrunk(basis.T @ covariance @ basis) for covariance in (first, second))
    shares, filters = eigh(second, first + second)
    return basis @ filters, shares


def patterns_of(filters: Array, covariance: Array) -> Array:
    """How each filter's source shows on the scalp."""
    mixed = covariance @ filters
    return mixed / ((filters * mixed).sum(axis=0) + TINY)


def window_lda(features: Array, second: Array) -> dict[str, Array]:
    """The model's weights and offset, from (trials, windows, features)."""
    weights, offset = shrinkage_lda(features.reshape(-1, features.shape[2]), second.repeat(features.shape[1]))
    return {"weights": weights, "offset": np.array(offset)}


def train(job: Job) -> Model:
    """`bcid train erd --method csp`"""
    trials = erd_trials(job, motor_channels(job))
    selector = Selector(trials)

    @lru_cache(maxsize=4)
    def epochs_in(band: Band) -> Array:
        return trials.epochs(band, CSP_ORDER)

    def learn(training_set: TrainingSet) -> Fit:
        band = selector.band(*training_set[:3])
        start, stop = selector.interval(*training_set[:3], epochs_in(band))
        epochs = epochs_in(band)[:, start:stop][:, :, training_set.channels]
        covariances = epochs[training_set.trials].transpose(0, 2, 1) @ epochs[training_set.trials]
        if (
            len(training_set.channels) > 3
        ):  # one loud trial must not own the mean; with few channels, loudness is the signal
            covariances /= np.trace(covariances, axis1=1, axis2=2)[:, None, None] + TINY
        means = covariances[~training_set.second].mean(axis=0), covariances[training_set.second].mean(axis=0)
        filters, shares = common_spatial_patterns(*means)
        contrast, places = (
            np.abs(shares - np.median(shares) if len(shares) > 6 else shares - 0.5),
            np.arange(len(shares)),
        )
        outer = (places < FILTERS_PER_CLASS) | (places >= len(shares) - FILTERS_PER_CLASS)
        filters = filters[:, outer & (contrast >= _LEAST_CONTRAST * contrast.max())]

        # The classifier sees windows of the live length, so that its offset holds for the live output.
        ends = np.arange(round(RATE), stop - start + 1, round(RATE / 4))
        power = windows((epochs @ filters).transpose(1, 0, 2) ** 2, ends, 1.0).mean(axis=-1)
        features = np.log(power + TINY).transpose(1, 0, 2)
        arrays = window_lda(features[training_set.trials], training_set.second)
        arrays |= {"filters": filters, "patterns": patterns_of(filters, means[0] + means[1]), "band": np.array(band)}
        interval = round(trials.span[0] + start / RATE, 2), round(trials.span[0] + stop / RATE, 2)
        choice = "Band {:g}-{:g} Hz, {:g}-{:g} s after the cue, {} filters".format(*band, *interval, filters.shape[1])
        summary: Summary = {"band": band, "interval": interval, "choices": [choice]}
        return Fit(arrays, lambda test: features[test].mean(axis=1) @ arrays["weights"] + arrays["offset"], summary)

    return train_validated(job, "csp", trials, selector, learn)
