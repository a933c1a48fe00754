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
# The zones of an output, as the trigger tells them apart.
_MISSING, _VETOED, _RELEASED, _BETWEEN, _ABOVE = range(5)


@dataclass
class Run:
    """A stretch of one recording that is held out as a whole. Its arrays but `cues` are (the recording's steps,)."""

    prepared: PreparedRecording
    number: int  # of the recording
    inside: Array  # which steps belong to this run
    cues: Array  # (cues,) seconds of the cues to press
    since_cue: Array  # seconds since the last such cue; infinite before the first
    idle: Array  # where a press is false
    task: float  # seconds that the task lasts
    executed: bool  # of real movement, not imagery
    earliest_hit: float = EARLIEST_HIT

    @property
    def latest_hit(self) -> float:
        """Seconds after the cue until which a press is a hit."""
        return self.task + _AFTERMATH

    def during(self, start: float, end: float) -> Array:
        """(steps,) True for those that end from `start` to `end` seconds after a cue."""
        return self.inside & (self.since_cue >= start) & (self.since_cue <= end)


def _task_seconds(job: Job) -> float:
    """The usual time from a cue to press until the cue to rest."""
    lengths = []
    for prepared in job.prepared_recordings:
        cues = [(seconds, name) for seconds, name in job.cues(prepared) if name]
        for (start, name), (end, next_name) in pairwise(cues):
            if name == "press" and next_name == "rest":
                lengths.append(end - start)
    return float(np.clip(np.median(lengths or [_USUAL_TASK]), _SHORTEST_TASK, _LONGEST_TASK))


def runs_of(job: Job, earliest: float = EARLIEST_HIT) -> list[Run]:
    """One run for each recording. With too few to cross-validate, each is cut into parts between its trials.

    A press is a hit from `earliest` seconds after its cue.
    """
    job.need_classes(*CLASSES)
    task = _task_seconds(job)
    executed_paths = {path.resolve() for path in job.executed}
    runs = []
    for number, prepared in enumerate(job.prepared_recordings):
        markers = job.cues(prepared)
        t = (np.arange(len(prepared.faults)) + 1) * STEP_SECONDS
        cues = np.array([seconds for seconds, name in markers if name == "press"])
        since_cue = t - np.concatenate(([-np.inf], cues))[np.searchsorted(cues, t, "right")]
        # After a marker of neither class, nobody knows what the person was doing.
        has_class = np.array([False, *(name is not None for _, name in markers)])
        known = has_class[np.searchsorted([seconds for seconds, _ in markers], t, "right")]
        rested_before = np.roll(since_cue, duration_in_steps(earliest) + 1) > task
        too_soon = (since_cue < earliest) & rested_before
        idle = known & ((since_cue >= task + _AFTERMATH) | too_soon)
        executed = prepared.recording.path.resolve() in executed_paths
        runs.append(Run(prepared, number, np.ones(len(t), bool), cues, since_cue, idle, task, executed, earliest))
    if (count := sum(len(run.cues) for run in runs)) < LEAST_TRIALS:
        raise BcidError(f"There are {count} cues to press; {LEAST_TRIALS} are the least. Record more.")
    if sum(run.idle.sum() for run in runs) * STEP_SECONDS < _LEAST_IDLE_SECONDS:
        raise BcidError(
            f"There are under {_LEAST_IDLE_SECONDS:g} s of rest. Record pauses of 3 s or more between trials."
        )
    with_cues = sum(len(run.cues) > 0 for run in runs)
    if with_cues >= _LEAST_RUNS:
        return runs
    return [part for run in runs for part in _parts(run, _PARTS // with_cues)]


def _parts(run: Run, count: int) -> list[Run]:
    """Up to `count` parts with equally many cues. Each begins a second before its first cue."""
    groups = [group for group in np.array_split(run.cues, count) if len(group)]
    if not groups:
        return [run]
    cuts = [0, *(duration_in_steps(group[0] - 1.0) for group in groups[1:]), len(run.idle)]
    steps = np.arange(len(run.idle))
    parts = []
    for cues, (start, stop) in zip(groups, pairwise(cuts), strict=True):
        inside = (steps >= start) & (steps < stop)
        parts.append(replace(run, inside=inside, cues=cues, idle=run.idle & inside))
    return parts


class Trace(NamedTuple):
    """A detector's live output over a run."""

    run: Run
    values: Array  # (steps,) NaN where there is none
    vetoed: Array  # (steps,) where an artifact forbids a press

    @property
    def listening(self) -> Array:
        """(steps,) True for the idle steps that had an output."""
        return self.run.idle & np.isfinite(self.values)

    def presses(self, settings: Mapping[str, float]) -> Array:
        """(presses,) the steps at which the live trigger detects, one by one and with no pausing."""
        trigger = SwitchTrigger(CLASSES, {**settings, "strict": 0, "pause_after": 0})
        first, last = np.flatnonzero(self.run.inside)[[0, -1]]
        values, vetoed = self.values[first : last + 1], self.vetoed[first : last + 1]
        zones = np.full(len(values), _RELEASED)
        zones[values >= trigger.release_level] = _BETWEEN
        zones[values > settings["threshold"]] = _ABOVE
        zones[vetoed] = _VETOED
        zones[np.isnan(values)] = _MISSING
        # A stay in any zone but the highest changes nothing after its first step, so the others are skipped.
        matters = (zones == _ABOVE) | (np.diff(zones, prepend=-1) != 0)
        found = []
        for step in np.flatnonzero(matters).tolist():
            if zones[step] <= _VETOED:
                trigger.interrupt(brief=zones[step] == _VETOED)
            elif trigger.step((first + step + 1) * STEP_SECONDS, float(values[step])):
                found.append(first + step)
        return np.array(found, int)


class Performance(NamedTuple):
    """A switch's hits and false presses over some runs."""

    hits: int
    trials: int
    false_presses: int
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
        return self.false_presses / max(self.idle_minutes, 1e-9)

    @property
    def chance(self) -> float:
        """The hit rate of pressing at random just as often: 1 - exp(-rate × window), as for a Poisson process."""
        return float(1 - np.exp(-self.false_rate * self.window / 60))

    @property
    def score(self) -> float:
        """One number for comparing switches: the hit rate beyond chance."""
        return self.hit_rate - self.chance


def performance_of(traces: Sequence[Trace], settings: Mapping[str, float]) -> Performance:
    """How a trigger with these settings does on these traces."""
    delays: list[float] = []
    false_presses = 0
    for trace in traces:
        run, presses = trace.run, trace.presses(settings)
        false_presses += int(run.idle[presses].sum())
        after_cue = (presses[:, None] + 1) * STEP_SECONDS - run.cues  # (presses, cues) seconds
        is_hit = (after_cue >= run.earliest_hit) & (after_cue < run.latest_hit)
        first_hits = after_cue.min(axis=0, where=is_hit, initial=np.inf)
        delays += first_hits[np.isfinite(first_hits)].tolist()
    return Performance(
        hits=len(delays),
        trials=sum(len(trace.run.cues) for trace in traces),
        false_presses=false_presses,
        idle_minutes=sum(int(trace.listening.sum()) for trace in traces) * STEP_SECONDS / 60,
        delay=float(np.median(delays)) if delays else None,
        window=traces[0].run.latest_hit - traces[0].run.earliest_hit,
    )
