"""The windows of a calibration from which a round's reader learns."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.model import Model
from bcid.decoders.rounds.epochs import UNREAD_SECONDS, Window
from bcid.decoders.rounds.reader import LONG_ROUND
from bcid.decoders.rounds.spectra import LEAST_CLEAN_SHARE
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, duration_in_steps
from bcid.decoders.signal.framing import DELAY
from bcid.decoders.training.job import Job

EARLY = Window(after_end=False, offset=UNREAD_SECONDS + DELAY, seconds=1.8)
LATE = Window(after_end=False, offset=EARLY.offset + EARLY.seconds, seconds=1.8, least_length=LONG_ROUND)
REBOUND = Window(after_end=True, offset=0.5 + DELAY, seconds=1.4)
_LEAST_REST_ROUNDS = 8
_TOLERANCE = 1.05  # seconds by which the length of a rest round may differ from that of the others


class Example(NamedTuple):
    """One example of a class. Times are in seconds."""

    recording: int  # its number in the job
    start: float
    end: float
    is_positive: bool  # of the model's `classes[1]`
    executed: bool  # of real movement
    is_round: bool = True  # False: plain rest, which ends at `start`


def trials_of(job: Job, model: Model) -> list[Example]:
    """In order of time. A switch's rest comes from rest rounds if there are any, and else from before each cue."""
    cues = [job.cues(recording) for recording in job.prepared_recordings]
    acting = model.classes[1:] if model.kind == "switch" else model.classes
    lengths: list[float] = []
    for markers in cues:
        lengths += [later - t for (t, name), (later, _) in pairwise(markers) if name in acting and later > t]
    length = float(np.clip(np.median(lengths or [LONG_ROUND]), 1.0, 2 * LONG_ROUND))
    executed = {path.resolve() for path in job.executed}
    trials, rest_rounds, pauses = [], [], []
    negative, positive = model.classes
    for number, (prepared, markers) in enumerate(zip(job.prepared_recordings, cues, strict=True)):
        moved = prepared.recording.path.resolve() in executed
        last_end = 0.0
        for (t, name), (later, following) in pairwise([*markers, (np.inf, None)]):
            # A rest round has a marker of rest at each end, and comes a while after the last round.
            between_rests = name == following == negative
            lasts_a_round = abs(later - t - length) < _TOLERANCE
            if name in acting:
                if later - t > 0.5 * length:  # else it was cut short
                    trials.append(Example(number, t, t + length, name == positive, moved))
                if t - last_end >= EARLY.seconds:
                    pauses.append(Example(number, t, t, False, moved, is_round=False))
                last_end = t + length
            elif between_rests and lasts_a_round and t > last_end + 1.5:
                rest_rounds.append(Example(number, t, t + length, False, moved))
                last_end = later
    if model.kind == "switch":
        trials += rest_rounds if len(rest_rounds) >= _LEAST_REST_ROUNDS else pauses
    return sorted(trials)


def window_of(trial: Example, window: Window) -> tuple[int, int]:
    """The steps [first, stop) that stand for an epoch of this trial."""
    if trial.is_round:
        return window.step_range(trial.start, trial.end)
    return duration_in_steps(trial.start) - duration_in_steps(window.seconds), duration_in_steps(trial.start)


def cut_windows(
    job: Job, channels: Sequence[str], clean: list[Array], trials: list[Example], window: Window
) -> tuple[Array, Array]:
    """(trials, samples, channels) in µV, and (trials, steps) whether each is clean: all False if too few are.

    `clean` has a (steps,) array for each recording.
    """
    count = duration_in_steps(window.seconds)
    signal = np.zeros((len(trials), count * SAMPLES_PER_STEP, len(channels)))
    usable = np.zeros((len(trials), count), bool)
    columns = [recording.columns(channels) for recording in job.prepared_recordings]
    for row, trial in enumerate(trials):
        first, stop = window_of(trial, window)
        flags = clean[trial.recording][max(0, first) : max(0, stop)]
        if len(flags) == count and flags.mean() >= LEAST_CLEAN_SHARE:
            samples = slice(first * SAMPLES_PER_STEP, stop * SAMPLES_PER_STEP)
            signal[row] = job.prepared_recordings[trial.recording].signal[samples, columns[trial.recording]]
            usable[row] = flags
    return signal, usable
