"""Spectrally weighted CSP (Tomioka et al. 2006): spatial filters and spectral weights, optimised in turn.

    output = weights · log(Σ over frequencies of spectral × power of (signal @ filters)) + offset

The model's arrays:

    filters   (channels, components)
    spectral  (components, frequencies), over SPEC_FREQUENCIES; each row adds up to 1
    patterns  (channels, components), for the report
    weights   (components,)
    offset    ()
"""

import numpy as np

from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.csp import FILTERS_PER_CLASS, common_spatial_patterns, patterns_of, window_lda
from bcid.decoders.erd.feature_selection import FeatureSelector
from bcid.decoders.erd.live import SPEC_FREQUENCIES, SPEC_PASS, fourier_basis
from bcid.decoders.erd.validation import Fit, TrainingSet, erd_trials, train_validated
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import RATE, TINY
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import motor_channels
from bcid.decoders.training.prepared import windows

_ITERATIONS = 4


def spectral_weights(own: Array, other: Array, p: float = 0.0, q: float = 1.0) -> Array:
    """(frequencies,) weights that add up to 1, by equation 10 of the paper.

        α ∝ ((s₊ - s₋) (s₊ + s₋) / (v₊ + v₋))^q × (s₊ + s₋)^p where s₊ ≥ s₋, and 0 elsewhere

    s and v are the mean and the variance over trials, of `own` (+) and `other` (-).
    These are the (trials, frequencies) power of one projection, in the class that it favours and in the other.
    """
    difference, total = own.mean(axis=0) - other.mean(axis=0), own.mean(axis=0) + other.mean(axis=0)
    discriminability = np.maximum(difference, 0) * total / (own.var(axis=0) + other.var(axis=0) + TINY)
    weights = np.where(difference >= 0, discriminability**q * (total + TINY) ** p, 0)
    return weights / weights.sum() if weights.sum() > 0 else np.full(len(weights), 1 / len(weights))


def _cross_spectrum(coefficients: Array) -> Array:
    """From (trials, windows, frequencies, channels) to the real (frequencies, channels, channels) mean."""
    pooled = coefficients.reshape(-1, *coefficients.shape[2:]).swapaxes(0, 1)
    parts = np.concatenate((pooled.real, pooled.imag), axis=1)  # the real part of xᴴx is aᵀa + bᵀb, for x = a + ib
    return parts.swapaxes(1, 2) @ parts / pooled.shape[1]


def _optimise(spectra: Array, is_positive: Array, p: float, q: float) -> tuple[Array, Array, Array]:
    """The model's `filters`, `spectral` and `patterns`, from (trials, windows, frequencies, channels) coefficients."""
    by_class = [spectra[~is_positive], spectra[is_positive]]
    cross_spectra = [_cross_spectrum(each) for each in by_class]
    frequencies, channels = spectra.shape[2:]
    count = min(FILTERS_PER_CLASS, channels)
    filters, weights = [], []
    for own, other in ((0, 1), (1, 0)):
        candidates = [np.full(frequencies, 1 / frequencies)]
        for _ in range(_ITERATIONS):
            # Each filter's weights give another eigenproblem; the one with the most lopsided variance wins.
            solutions = []
            for candidate in candidates:
                own_covariance = np.tensordot(candidate, cross_spectra[own], 1)
                other_covariance = np.tensordot(candidate, cross_spectra[other], 1)
                solutions.append(common_spatial_patterns(other_covariance, own_covariance))
            winner, _shares = max(solutions, key=lambda solution: solution[1][-1])
            best = winner[:, -count:]
            powers = [(np.abs(np.tensordot(each, best, 1)) ** 2).mean(axis=1) for each in by_class]
            candidates = [
                spectral_weights(powers[own][..., n], powers[other][..., n], p, q) for n in range(best.shape[1])
            ]
        filters.append(best)
        weights += candidates
    all_filters = np.hstack(filters)
    return all_filters, np.array(weights), patterns_of(all_filters, np.sum(cross_spectra, axis=(0, 1)))


def train(job: Job) -> Model:
    """`bcid train erd --method spec-csp`"""
    trials = erd_trials(job, motor_channels(job, 32))
    epochs = trials.epochs(SPEC_PASS, 2).swapaxes(0, 1)
    ends = np.arange(round(RATE), len(epochs) + 1, round(RATE / 2))
    spectra = (windows(epochs, ends, 1.0) @ fourier_basis(round(RATE))).transpose(1, 0, 3, 2).copy()

    def learn(training_set: TrainingSet) -> Fit:
        chosen = spectra.take(training_set.channels, axis=3)
        filters, weights, patterns = _optimise(chosen[training_set.trials], training_set.is_positive, *job.exponents)
        features = np.log((np.abs(np.tensordot(chosen, filters, 1)) ** 2 * weights.T).sum(axis=2) + TINY)
        arrays = window_lda(features[training_set.trials], training_set.is_positive)
        arrays |= {"filters": filters, "spectral": weights, "patterns": patterns}
        peak = int(SPEC_FREQUENCIES[(np.abs(arrays["weights"]) @ weights).argmax()])
        summary: Summary = {
            "peak": peak,
            "choices": [f"{len(weights)} filters, whose spectral weights peak at {peak} Hz"],
        }
        return Fit(arrays, lambda test: features[test].mean(axis=1) @ arrays["weights"] + arrays["offset"], summary)

    return train_validated(job, "spec-csp", trials, FeatureSelector(trials), learn)
