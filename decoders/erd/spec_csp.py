"""Spectrally weighted CSP (Tomioka et al. 2006): spatial filters and spectral weights, optimised in turn."""

import numpy as np

from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.csp import FILTERS_PER_CLASS, common_spatial_patterns, patterns_of, window_lda
from bcid.decoders.erd.live import SPEC_FREQUENCIES, SPEC_PASS, fourier_basis
from bcid.decoders.erd.selection import Selector
from bcid.decoders.erd.validation import Fit, TrainingSet, erd_trials, train_validated
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import RATE, TINY
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import motor_channels
from bcid.decoders.training.prepared import windows

_ROUNDS = 4


def spectral_weights(own: Array, other: Array, p: float = 0.0, q: float = 1.0) -> Array:
    """Equation 10, from the (trials, frequencies) spectra of one projection in its own class and in the other."""
    difference, total = own.mean(axis=0) - other.mean(axis=0), own.mean(axis=0) + other.mean(axis=0)
    telling = np.maximum(difference, 0) * total / (own.var(axis=0) + other.var(axis=0) + TINY)
    weights = np.where(difference >= 0, telling**q * (total + TINY) ** p, 0)
    return weights / weights.sum() if weights.sum() > 0 else np.full(len(weights), 1 / len(weights))


def _optimise(spectra: Array, second: Array, p: float, q: float) -> tuple[Array, Array, Array]:
    """Filters, weights and patterns, from (trials, windows, frequencies, channels) Fourier coefficients."""
    sides = [spectra[~second], spectra[second]]
    flat = [side.reshape(-1, *side.shape[2:]).transpose(1, 2, 0) for side in sides]
    cross = [
        (each @ each.conj().swapaxes(1, 2)).real / each.shape[2] for each in flat
    ]  # (frequencies, channels, channels)
    count = min(FILTERS_PER_CLASS, spectra.shape[3])
    filters, weights = [], []
    for own in (0, 1):
        candidates = [np.full(spectra.shape[2], 1 / spectra.shape[2])]
        for _ in range(_ROUNDS):
            # Each filter's weights give another eigenproblem; the one with the most lopsided variance wins.
            solved = [
                common_spatial_patterns(*(np.tensordot(each, cross[n], 1) for n in (1 - own, own)))
                for each in candidates
            ]
            best = max(solved, key=lambda pair: pair[1][-1])[0][:, -count:]
            powers = [(np.abs(side @ best) ** 2).mean(axis=1) for side in sides]
            candidates = [
                spectral_weights(powers[own][..., n], powers[1 - own][..., n], p, q) for n in range(best.shape[1])
            ]
        filters.append(best)
        weights += candidates
    return np.hstack(filters), np.array(weights), patterns_of(np.hstack(filters), np.sum(cross, axis=(0, 1)))


def train(job: Job) -> Model:
    """`bcid train erd --method spec-csp`"""
    trials = erd_trials(job, motor_channels(job, 32))
    epochs = trials.epochs(SPEC_PASS, 2).swapaxes(0, 1)
    ends = np.arange(round(RATE), len(epochs) + 1, round(RATE / 2))
    spectra = (windows(epochs, ends, 1.0) @ fourier_basis(round(RATE))).transpose(1, 0, 3, 2)

    def learn(training_set: TrainingSet) -> Fit:
        chosen = spectra[..., training_set.channels]
        filters, weights, patterns = _optimise(chosen[training_set.trials], training_set.second, *job.exponents)
        features = np.log((np.abs(chosen @ filters) ** 2 * weights.T).sum(axis=2) + TINY)
        arrays = window_lda(features[training_set.trials], training_set.second) | {
            "filters": filters,
            "spectral": weights,
            "patterns": patterns,
        }
        peak = int(SPEC_FREQUENCIES[(np.abs(arrays["weights"]) @ weights).argmax()])
        summary: Summary = {
            "peak": peak,
            "choices": [f"{len(weights)} filters, whose spectral weights peak at {peak} Hz"],
        }
        return Fit(arrays, lambda test: features[test].mean(axis=1) @ arrays["weights"] + arrays["offset"], summary)

    return train_validated(job, "spec-csp", trials, Selector(trials), learn)
