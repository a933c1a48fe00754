"""Trains any ERD method inside one cross-validation, which holds every choice that looks at the data."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError, UsageError
from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.feature_selection import FeatureSelector
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import RATE
from bcid.decoders.training.confounds import check_confounds
from bcid.decoders.training.cross_validation import balanced_accuracy, stratified_folds
from bcid.decoders.training.job import Job
from bcid.decoders.training.trials import Trials
from bcid.decoders.training.verdicts import two_class_verdict

_START, _LONGEST, _SHORTEST = 0.5, 3.5, 1.6  # seconds after the cue: a trial's start, its latest and its earliest end
_FOLDS, _REPEATS = 5, 3


class TrainingSet(NamedTuple):
    """What a method learns from."""

    trials: Array  # (training trials,) indices
    is_positive: Array  # (training trials,) True for `classes[1]`, whose output is to be positive
    channels: Array  # indices of the good channels
    classes: list[str]  # the two names


class Fit(NamedTuple):
    """What a method learnt."""

    arrays: dict[str, Array]
    outputs: Callable[[Array], Array]  # from (trials,) indices to (trials,) outputs
    summary: Summary


Learner = Callable[[TrainingSet], Fit]


def erd_trials(job: Job, channels: list[str]) -> Trials:
    """The trials, each ending before the next cue usually comes."""
    if len(job.classes) < 2:
        raise UsageError("An ERD decoder needs two or more classes, such as --class left=T1 --class right=T2.")
    lengths: list[float] = []
    for prepared in job.prepared_recordings:
        cues = [seconds for seconds, name in job.cues(prepared) if name]
        lengths += [later - cue for cue, later in pairwise(cues) if later > cue]
    end = float(np.clip(np.median(lengths or [_LONGEST]), _SHORTEST, _LONGEST))
    return Trials.of(job, channels, (_START, round(end, 1)))


def train_validated(job: Job, method: str, trials: Trials, selector: FeatureSelector, learn: Learner) -> Model:
    """Fit on all trials, and estimate the accuracy by fitting again, from scratch, in each of 3 × 5 folds."""

    def fit(indices: Array) -> tuple[Fit, TrainingSet, tuple[int, int]]:
        channels, clean = trials.screen(indices)
        pair = selector.pair(clean, channels)
        kept = clean[np.isin(trials.labels[clean], pair)]
        classes = [trials.classes[label] for label in pair]
        training_set = TrainingSet(kept, trials.labels[kept] == pair[1], channels, classes)
        if min(training_set.is_positive.sum(), (~training_set.is_positive).sum()) < 2:
            raise BcidError("Too few trials are free of gaps and dead electrodes. Check the signal, and record again.")
        return learn(training_set), training_set, pair

    outputs, truths = [], []
    for done, (training, test) in enumerate(stratified_folds(trials.labels, _FOLDS, _REPEATS), 1):
        result, training_set, pair = fit(training)
        test = test[np.isin(trials.labels[test], pair)]
        # No test trial is left out for being noisy, and one without signal counts as wrong.
        outputs.append(result.outputs(test) * trials.decodable(test, training_set.channels))
        truths.append(trials.labels[test] == pair[1])
        job.progress(done / (_FOLDS * _REPEATS + 1))

    result, training_set, pair = fit(np.arange(len(trials.labels)))
    used = np.flatnonzero(np.isin(trials.labels, pair))
    counts = {trials.classes[label]: int((trials.labels == label).sum()) for label in pair}
    accuracy = balanced_accuracy(np.concatenate(outputs), np.concatenate(truths))
    names = [trials.channels[channel] for channel in training_set.channels]
    spans = [(trials.recording_of[n], *(trials.onsets[n] / RATE + np.array(trials.span))) for n in used]
    summary: Summary = {
        **two_class_verdict(accuracy, counts),
        "rejected_channels": [name for name in trials.channels if name not in names],
        "rejected_trials": (np.setdiff1d(used, training_set.trials) + 1).tolist(),
        **check_confounds(job.prepared_recordings, spans, trials.labels[used] == pair[1]),
        **result.summary,
    }
    return Model("erd", method, names, training_set.classes, result.arrays, summary=summary)
