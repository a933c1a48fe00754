"""Where the labels for arousal come from: the error index, or two states that the user names."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bcid.core.errors import BcidError, UsageError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import PreparedRecording

_SMOOTHING_TRIALS = 15.0  # standard deviation of the kernel
_EXTREME_SHARE = 1 / 3
_LEAST_TRIALS, _LEAST_ERRORS = 40, 5
_LONGEST_PAUSE = 10.0  # seconds without a trial that make a break
_PARTS = 5


class Labels(NamedTuple):
    """Each list has, for each recording, a (steps,) array."""

    states: list[Array]  # 0 alert, 1 drowsy, -1 neither
    blocks: list[Array]  # what is held out together
    error_index: list[Array] | None  # NaN between the trials
    thresholds: tuple[float, float] | None = None  # of the error index: alert up to the lower, drowsy above the higher


def labels_of(job: Job) -> Labels:
    """The classes `correct` and `error` give the error index. Any other two are states, the second the drowsy one."""
    if len(job.classes) != 2:
        raise UsageError(
            "Arousal takes --class correct=MARKER --class error=MARKER, or two states as markers or as whole files: "
            "--class alert=awake.edf --class drowsy=tired.edf."
        )
    return _from_errors(job) if set(job.classes) == {"correct", "error"} else _from_states(job)


def _names_file(word: str, path: Path) -> bool:
    return word in (path.name, path.stem) or Path(word).resolve() == path.resolve()


def _states_by_file(job: Job, prepared: PreparedRecording) -> Array:
    """(steps,) the state whose class names this recording."""
    for state, words in enumerate(job.classes.values()):
        if any(_names_file(word, prepared.recording.path) for word in words):
            return np.full(len(prepared.faults), state)
    return np.full(len(prepared.faults), -1)


def _states_by_marker(job: Job, prepared: PreparedRecording) -> Array:
    """(steps,) states, each of which lasts until the next marker of either class."""
    cues = [(seconds, name) for seconds, name in job.cues(prepared) if name]
    states = np.array([-1, *(list(job.classes).index(name) for _, name in cues)])
    t = np.arange(len(prepared.faults)) * STEP_SECONDS
    return states[np.searchsorted([seconds for seconds, _ in cues], t, "right")]


def _from_states(job: Job) -> Labels:
    paths = [recording.path for recording in job.recordings]
    words = [word for markers in job.classes.values() for word in markers]
    all_name_files = all(any(_names_file(word, path) for path in paths) for word in words)
    states_of = _states_by_file if all_name_files else _states_by_marker
    states = [states_of(job, prepared) for prepared in job.prepared_recordings]
    # Each state is cut into stretches of equal length, and each fold holds out one of each.
    joined = np.concatenate(states)
    blocks = np.zeros(len(joined), int)
    for state in (0, 1):
        count = int((joined == state).sum())
        blocks[joined == state] = np.arange(count) * _PARTS // max(1, count)
    return Labels(states, np.split(blocks, np.cumsum([len(each) for each in states])[:-1]), None)


def _from_errors(job: Job) -> Labels:
    """The error index is the share of errors, smoothed over trials. Its lowest third is alert, its highest drowsy."""
    # For each recording, (trials, 2): the seconds, and 1 for an error.
    trials = [
        np.array([(seconds, name == "error") for seconds, name in job.cues(prepared) if name]).reshape(-1, 2)
        for prepared in job.prepared_recordings
    ]
    total, errors = sum(map(len, trials)), int(sum(each[:, 1].sum() for each in trials))
    if total < _LEAST_TRIALS or not _LEAST_ERRORS <= errors <= total - _LEAST_ERRORS:
        raise BcidError(f"{total} trials with {errors} errors are too few to tell lapses by. Record a longer run.")
    breaks = [np.flatnonzero(np.diff(each[:, 0]) > _LONGEST_PAUSE) + 1 for each in trials]
    unbroken_runs = sum(len(cuts) + 1 for cuts, each in zip(breaks, trials, strict=True) if len(each))
    blocks_per_run = 1 if unbroken_runs >= 3 else _PARTS
    indices, blocks = [], []
    first_block = 0
    for prepared, each, cuts in zip(job.prepared_recordings, trials, breaks, strict=True):
        t = (np.arange(len(prepared.faults)) + 1) * STEP_SECONDS
        index, block = np.full(len(t), np.nan), np.full(len(t), -1)
        for run in np.split(each, cuts):
            if len(run) < 2:
                continue
            times, is_error = run.T
            inside = np.flatnonzero((t >= times[0]) & (t <= times[-1]))
            index[inside] = np.interp(t[inside], times, gaussian_filter1d(is_error, _SMOOTHING_TRIALS))
            block[inside] = first_block + np.arange(len(inside)) * blocks_per_run // max(1, len(inside))
            first_block += blocks_per_run
        indices.append(index)
        blocks.append(block)
    low, high = np.nanquantile(np.concatenate(indices), [_EXTREME_SHARE, 1 - _EXTREME_SHARE])
    states = [np.select([index <= low, index > high], [0, 1], -1) for index in indices]
    return Labels(states, blocks, indices, (round(float(low), 3), round(float(high), 3)))
