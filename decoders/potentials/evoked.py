"""The classifier of evoked potentials, which serves the P300 and the error potential alike.

It reads one window of signal, from 0.1 s before a stimulus to 0.8 s after it, and nothing else. So a gap or a blink
costs only the stimuli that it touches. Each window becomes an epoch x of 40 times by C channels, and then

    z = a × (linear score) + b × (covariance score) + offset      about N(0, 1) without the response, N(d′, 1) with it
    r = min(1, usual noise power / this epoch's noise power)      how far z is to be trusted
    ln L = r × (d′ z − d′² / 2)                                    the likelihood ratio of response to none

The linear score is a discriminant with a block-Toeplitz covariance (Sosulski and Tangermann 2022). The covariance
score is a logistic regression on the tangent space of the epoch's covariance with the mean response, after xDAWN's
spatial filters (Rivet et al. 2009; Barachant and Congedo 2014). `evoked_fitting` fits both.

The model's arrays, for M channels that are read and F spatial filters:

    mixing      (M, C) from µV to the classified channels, each in units of its robust SD
    spatial     (M, M) covariance of the channels that are read, by which a missing one is estimated from the others
    centre      (40, C) the mean epoch
    whitening   (40 C, 40 C) gives an epoch of noise a mean square of about 1
    kernel      (40, C) the linear score's weights, times a
    filters     (C, F)
    template    (40, F) the mean response through the filters
    reference   (2 F, 2 F) the inverse square root of the mean covariance
    weights     (2 F, 2 F) the covariance score's weights, times b
    offset, d_prime  ()
    means       (2, 40, M) each class's mean in µV, for the report
"""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
from scipy.signal import butter, sosfilt

from bcid.core.stream import Array
from bcid.decoders.signal.filters import RATE, TINY

BEFORE, AFTER = 10, 80  # samples at 100 Hz around a stimulus
THINNING = 2  # every second sample is kept
_BAND = (0.6, 12.0)  # Hz
_COVARIANCE_SHRINKAGE = 0.1  # 40 samples are few for a covariance


@cache
def _epoch_transform() -> Array:
    """(40, 90): take off the level before the stimulus, filter, and thin. All that is linear, so it is one matrix."""
    levelling = np.eye(BEFORE + AFTER)
    levelling[:, :BEFORE] -= 1 / BEFORE
    filtered: Array = sosfilt(butter(2, _BAND, "bandpass", fs=RATE, output="sos"), levelling, axis=0)
    return filtered[BEFORE::THINNING]


def epochs_of(windows: Array) -> Array:
    """From (stimuli, 90, channels) µV at 100 Hz to (stimuli, 40, channels) µV."""
    return _epoch_transform() @ windows


def matrix_function(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a function to the eigenvalues of (..., n, n) symmetric positive matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, TINY))[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def covariances(epochs: Array, filters: Array, template: Array) -> Array:
    """(stimuli, 2 F, 2 F): of the template and each filtered epoch, side by side."""
    filtered = epochs @ filters
    both = np.concatenate((np.broadcast_to(template, filtered.shape), filtered), axis=2)
    both = both - both.mean(axis=1, keepdims=True)
    found = np.swapaxes(both, 1, 2) @ both / both.shape[1]
    sphere = np.trace(found, axis1=1, axis2=2)[:, None, None] / found.shape[1] * np.eye(found.shape[1])
    return (1 - _COVARIANCE_SHRINKAGE) * found + _COVARIANCE_SHRINKAGE * sphere


def tangent_vectors(found: Array, reference: Array) -> Array:
    """(stimuli, 2 F, 2 F): log(R C R) for each covariance C, where R is the `reference`."""
    return matrix_function(reference @ found @ reference, np.log)


def noise_power(epochs: Array, centre: Array, whitening: Array) -> Array:
    """(stimuli,) mean squares of the whitened epochs."""
    return np.square((epochs - centre).reshape(len(epochs), -1) @ whitening.T).mean(axis=1)


def scores_of(epochs: Array, arrays: Mapping[str, Array]) -> tuple[Array, Array]:
    """z and r, each (stimuli,), of (stimuli, 40, C) epochs after the mixing."""
    tangents = tangent_vectors(covariances(epochs, arrays["filters"], arrays["template"]), arrays["reference"])
    z = (epochs * arrays["kernel"]).sum(axis=(1, 2)) + (tangents * arrays["weights"]).sum(axis=(1, 2))
    return z + arrays["offset"], 1 / np.maximum(noise_power(epochs, arrays["centre"], arrays["whitening"]), 1)


def score_windows(windows: Array, arrays: Mapping[str, Array]) -> tuple[Array, Array]:
    """z and r of (stimuli, 90, M) µV. A channel with a NaN in any of them is replaced by what the others predict."""
    missing = np.isnan(windows).any(axis=(0, 1))
    if missing.any():
        spatial, present = arrays["spatial"], ~missing
        prediction = np.linalg.lstsq(spatial[np.ix_(present, present)], spatial[present], rcond=None)[0]
        windows = windows[:, :, present] @ prediction
    return scores_of(epochs_of(windows) @ arrays["mixing"], arrays)


def log_likelihood_ratio(z: Array, trust: Array, d_prime: float | Array) -> Array:
    """ln L, as in the module's formula."""
    return trust * d_prime * (z - d_prime / 2)
