"""Builds the population prior from PhysioNet's EEG Motor Movement/Imagery Dataset."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.stream import Array, Recording
from bcid.decoders.erd.prior import BANDS, Prior
from bcid.decoders.erd.tangent import Features
from bcid.decoders.erd.validation import erd_trials
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import MOTOR_GRID

_HAND_RUNS = (3, 4, 7, 8, 11, 12)  # left against right fist, executed and imagined in turn
_AXES = 48
_CREDIT = (
    "Learnt from the EEG Motor Movement/Imagery Dataset of Schalk et al., PhysioNet, doi:10.13026/C28G6P, "
    "which is made available under the Open Data Commons Attribution License 1.0."
)


class SubjectStatistics(NamedTuple):
    """One person's part in the prior."""

    contrast: Array  # (features,) the mean tangent vector of right, less that of left
    residuals: Array  # (trials, features) around the mean of each trial's class
    centre: Array  # (bands, channels, channels), scaled to a mean variance of 1


def find_runs(folder: Path) -> dict[str, list[Path]]:
    """Each person's files."""
    found = {}
    for person in sorted(folder.glob("S[0-9]*")):
        paths = [person / f"{person.name}R{run:02d}.edf" for run in _HAND_RUNS]
        if present := [path for path in paths if path.is_file()]:
            found[person.name] = present
    if len(found) < 2:
        raise BcidError(f"{folder} does not hold two or more people's runs. It needs files such as S001/S001R04.edf.")
    return found


def measure_person(recordings: Sequence[Recording]) -> SubjectStatistics:
    """Their contrast and noise, around their own centre."""
    trials = erd_trials(Job(recordings, {"left": ["T1"], "right": ["T2"]}), MOTOR_GRID)
    features = Features(trials, MOTOR_GRID)
    _, clean = trials.screen(np.arange(len(trials.labels)))
    vectors, labels = features.vectors[clean], trials.labels[clean]
    means = np.array([vectors[labels == label].mean(axis=0) for label in (0, 1)])
    sizes = np.trace(features.centre, axis1=1, axis2=2)[:, None, None] / len(MOTOR_GRID)
    return SubjectStatistics(means[1] - means[0], vectors - means[labels], features.centre / sizes)


def combine(people: Mapping[str, SubjectStatistics]) -> Prior:
    """The prior of these people: their mean contrast, and the principal axes of their pooled residuals."""
    residuals = np.concatenate([person.residuals for person in people.values()])
    _, spreads, directions = np.linalg.svd(residuals / np.sqrt(len(residuals)), full_matrices=False)
    axes = (spreads[:, None] * directions)[:_AXES]
    return Prior(
        np.mean([person.contrast for person in people.values()], axis=0).reshape(len(BANDS), -1),
        axes.reshape(len(axes), len(BANDS), -1),
        float(np.mean(residuals**2)),
        np.mean([person.centre for person in people.values()], axis=0),
        list(people),
        _CREDIT,
    )
