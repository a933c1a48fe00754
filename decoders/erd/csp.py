"""Common spatial patterns, log variance and LDA (Blankertz et al. 2007, II-C).

    output = weights · log(power of (band-passed signal @ filters)) + offset

The model's arrays:

    band      (2,) in Hz
    filters   (channels, components)
    patterns  (channels, components), for the report
    weights   (components,)
    offset    ()
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import eigh

from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.feature_selection import FeatureSelector
from bcid.decoders.erd.live import CSP_ORDER
from bcid.decoders.erd.validation import Fit, TrainingSet, erd_trials, train_validated
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import RATE, TINY, Band
from bcid.decoders.signal.geometry import shrunk
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import motor_channels
from bcid.decoders.training.prepared import windows
from bcid.decoders.training.statistics import shrinkage_lda

FILTERS_PER_CLASS = 3  # at most; they come from the two ends of the eigenvalue spectrum
_EMPTY_DIRECTION = 1e-9  # of the largest variance: left by an average reference or a duplicate channel
_LEAST_CONTRAST = 1 / 3  # of the best filter's


def common_spatial_patterns(negative_covariance: Array, positive_covariance: Array) -> tuple[Array, Array]:
    """Spatial filters whose variance differs most between two classes (Blankertz et al. 2007).

    Both covariances are (channels, channels), in one unit. This solves Σ₊ w = λ (Σ₋ + Σ₊) w. Returns the filters w,
    (channels, components), and the positive class's share λ of each one's variance, from 0 to 1 in rising order.
    """
    variances, directions = np.linalg.eigh(negative_covariance + positive_covariance)
    basis = directions[:, variances > _EMPTY_DIRECTION * variances[-1]]
    negative = shrunk(basis.T @ negative_covariance @ basis)
    positive = shrunk(basis.T @ positive_covariance @ basis)
    shares, filters = eigh(positive, negative + positive)
    return basis @ filters, shares


def _discriminative_components(shares: Array) -> Array:
    """(components,) True for those at either end of `shares` whose contrast is not far below the best."""
    count = len(shares)
    neutral = np.median(shares) if count > 2 * FILTERS_PER_CLASS else 0.5
    contrast = np.abs(shares - neutral)
    ranks = np.arange(count)
    is_outer = (ranks < FILTERS_PER_CLASS) | (ranks >= count - FILTERS_PER_CLASS)
    return is_outer & (contrast >= _LEAST_CONTRAST * contrast.max())


def patterns_of(filters: Array, covariance: Array) -> Array:
    """How each filter's source shows on the scalp: a = Σ w / (wᵀ Σ w).

    `filters` and the result are (channels, components), and `covariance` is (channels, channels).
    """
    mixed = covariance @ filters
    return mixed / ((filters * mixed).sum(axis=0) + TINY)


def window_lda(features: Array, is_positive: Array) -> dict[str, Array]:
    """The model's `weights` and `offset`, from (trials, windows, components) log powers and (trials,) classes."""
    _, window_count, components = features.shape
    weights, offset = shrinkage_lda(features.reshape(-1, components), is_positive.repeat(window_count))
    return {"weights": weights, "offset": np.array(offset)}


def train(job: Job) -> Model:
    """`bcid train erd --method csp`"""
    trials = erd_trials(job, motor_channels(job))
    selector = FeatureSelector(trials)

    @lru_cache(maxsize=4)
    def epochs_in(band: Band) -> Array:
        return trials.epochs(band, CSP_ORDER)

    @lru_cache(maxsize=2)
    def cut(band: Band, start: int, stop: int, channels: tuple[int, ...]) -> tuple[Array, Array]:
        """(trials, samples, channels) epochs, and each one's covariance. Most folds choose alike."""
        epochs = epochs_in(band)[:, start:stop].take(channels, axis=2)
        return epochs, epochs.transpose(0, 2, 1) @ epochs

    def learn(training_set: TrainingSet) -> Fit:
        chosen, is_positive, channels = training_set.trials, training_set.is_positive, training_set.channels
        band = selector.band(chosen, is_positive, channels)
        start, stop = selector.interval(chosen, is_positive, channels, epochs_in(band))
        epochs, all_covariances = cut(band, start, stop, tuple(channels))
        covariances = all_covariances[chosen]
        # Normalise, so that one trial of high power cannot dominate; but with few channels, total power is the signal.
        if len(channels) > 3:
            covariances /= np.trace(covariances, axis1=1, axis2=2)[:, None, None] + TINY
        means = covariances[~is_positive].mean(axis=0), covariances[is_positive].mean(axis=0)
        filters, shares = common_spatial_patterns(*means)
        filters = filters[:, _discriminative_components(shares)]

        # The classifier sees windows of the live length, so that its offset holds for the live output.
        ends = np.arange(round(RATE), stop - start + 1, round(RATE / 4))
        power = windows((epochs @ filters).transpose(1, 0, 2) ** 2, ends, 1.0).mean(axis=-1)
        features = np.log(power + TINY).transpose(1, 0, 2)
        arrays = window_lda(features[chosen], is_positive)
        arrays |= {"filters": filters, "patterns": patterns_of(filters, means[0] + means[1]), "band": np.array(band)}
        interval = round(trials.span[0] + start / RATE, 2), round(trials.span[0] + stop / RATE, 2)
        choice = (
            f"Band {band[0]:g}-{band[1]:g} Hz, {interval[0]:g}-{interval[1]:g} s after the cue, "
            f"{filters.shape[1]} filters"
        )
        summary: Summary = {"band": band, "interval": interval, "choices": [choice]}
        return Fit(arrays, lambda test: features[test].mean(axis=1) @ arrays["weights"] + arrays["offset"], summary)

    return train_validated(job, "csp", trials, selector, learn)
