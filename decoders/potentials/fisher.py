"""What both potentials share in training: the channels, EOG regression, and the regularised Fisher discriminant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.channels import grid
from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.signal.artifacts import EYE_BAND
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, duration_in_steps
from bcid.decoders.training.cross_validation import auc, stratified_folds
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import PreparedRecording, steady, windows
from bcid.decoders.training.statistics import shrinkage_lda
from bcid.decoders.training.trials import good_channels

_SHRINKAGES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
_MOST_CHANNELS = 40


class ChannelMix(NamedTuple):
    """The channels that are read, and how they are mixed into those that are classified."""

    channels: list[str]
    mixing: Array  # (channels, classified channels)
    rejected: list[str]

    def features(self, prepared: PreparedRecording, ends: Array, transform: Array) -> tuple[Array, Array]:
        """(windows, features) in µV, and (windows,) whether each window has clean signal.

        `ends` is (windows,), the sample after each window's last. `transform` is (samples, features of one channel).
        """
        length, count = len(transform), len(prepared.signal)
        seconds = length / RATE
        inside = (ends >= length) & (ends <= count)
        ends = np.clip(ends, length, count)
        clean = steady(prepared.clean(self.channels), duration_in_steps(seconds))[(ends - 1) // SAMPLES_PER_STEP]
        mixed = prepared.signal[:, prepared.columns(self.channels)] @ self.mixing
        features = windows(mixed, ends, seconds) @ transform
        return features.reshape(len(ends), self.mixing.shape[1] * transform.shape[1]), inside & clean

    def channel_weights(self, weights: Array) -> Array:
        """From (features,) weights to (channels, features of one channel) weights on the channels that are read."""
        return self.mixing @ weights.reshape(self.mixing.shape[1], -1)


def channel_mix_for(job: Job, most: int = _MOST_CHANNELS) -> ChannelMix:
    """Frontal to parietal EEG. Eye movements are slow potentials too, so the sites around the eyes stay out."""
    candidates = job.shared_channels("eeg")
    if not job.channels:
        places = {name: grid(name) or (0, 0) for name in candidates}
        distances = {name: abs(row) + abs(column) / 4 for name, (column, row) in places.items() if abs(row) <= 2}
        candidates = sorted(distances, key=lambda name: distances[name])[:most]
    if not candidates:
        raise BcidError(
            "No electrode lies between the F and P rows. Record from C3, Cz and C4, or choose with --channels."
        )
    channels = good_channels(job, candidates)
    rejected, mixing = [name for name in candidates if name not in channels], np.eye(len(channels))
    if not job.eog_regression:
        return ChannelMix(channels, mixing, rejected)
    eyes = Job(job.recordings).shared_channels("eog")
    slow = np.concatenate([prepared.filtered(channels + eyes, EYE_BAND, 2) for prepared in job.prepared_recordings])
    leak = np.linalg.lstsq(slow[:, len(channels) :], slow[:, : len(channels)], rcond=None)[0]
    return ChannelMix(channels + eyes, np.vstack([mixing, -leak]), rejected)


def labelled_cues(job: Job, prepared: PreparedRecording, classes: Sequence[str]) -> tuple[Array, Array]:
    """The (cues,) seconds of a recording's markers that have a class, and their (cues,) indices into `classes`."""
    cues = [(seconds, classes.index(name)) for seconds, name in job.cues(prepared) if name]
    return np.array([seconds for seconds, _ in cues], float), np.array([label for _, label in cues], int)


class Fisher(NamedTuple):
    """A discriminant whose output is the log odds of the positive class."""

    weights: Array  # (features,)
    offset: float
    held_out: Array  # (examples,) each one's output from a fit without its trial


def fit_fisher(features: Array, is_positive: Array, trials: Array, shrinkages: Sequence[float] = _SHRINKAGES) -> Fisher:
    """The regularised Fisher discriminant, with the shrinkage that has the best cross-validated AUC.

    `features` is (examples, features). `is_positive` and `trials` are (examples,); examples with the same number in
    `trials` are held out together.
    """
    numbers, first_examples = np.unique(trials, return_index=True)
    tests = [np.isin(trials, numbers[test]) for _, test in stratified_folds(is_positive[first_examples])]
    held_out = np.zeros((len(shrinkages), len(is_positive)))
    for row, shrinkage in zip(held_out, shrinkages, strict=True):
        for test in tests:
            weights, offset = shrinkage_lda(features[~test], is_positive[~test], shrinkage)
            row[test] = features[test] @ weights + offset
    best = int(np.argmax([auc(row, is_positive) for row in held_out]))
    weights, offset = shrinkage_lda(features, is_positive, shrinkages[best])
    # Two Gaussians of one spread, fitted to the held-out outputs, calibrate the output as log odds.
    low, high = held_out[best][~is_positive], held_out[best][is_positive]
    gain = max(high.mean() - low.mean(), 0.01) / ((low.var() + high.var()) / 2 + TINY)
    return Fisher(gain * weights, gain * offset, gain * held_out[best])
