"""Where the labels for arousal come from: the error index, or two states that the user names."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bcid.core.errors import BcidError, UsageError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.training.job import Job

_SMOOTHING_TRIALS = 15.0  # standard deviation of the kernel
_EXTREME_SHARE = 1 / 3
_LEAST_TRIALS, _LEAST_ERRORS = 40, 5
_LONGEST_PAUSE = 10.0  # seconds without a trial that make a break
_PARTS = 5


class Labels(NamedTuple):
    """Each list has, for each take, a value for each of its steps."""

    states: list[Array]  # 0 alert, 1 drowsy, -1 neither
    blocks: list[Array]  # what is held out together
    error_index: list[Array] | None  # NaN between the trials
    thresholds: tuple[float, float] | None = None


def labels_of(job: Job) -> Labels:
    """The classes `correct` and `error` give the error index. Any other two are states, the second the drowsy one."""
    if len(job.classes) != 2:
        raise UsageError(
            "Arousal takes --class correct=MARKER --class error=MARKER, or two states as markers or as whole files: "
            "--class alert=awake.edf --class drowsy=tired.edf."
        )
    return _from_errors(job) if set(job.classes) == {"correct", "error"} else _from_states(job)


def _from_states(job: Job) -> Labels:
    def names_file(word: str, path: Path) -> bool:
        return word in (path.name, path.stem) or Path(word).resolve() == path.resolve()

    paths, words = [recording.path for recording in job.recordings], list(job.classes.values())
    by_file = [next((n for n in (0, 1) if any(names_file(word, path) for word in words[n])), None) for path in paths]
    whole = all(any(names_file(word, path) for path in paths) for each in words for word in each)
    states = []
    for prepared, state in zip(job.prepared_recordings, by_file, strict=True):
        if whole:
            states.append(np.full(len(prepared.faults), -1 if state is None else state))
        else:  # a state lasts until the next marker of either class
            cues = [(seconds, list(job.classes).index(name)) for seconds, name in job.cues(prepared) if name]
            t = np.arange(len(prepared.faults)) * STEP_SECONDS
            states.append(np.array([-1, *(n for _, n in cues)])[np.searchsorted([s for s, _ in cues], t, "right")])
    # Each state is cut into stretches of equal length, and each fold holds out one of each.
    joined, blocks = np.concatenate(states), np.zeros(sum(map(len, states)), int)
    for state in (0, 1):
        count = int((joined == state).sum())
        blocks[joined == state] = np.arange(count) * _PARTS // max(1, count)
    return Labels(states, np.split(blocks, np.cumsum([len(each) for each in states])[:-1]), None)


def _from_errors(job: Job) -> Labels:
    trials = [
        np.array([(seconds, name == "error") for seconds, name in job.cues(prepared) if name]).reshape(-1, 2)
        for prepared in job.prepared_recordings
    ]
    total, errors = sum(map(len, trials)), int(sum(each[:, 1].sum() for each in trials))
    if total < _LEAST_TRIALS or not _LEAST_ERRORS <= errors <= total - _LEAST_ERRORS:
        raise BcidError(f"{total} trials with {errors} errors are too few to tell lapses by. Record a longer run.")
    breaks = [np.flatnonzero(np.diff(each[:, 0]) > _LONGEST_PAUSE) + 1 for each in trials]
    enough = sum(len(cuts) + 1 for cuts, each in zip(breaks, trials, strict=True) if len(each)) >= 3
    indices, blocks, number = [], [], 0
    for prepared, each, cuts in zip(job.prepared_recordings, trials, breaks, strict=True):
        t = (np.arange(len(prepared.faults)) + 1) * STEP_SECONDS
        indices.append(np.full(len(t), np.nan))
        blocks.append(np.full(len(t), -1))
        for part in (part for part in np.split(each, cuts) if len(part) > 1):
            inside = np.flatnonzero((t >= part[0, 0]) & (t <= part[-1, 0]))
            indices[-1][inside] = np.interp(t[inside], part[:, 0], gaussian_filter1d(part[:, 1], _SMOOTHING_TRIALS))
            pieces = 1 if enough else _PARTS
            blocks[-1][inside] = number + np.arange(len(inside)) * pieces // max(1, len(inside))
            number += pieces
    low, high = np.nanquantile(np.concatenate(indices), [_EXTREME_SHARE, 1 - _EXTREME_SHARE])
    states = [np.select([index <= low, index > high], [0, 1], -1) for index in indices]
    return Labels(states, blocks, indices, (round(float(low), 3), round(float(high), 3)))
