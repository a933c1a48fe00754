"""What both potentials share in training: the channels, EOG regression, and the regularised Fisher discriminant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.channels import grid
from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.signal.artifacts import EYE_BAND
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, TINY, duration_in_steps
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import PreparedRecording, steady, windows
from bcid.decoders.training.statistics import auc, folds, shrinkage_lda
from bcid.decoders.training.trials import good_channels

_SHRINKAGES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
_MOST_CHANNELS = 40


class Montage(NamedTuple):
    """The channels that are read, and how they are mixed into those that are classified."""

    channels: list[str]
    mixing: Array  # (channels, classified channels)
    rejected: list[str]

    def features(self, prepared: PreparedRecording, ends: Array, transform: Array) -> tuple[Array, Array]:
        """(windows, features) for the windows that end before these samples; and which of them have sound signal."""
        length, count = len(transform), len(prepared.signal)
        inside = (ends >= length) & (ends <= count)
        ends = np.clip(ends, length, count)
        sound = steady(prepared.sound(self.channels), duration_in_steps(length / 100))[(ends - 1) // SAMPLES_PER_STEP]
        found = (
            windows(prepared.signal[:, prepared.columns(self.channels)] @ self.mixing, ends, length / 100) @ transform
        )
        return found.reshape(len(ends), self.mixing.shape[1] * transform.shape[1]), inside & sound

    def spread(self, weights: Array) -> Array:
        """Weights on the features, as (channels, features of one channel) weights on the channels that are read."""
        return self.mixing @ weights.reshape(self.mixing.shape[1], -1)


def montage_for(job: Job) -> Montage:
    """Frontal to parietal EEG. Eye movements are slow potentials too, so the sites around the eyes stay out."""
    candidates = job.shared_channels("eeg")
    if not job.channels:
        nearness = {name: abs(place[1]) + abs(place[0]) / 4 if (place := grid(name)) else 0 for name in candidates}
        candidates = [name for name in candidates if abs((grid(name) or (0, 0))[1]) <= 2]
        candidates = sorted(candidates, key=nearness.__getitem__)[:_MOST_CHANNELS]
    if not candidates:
        raise BcidError(
            "No electrode lies between the F and P rows. Record from C3, Cz and C4, or choose with --channels."
        )
    channels = good_channels(job, candidates)
    rejected, mixing = [name for name in candidates if name not in channels], np.eye(len(channels))
    if not job.eog_regression:
        return Montage(channels, mixing, rejected)
    eyes = Job(job.recordings).shared_channels("eog")
    slow = np.concatenate([prepared.filtered(channels + eyes, EYE_BAND, 2) for prepared in job.prepared_recordings])
    leak = np.linalg.lstsq(slow[:, len(channels) :], slow[:, : len(channels)], rcond=None)[0]
    return Montage(channels + eyes, np.vstack([mixing, -leak]), rejected)


class Fisher(NamedTuple):
    """A discriminant whose output is the log odds of the second class."""

    weights: Array
    offset: float
    held_out: Array  # each training sample's output from a fit without its trial


def fit_fisher(features: Array, second: Array, trials: Array, shrinkages: Sequence[float] = _SHRINKAGES) -> Fisher:
    """Choose the regularisation by cross-validation. `trials` numbers the samples that must be held out together."""
    numbers, firsts = np.unique(trials, return_index=True)
    tests = [np.isin(trials, numbers[test]) for _, test in folds(second[firsts])]
    held_out = np.zeros((len(shrinkages), len(second)))
    for row, shrinkage in zip(held_out, shrinkages, strict=True):
        for test in tests:
            weights, offset = shrinkage_lda(features[~test], second[~test], shrinkage)
            row[test] = features[test] @ weights + offset
    best = int(np.argmax([auc(row, second) for row in held_out]))
    weights, offset = shrinkage_lda(features, second, shrinkages[best])
    # Two Gaussians of one spread, fitted to the held-out outputs, turn the output into honest odds.
    low, high = held_out[best][~second], held_out[best][second]
    gain = max(high.mean() - low.mean(), 0.01) / ((low.var() + high.var()) / 2 + TINY)
    return Fisher(gain * weights, gain * offset, gain * held_out[best])
