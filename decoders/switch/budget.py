"""Sets a switch's threshold so that, on new data, it stays within a budget of false presses a minute.

A few minutes of rest hold only a few false presses, so the lowest threshold that counts few enough of them is mostly
luck, and overshoots on new data. The spread of the noise is known far better, and Rice's formula turns it into a rate:
noise that rises through its mean r times a minute rises through k standard deviations r × exp(-k² / 2) times.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY, duration_in_steps
from bcid.decoders.switch.runs import EARLIEST_HIT, Trace, performance_of

_LEAST_LONG_IDLE = 45.0  # seconds
_PHASE_SECONDS = 0.4  # the width of the bins in which the output's mean course after a cue is taken
_SETTLED_SECONDS = 8.0  # after a task, until neither its rebound nor its mark on the baseline is left
_DEEPEST_REST = 0.25  # standard deviations; the output's mean at rest is taken to be no further below 0 than this
_LEAST_RATE_RATIO = 1.5  # of crossings to budget; keeps the threshold above the mean however large the budget
_WEAK_TRIAL = 0.1  # the quantile of the trials' peaks that stands for "nearly every trial"


def _long_idle(trace: Trace) -> Array:
    """(steps,) True for rest that is far from any trial."""
    return trace.listening & (trace.run.since_cue > trace.run.task + _SETTLED_SECONDS)


def has_long_idle(traces: Sequence[Trace]) -> bool:
    """Whether there is enough rest far from any trial. Pauses between trials are quieter than real idling."""
    return bool(sum(_long_idle(trace).sum() for trace in traces) * STEP_SECONDS >= _LEAST_LONG_IDLE)


def noise_spread(traces: Sequence[Trace]) -> float:
    """The standard deviation of the output around its mean course after a cue, so that trials count as well."""
    kept = [trace.run.inside & np.isfinite(trace.values) for trace in traces]
    values = np.concatenate([trace.values[mask] for trace, mask in zip(traces, kept, strict=True)])
    since_cue = np.concatenate([trace.run.since_cue[mask] for trace, mask in zip(traces, kept, strict=True)])
    if sum(trace.listening.sum() for trace in traces) * STEP_SECONDS < 10:
        raise BcidError(
            "There is too little clean signal at rest to set a threshold. Check the electrodes, and record again."
        )
    phases = (np.minimum(since_cue, traces[0].run.task + _SETTLED_SECONDS) // _PHASE_SECONDS).astype(int)
    course = np.bincount(phases, values) / np.maximum(1, np.bincount(phases))
    return float((values - course[phases]).std()) + TINY


def _rice_distance(crossing_rate: float, budget: float) -> float:
    """k = √(2 ln(r / budget)): by how many standard deviations the threshold lies above the mean."""
    return float(np.sqrt(2 * np.log(max(crossing_rate / budget, _LEAST_RATE_RATIO))))


def _idle_threshold(traces: Sequence[Trace], spread: float, budget: float) -> float:
    """The threshold for real idling, with all of its terms measured there."""
    masks = [_long_idle(trace) for trace in traces]
    values = np.concatenate([trace.values[mask] for trace, mask in zip(traces, masks, strict=True)])
    crossings = 0  # upward and downward
    for trace, mask in zip(traces, masks, strict=True):
        changes_sign = np.diff(trace.values > 0)
        crossings += int((changes_sign & mask[1:] & mask[:-1]).sum())
    crossing_rate = crossings / 2 / (len(values) * STEP_SECONDS / 60)
    return _rice_distance(crossing_rate, budget) * max(spread, float(np.sqrt(np.mean(values**2))))


def budget_threshold(traces: Sequence[Trace], budget: float, crossing_rate: float = 0.0) -> float:
    """The threshold, in the output's unit, for `budget` false presses a minute. The output has no baseline left.

    Pauses between trials are too short to count crossings in, so `crossing_rate` says how often a minute this detector
    usually rises through its mean. With 0, it is measured in long rest alone.
    """
    spread = noise_spread(traces)
    mean = float(np.concatenate([trace.values[trace.listening] for trace in traces]).mean())
    # Between strong trials the output dips far below zero, which it will not do while the person idles.
    threshold = max(mean, -_DEEPEST_REST * spread) + _rice_distance(crossing_rate, budget) * spread
    if has_long_idle(traces) or not crossing_rate:
        threshold = max(threshold, _idle_threshold(traces, spread, budget))
    # The budget is a ceiling, not an aim: where nearly every trial goes far higher, half of that room is given up.
    peaks = []
    for trace in traces:
        for cue in trace.run.cues:
            hit_window = slice(duration_in_steps(cue + EARLIEST_HIT), duration_in_steps(cue + trace.run.latest_hit))
            peaks.append(np.nanmax(trace.values[hit_window], initial=0))
    if peaks:
        threshold = max(threshold, float(threshold + np.quantile(peaks, _WEAK_TRIAL)) / 2)
    return threshold


def tightened_threshold(threshold: float, spread: float, factor: float) -> float:
    """The threshold that noise of this spread crosses `factor` times less often than the given one.

    By Rice's formula, that is √(threshold² + 2 spread² ln(factor)).
    """
    return float(np.sqrt(threshold**2 + 2 * spread**2 * np.log(factor)))


def counted_threshold(
    traces: Sequence[Trace], settings: Mapping[str, float], budget: float, low: float, high: float
) -> float:
    """For outputs far from Gaussian: the lowest threshold above which the counted false presses fit the budget.

    It lies from `low` to `high`. `budget` is in false presses a minute.
    """
    kept = high
    for threshold in np.linspace(high, low, 41):
        if performance_of(traces, {**settings, "threshold": threshold}).false_rate > budget:
            break
        kept = float(threshold)
    return kept
