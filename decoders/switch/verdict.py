"""A switch's training summary: its hit rate and false presses on held-out runs, and a verdict in plain words."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bcid.core.protocol import STEP_SECONDS
from bcid.core.summary import Summary
from bcid.decoders.signal.filters import duration_in_steps
from bcid.decoders.switch.runs import Performance, Run, Trace, performance_of
from bcid.decoders.training.confounds import check_confounds
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import stretches
from bcid.decoders.training.statistics import SIGNIFICANCE, rate_interval, share_interval
from bcid.decoders.training.verdicts import TRY_AGAIN

_GOOD_HIT_RATE = 0.7
_LEAST_RUN_TRIALS = 5  # with fewer, a run's own hit rate is mostly luck
_STRICT_PAUSE_AFTER = 4
_REMEDIES = {
    "brain": f"{TRY_AGAIN} About a third of people get no EEG control; --method emg and --method blink are for them.",
    "muscle": "Put the electrodes on the belly of a muscle that you can tense, and tense it firmly.",
    "eye": "Put an electrode just above an eye, and blink firmly five times in a row.",
}


def pattern_settings(job: Job) -> dict[str, float]:
    """The settings that `--strict` stands for."""
    return {"strict": 1, "pause_after": _STRICT_PAUSE_AFTER} if job.strict else {}


def _beyond_chance(found: Performance, risk: float) -> bool:
    """A binomial test. Without control, each press would fall into a cue's window with its `share` of the time."""
    share = found.trials * found.window / (found.trials * found.window + 60 * found.idle_minutes)
    return found.hits > 0 and special.bdtrc(found.hits - 1, found.hits + found.false_presses, share) <= risk


def expected_hit_rate(runs: Sequence[Performance]) -> tuple[float, float]:
    """The hit rate to promise from runs in the order of their recording, and how many trials it rests on.

    The mean of all runs promises too much: people tire, and real movement that is not marked as such hits far more
    often than imagery. Later runs are best foretold by the latest run and the weakest.
    """
    trials = sum(run.trials for run in runs)
    overall = sum(run.hits for run in runs) / max(1, trials)
    long_runs = [run for run in runs if run.trials >= _LEAST_RUN_TRIALS]
    if len(long_runs) < 2:
        return overall, trials
    latest, weakest = long_runs[-1], min(long_runs, key=lambda run: run.hit_rate)
    return min(overall, (latest.hit_rate + weakest.hit_rate) / 2), (latest.trials + weakest.trials) / 2


def _verdict(control: bool, hit_rate: float, signal: str) -> str:
    if not control:
        return f"No control: these hits could be chance. {_REMEDIES[signal]}"
    switch = "an eye switch" if signal == "eye" else f"a {signal} switch"
    if hit_rate >= _GOOD_HIT_RATE:
        return f"Good control of {switch}."
    often = f"about {round(10 * hit_rate)} in 10" if hit_rate > 0.05 else "hardly any"
    return f"Weak control of {switch}: expect {often} tries to give a press."


def _trade_off(traces: Sequence[Trace], settings: Mapping[str, float]) -> list[list[float]]:
    """Rows of a threshold around the chosen one, its false presses a minute, and its hit rate."""
    rows = []
    for threshold in settings["threshold"] * np.linspace(0.4, 1.8, 15):
        found = performance_of(traces, {**settings, "threshold": threshold})
        rows.append([round(threshold, 3), round(found.false_rate, 2), round(found.hit_rate, 3)])
    return rows


def summarise(
    job: Job, traces: Sequence[Trace], settings: Mapping[str, float], signal: str = "brain", tries: int = 1
) -> Summary:
    """The summary. Where real movement and imagery are told apart, it speaks of imagery.

    `signal` is "brain", "muscle" or "eye". `tries` counts the candidates that were compared on these same traces.
    """
    imagined = [trace for trace in traces if not trace.run.executed]
    traces = imagined if any(len(trace.run.cues) for trace in imagined) else traces
    found = performance_of(traces, settings)
    control = bool(_beyond_chance(found, SIGNIFICANCE / tries))
    in_order = sorted(traces, key=lambda trace: (trace.run.number, int(trace.run.inside.argmax())))
    hit_rate, trials = expected_hit_rate([performance_of([trace], settings) for trace in in_order])
    hit_low, hit_high = share_interval(hit_rate, trials)
    false_low, false_high = rate_interval(found.false_presses, found.idle_minutes)
    delay = "" if found.delay is None else f", delay {found.delay:.1f} s"
    figures = [
        f"Hits {found.hits} of {found.trials} ({found.hit_rate:.2f}, chance {found.chance:.2f}), "
        f"{found.false_rate:.1f} false presses per minute{delay}",
        f"In use, expect a hit rate of {hit_rate:.2f} ({hit_low:.2f} to {hit_high:.2f}, nine times in ten), "
        f"and {false_low:.1f} to {false_high:.1f} false presses per minute",
    ]
    if job.strict:
        figures.append("These count single detections. In strict mode a press takes two in a row, so both rates fall.")
    summary: Summary = {
        "control": control,
        "score": round(found.score, 3),
        "signal": signal,
        "hit_rate": round(hit_rate, 3),
        "hit_rate_range": (round(hit_low, 3), round(hit_high, 3)),
        "false_per_min": round(found.false_rate, 2),
        "false_per_min_range": (round(false_low, 2), round(false_high, 2)),
        "chance_hit_rate": round(found.chance, 3),
        "delay": None if found.delay is None else round(found.delay, 2),
        "budget": job.budget,
        "hit_window": round(found.window, 2),
        "trade_off": _trade_off(traces, settings),
        "figures": figures,
        "verdict": _verdict(control, hit_rate, signal),
    }
    if signal == "brain":
        summary |= _confounds(job, [trace.run for trace in traces])
    return summary


def _confounds(job: Job, runs: Sequence[Run]) -> Summary:
    """Compares two seconds of each trial with two-second pieces of rest."""
    tasks, rests = [], []
    for run in runs:
        for cue in run.cues:
            if duration_in_steps(cue + 2.6) < len(run.idle):
                tasks.append((run.number, cue + 0.5, cue + 2.5))
        for start, stop in stretches(run.idle):
            for first in range(start, stop - duration_in_steps(2.1), duration_in_steps(6)):
                rests.append((run.number, first * STEP_SECONDS, first * STEP_SECONDS + 2))
    if not rests:
        return {}
    is_task = np.arange(len(tasks) + len(rests)) < len(tasks)
    return check_confounds(job.prepared_recordings, tasks + rests, is_task, against_rest=True)
