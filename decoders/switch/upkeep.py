"""Applies a trained switch to new recordings: to score it on them, or to set its threshold anew (`retune`)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.protocol import STEP_SECONDS
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class
from bcid.decoders.switch.budget import budget_threshold, counted_threshold, noise_spread, tightened_threshold
from bcid.decoders.switch.runs import EARLIEST_BODY_HIT, EARLIEST_HIT, Run, Trace, performance_of, runs_of
from bcid.decoders.training.job import Job

_LOWEST_SHARE = 0.8  # of the calibrated threshold; one minute is too little to justify lowering it further
_TODAY = "That is what the noise of today's rest needs for this budget."
_NEAR_CALIBRATION = "Today's rest would allow less, but a short rest is no ground to go far below the calibration's."
_AT_CALIBRATION = "Today's rest keeps the budget at the calibration's threshold, which is the lowest allowed."


class _Floor(NamedTuple):
    """A least threshold, with its reason in words. The highest one decides."""

    threshold: float
    why: str


def score_on(model: Model, job: Job) -> float:
    """The score that an earlier model gets on a new calibration's recordings; 0 if it cannot run on them."""
    settings = resolve_settings(decoder_class(model).specs, model.settings)
    runs = runs_of(job, EARLIEST_HIT if model.summary.get("signal") == "brain" else EARLIEST_BODY_HIT)
    try:
        traces = [Trace(run, *run.prepared.trace(model)) for run in runs if not run.executed]
    except BcidError:
        return 0.0
    return round(performance_of(traces, settings).score, 3) if traces else 0.0


def retune(model: Model, job: Job) -> Model:
    """The same switch, with the threshold that keeps the budget on a recording of today's rest."""
    if model.kind != "switch":
        raise BcidError(
            f"Only a switch can be re-tuned, and this model's kind is {model.kind}. Calibrate it again instead."
        )
    settings = resolve_settings(decoder_class(model).specs, model.settings)
    traces = []
    for number, prepared in enumerate(job.prepared_recordings):
        everywhere = np.ones(len(prepared.faults), bool)
        run = Run(
            prepared,
            number,
            inside=everywhere,
            cues=np.zeros(0),
            since_cue=np.full(len(everywhere), np.inf),
            idle=everywhere,
            task=4.0,  # without cues, any length will do
            executed=False,
        )
        traces.append(Trace(run, *prepared.trace(model)))
    spread = noise_spread(traces)  # refuses a recording without signal
    before = settings["threshold"]
    calibrated = model.summary.get("calibrated_threshold", before)
    if model.method == "auto":
        needed = budget_threshold(traces, job.budget)
        floors = [_Floor(needed, _TODAY), _Floor(_LOWEST_SHARE * calibrated, _NEAR_CALIBRATION)]
    else:
        needed = counted_threshold(traces, settings, job.budget, calibrated, 2 * calibrated)
        floors = [_Floor(calibrated, _AT_CALIBRATION), _Floor(needed, _TODAY)]
    earlier_budget = model.summary.get("budget", job.budget)
    if job.budget < earlier_budget:
        # Whoever asks for fewer false presses has had too many, however quiet this one minute was.
        raised = tightened_threshold(before, spread, earlier_budget / job.budget) if model.method == "auto" else before
        why = f"A tighter budget than the earlier {earlier_budget:g} never lowers it, even after a quiet rest."
        floors.append(_Floor(raised, why))
    floor = max(floors, key=lambda each: each.threshold)
    threshold = round(floor.threshold, 3)
    seconds = sum(int(trace.listening.sum()) for trace in traces) * STEP_SECONDS
    false_before = performance_of(traces, settings).false_presses
    false_now = performance_of(traces, settings | {"threshold": threshold}).false_presses
    words = (
        f"Re-tuned for {job.budget:g} false presses per minute: {_change_in_words(before, threshold)}. {floor.why} "
        f"False presses in these {seconds:.0f} s of rest: {false_before} at the old threshold, {false_now} at the new."
    )
    summary = model.summary | {"calibrated_threshold": calibrated, "budget": job.budget, "retuned": words}
    return replace(model, settings=model.settings | {"threshold": threshold}, summary=summary)


def _change_in_words(before: float, after: float) -> str:
    if f"{before:.2f}" == f"{after:.2f}":
        return f"the threshold stays at {after:.2f}"
    if after > before:
        return f"the threshold rose from {before:.2f} to {after:.2f}, so presses are harder and false ones rarer"
    return f"the threshold fell from {before:.2f} to {after:.2f}, so presses are easier and false ones more common"
