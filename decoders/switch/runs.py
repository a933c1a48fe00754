"""A switch's training data: when a press was wanted, when none was, and what a detector made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.signal.filters import duration_in_steps
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import PreparedRecording
from bcid.decoders.training.trials import LEAST_TRIALS
from bcid.decoders.triggers import SwitchTrigger

CLASSES = ["rest", "press"]
EARLIEST_HIT = 0.5  # seconds after the cue; anything sooner was under way before it
EARLIEST_BODY_HIT = 0.1  # a muscle or an eye shows at once
_AFTERMATH = 0.9  # seconds after the task in which a press still belongs to it, as the window still holds it
_USUAL_TASK, _SHORTEST_TASK, _LONGEST_TASK = 4.0, 2.5, 8.0
_LEAST_IDLE_SECONDS = 15.0
_LEAST_RUNS, _PARTS = 3, 4


@dataclass
class Run:
    """A stretch of one take that is held out as a whole. All arrays have a value for each step of the take."""

    prepared: PreparedRecording
    number: int  # of the take
    inside: Array  # which steps belong to this run
    cues: Array  # seconds of the cues to press
    since: Array  # seconds since the last such cue; infinite before the first
    idle: Array  # where a press is false
    task: float  # seconds that the task lasts
    executed: bool
    earliest_hit: float = EARLIEST_HIT

    @property
    def latest_hit(self) -> float:
        """Seconds after the cue until which a press is a hit."""
        return self.task + _AFTERMATH

    def during(self, start: float, end: float) -> Array:
        """The steps that end from `start` to `end` seconds after a cue."""
        return self.inside & (self.since >= start) & (self.since <= end)


def runs_of(job: Job, earliest: float = EARLIEST_HIT) -> list[Run]:
    """One run for each recording. With too few to cross-validate, each is cut into parts between its trials."""
    job.need_classes(*CLASSES)
    cues = [job.cues(prepared) for prepared in job.prepared_recordings]
    classed = [[cue for cue in each if cue[1]] for each in cues]
    lengths = [b[0] - a[0] for each in classed for a, b in pairwise(each) if (a[1], b[1]) == ("press", "rest")]
    task = float(np.clip(np.median(lengths or [_USUAL_TASK]), _SHORTEST_TASK, _LONGEST_TASK))
    executed = {path.resolve() for path in job.executed}
    runs = []
    for number, (prepared, marks) in enumerate(zip(job.prepared_recordings, cues, strict=True)):
        t = (np.arange(len(prepared.faults)) + 1) * STEP_SECONDS
        presses = np.array([seconds for seconds, name in marks if name == "press"])
        since = t - np.concatenate(([-np.inf], presses))[np.searchsorted(presses, t, "right")]
        # After a marker of neither class, nobody knows what the person was doing.
        classed_marks = np.array([False, *(name is not None for _, name in marks)])
        known = classed_marks[np.searchsorted([seconds for seconds, _ in marks], t, "right")]
        too_soon = (since < earliest) & (np.roll(since, duration_in_steps(earliest) + 1) > task)
        idle, moved = known & ((since >= task + _AFTERMATH) | too_soon), prepared.recording.path.resolve() in executed
        runs.append(Run(prepared, number, np.ones(len(t), bool), presses, since, idle, task, moved, earliest))
    if (count := sum(len(run.cues) for run in runs)) < LEAST_TRIALS:
        raise BcidError(f"There are {count} cues to press; {LEAST_TRIALS} are the least. Record more.")
    if sum(run.idle.sum() for run in runs) * STEP_SECONDS < _LEAST_IDLE_SECONDS:
        raise BcidError(
            f"There are under {_LEAST_IDLE_SECONDS:g} s of rest. Record pauses of 3 s or more between trials."
        )
    with_cues = sum(len(run.cues) > 0 for run in runs)
    return runs if with_cues >= _LEAST_RUNS else [part for run in runs for part in _parts(run, _PARTS // with_cues)]


def _parts(run: Run, count: int) -> list[Run]:
    groups = [group for group in np.array_split(run.cues, count) if len(group)]
    cuts = [0, *(duration_in_steps(group[0] - 1.0) for group in groups[1:]), len(run.idle)]
    index = np.arange(len(run.idle))
    insides = [(index >= start) & (index < stop) for start, stop in pairwise(cuts)]
    return [replace(run, inside=i, cues=g, idle=run.idle & i) for i, g in zip(insides, groups, strict=False)] or [run]


class Trace(NamedTuple):
    """A detector's live output over a run."""

    run: Run
    values: Array  # NaN where there is none
    vetoed: Array

    @property
    def listening(self) -> Array:
        """The idle steps that had an output."""
        return self.run.idle & np.isfinite(self.values)

    def presses(self, settings: Mapping[str, float]) -> Array:
        """The steps at which the live trigger detects, one by one and with no pausing."""
        trigger, found = SwitchTrigger(CLASSES, {**settings, "strict": 0, "pause_after": 0}), []
        first, last = np.flatnonzero(self.run.inside)[[0, -1]]
        values, vetoed = self.values[first : last + 1], self.vetoed[first : last + 1]
        # A long stay on one side of the threshold's lower levels changes nothing after its first step.
        level = np.where(values > settings["threshold"], 2, values >= trigger.release_level)
        level[vetoed], level[np.isnan(values)] = -1, -2
        for step in np.flatnonzero((level == 2) | (np.diff(level, prepend=9) != 0)).tolist():
            if level[step] < 0:
                trigger.interrupt(brief=level[step] == -1)
            elif trigger.step((first + step + 1) * STEP_SECONDS, float(values[step])):
                found.append(first + step)
        return np.array(found, int)


class Outcome(NamedTuple):
    """Counts over some runs."""

    hits: int
    trials: int
    false: int
    idle_minutes: float
    delay: float | None  # median seconds from the cue
    window: float  # seconds in which a press is a hit

    @property
    def hit_rate(self) -> float:
        """The share of cues that got a press."""
        return self.hits / max(1, self.trials)

    @property
    def false_rate(self) -> float:
        """False presses for each idle minute."""
        return self.false / max(self.idle_minutes, 1e-9)

    @property
    def chance(self) -> float:
        """The hit rate of pressing at random just as often."""
        return float(1 - np.exp(-self.false_rate * self.window / 60))


def outcome(traces: Sequence[Trace], settings: Mapping[str, float]) -> Outcome:
    """How a trigger with these settings does on these traces."""
    delays, false = [], 0
    for trace in traces:
        run, found = trace.run, trace.presses(settings)
        false += int(run.idle[found].sum())
        after = (found[:, None] + 1) * STEP_SECONDS - run.cues
        firsts = np.where((after >= run.earliest_hit) & (after < run.latest_hit), after, np.inf).min(
            axis=0, initial=np.inf
        )
        delays += firsts[np.isfinite(firsts)].tolist()
    minutes = sum(int(trace.listening.sum()) for trace in traces) * STEP_SECONDS / 60
    delay, window = float(np.median(delays)) if delays else None, traces[0].run.latest_hit - traces[0].run.earliest_hit
    return Outcome(len(delays), sum(len(trace.run.cues) for trace in traces), false, minutes, delay, window)
