"""Fits the classifier of evoked potentials, and tests it on stretches of time that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from sklearn.linear_model import LogisticRegression

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.potentials import evoked
from bcid.decoders.potentials.fisher import ChannelMix, labelled_cues
from bcid.decoders.potentials.live import lag_in_samples
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import windows
from bcid.decoders.training.trials import LEAST_TRIALS

MOST_CHANNELS = 16  # the whitening grows with the square of their number, and more add little
_FOLDS = 5
_SHRINKAGE = 0.01  # towards the diagonal. It can be small, as the Toeplitz form has few numbers to estimate.
_FILTERS = 6
_LOGISTIC_C = 0.3
_COVARIANCE_SHARE = 0.35  # of the score; the linear part is the better of the two
_MAD_TO_SD = 1.4826
_LEAST_D_PRIME = 0.05


class Examples(NamedTuple):
    """The stimuli that have signal, in order of time."""

    epochs: Array  # (stimuli, 40, M) in µV
    is_response: Array  # (stimuli,) whether it is of the second class
    seconds: Array  # (stimuli,) on one clock, with a gap between recordings


class EvokedFit(NamedTuple):
    """The model's arrays, and each example's ln L from a fit that had not seen it."""

    arrays: dict[str, Array]
    held_out: Array


def examples_of(job: Job, channels: Sequence[str], classes: Sequence[str]) -> Examples:
    """Cut out each stimulus whose window has no fault. Raises `BcidError` if a class has too few."""
    found, start, length = [], 0.0, evoked.BEFORE + evoked.AFTER
    for prepared in job.prepared_recordings:
        times, labels = labelled_cues(job, prepared, classes)
        ends = np.round(times * RATE).astype(int) + lag_in_samples(prepared.info.rate) + evoked.AFTER
        faults = np.concatenate(([0], np.cumsum(np.repeat(~prepared.clean(channels), SAMPLES_PER_STEP))))
        usable = (ends >= length) & (ends < len(faults))
        usable[usable] = faults[ends[usable]] == faults[ends[usable] - length]
        if usable.any():
            cut = windows(prepared.signal[:, prepared.columns(channels)], ends[usable], length / RATE)
            found.append((evoked.epochs_of(np.swapaxes(cut, 1, 2)), labels[usable] == 1, start + times[usable]))
        start += prepared.recording.seconds + 60
    counts = [sum(int((each[1] == side).sum()) for each in found) for side in (False, True)]
    if min(counts) < LEAST_TRIALS:
        raise BcidError(
            f"Too few markers have signal after them: {dict(zip(classes, counts, strict=True))}. Record more."
        )
    return Examples(*map(np.concatenate, zip(*found, strict=True)))


def fit_evoked(examples: Examples, mix: ChannelMix) -> EvokedFit:
    """Fit on all examples. The held-out scores set the scale of z, and d′."""
    epochs, is_response = examples.epochs @ mix.mixing, examples.is_response
    spread = _MAD_TO_SD * np.median(np.abs(epochs), axis=(0, 1)) + TINY
    epochs = epochs / spread
    z, trust = np.zeros(len(epochs)), np.zeros(len(epochs))
    for test in _folds(is_response):
        times = examples.seconds[test]
        apart = (evoked.BEFORE + evoked.AFTER) / RATE  # windows that overlap the test's are not learnt from
        train = (examples.seconds < times.min() - apart) | (examples.seconds > times.max() + apart)
        train = train if len(set(is_response[train])) == 2 else ~test
        z[test], trust[test] = evoked.scores_of(epochs[test], _fit(epochs[train], is_response[train]))
    low, high = (np.average(z[side], weights=trust[side]) for side in (~is_response, is_response))
    scale = np.sqrt(np.mean(trust * (z - np.where(is_response, high, low)) ** 2)) + TINY
    d_prime = max((high - low) / scale, _LEAST_D_PRIME)
    arrays = _fit(epochs, is_response)
    arrays |= {name: arrays[name] / scale for name in ("kernel", "weights")}
    flat = examples.epochs.reshape(-1, examples.epochs.shape[2])
    arrays |= {
        "offset": (arrays["offset"] - low) / scale,
        "d_prime": np.array(d_prime),
        "mixing": mix.mixing / spread,
        "spatial": np.atleast_2d(np.cov(flat.T)),
        "means": np.array([examples.epochs[side].mean(axis=0) for side in (~is_response, is_response)]),
    }
    return EvokedFit(arrays, evoked.log_likelihood_ratio((z - low) / scale, trust, d_prime))


def _folds(is_response: Array) -> list[Array]:
    """Consecutive stretches with equally many responses, each as a (stimuli,) mask."""
    responses_before = np.cumsum(is_response) - is_response
    numbers = np.minimum(_FOLDS * responses_before // is_response.sum(), _FOLDS - 1)
    return [numbers == number for number in np.unique(numbers)]


def _fit(epochs: Array, is_response: Array) -> dict[str, Array]:
    """The arrays that `scores_of` needs. A noisy epoch gets less weight, as found in a first pass."""
    weights = np.ones(len(epochs))
    for _ in range(2):
        low, high = (np.average(epochs[side], axis=0, weights=weights[side]) for side in (~is_response, is_response))
        centre = low + (high - low) * is_response.mean()
        noise = (epochs - np.where(is_response[:, None, None], high, low)) * np.sqrt(weights)[:, None, None]
        covariance = _block_toeplitz(noise)
        whitening = linalg.solve_triangular(
            linalg.cholesky(covariance, lower=True), np.eye(len(covariance)), lower=True
        )
        power = evoked.noise_power(epochs, centre, whitening)
        usual = np.median(power) + TINY
        weights = 1 / np.maximum(power / usual, 1)
    channels = epochs.shape[2]
    response, filters = _denoised(high - low, covariance[:channels, :channels])
    kernel = (whitening.T @ (whitening @ response.ravel())).reshape(response.shape)
    found = evoked.covariances(epochs, filters, high @ filters)
    reference = evoked.matrix_function(evoked.matrix_function(found, np.log).mean(axis=0), np.exp)
    reference = evoked.matrix_function(reference, lambda values: values**-0.5)
    tangents = evoked.tangent_vectors(found, reference).reshape(len(epochs), -1)
    logistic = LogisticRegression(C=_LOGISTIC_C, max_iter=500).fit(tangents, is_response).coef_[0]
    linear, quadratic = (epochs * kernel).sum(axis=(1, 2)), tangents @ logistic
    a, b = (
        share / (np.sqrt(np.cov(part[~is_response], aweights=weights[~is_response], ddof=0)) + TINY)
        for share, part in ((1 - _COVARIANCE_SHARE, linear), (_COVARIANCE_SHARE, quadratic))
    )
    return {
        "centre": centre,
        "whitening": (whitening / np.sqrt(usual)).astype(np.float32),
        "kernel": a * kernel,
        "filters": filters,
        "template": high @ filters,
        "reference": reference,
        "weights": b * logistic.reshape(reference.shape),
        "offset": np.array(-np.average(a * linear + b * quadratic, weights=weights)),
    }


def _block_toeplitz(noise: Array) -> Array:
    """The (T C, T C) covariance of (stimuli, T, C) noise that is taken to be stationary, tapered linearly by lag."""
    count, times, channels = noise.shape
    flat = noise.reshape(count, -1)
    blocks = (flat.T @ flat / count).reshape(times, channels, times, channels)
    by_lag = np.array([np.trace(blocks, lag, 0, 2) / times for lag in range(1 - times, times)])
    lags = np.arange(times)[None, :] - np.arange(times)[:, None]
    covariance = by_lag[lags + times - 1].transpose(0, 2, 1, 3).reshape(times * channels, -1)
    return (1 - _SHRINKAGE) * covariance + np.diag(_SHRINKAGE * np.diag(covariance) + TINY)


def _denoised(response: Array, spatial: Array) -> tuple[Array, Array]:
    """The (T, C) response without most of its noise, and the (C, F) spatial filters in which it is strongest.

    A response comes from few sources, so after whitening in space it has few large singular values s. The median one
    stands for the noise, and each is multiplied by Wiener's gain s² / (s² + median²).
    """
    whitening = evoked.matrix_function(spatial, lambda values: values**-0.5)
    left, singular, right = np.linalg.svd(response @ whitening, full_matrices=False)
    gains = singular**2 / (singular**2 + np.median(singular) ** 2 + TINY)
    return (left * singular * gains) @ right @ np.linalg.inv(whitening), whitening @ right[:_FILTERS].T
