"""Looking after a switch that is already trained."""

from dataclasses import replace

import numpy as np

from bcid.core.errors import BcidError
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class
from bcid.decoders.switch.budget import budget_threshold, counted_threshold, noise_spread
from bcid.decoders.switch.runs import EARLIEST_BODY_HIT, EARLIEST_HIT, Run, Trace, outcome, runs_of
from bcid.decoders.switch.verdict import merit
from bcid.decoders.training.job import Job

_LOWEST_SHARE = 0.8  # of the calibrated threshold; one minute is too little to justify lowering it further


def score_on(model: Model, job: Job) -> float:
    """The score that an earlier model gets on a new calibration's recordings; 0 if it cannot run on them."""
    settings = resolve_settings(decoder_class(model).specs, model.settings)
    runs = runs_of(job, EARLIEST_HIT if model.summary.get("signal") == "brain" else EARLIEST_BODY_HIT)
    try:
        traces = [Trace(run, *run.take.trace(model)) for run in runs if not run.executed]
    except BcidError:
        return 0.0
    return round(merit(outcome(traces, settings)), 3) if traces else 0.0


def retune(model: Model, job: Job) -> Model:
    """The same switch, with the threshold that keeps the budget on a recording of today's rest."""
    if model.kind != "switch":
        raise BcidError(f"Only a switch can be re-tuned, and this is a {model.kind} model. Calibrate it again instead.")
    settings = resolve_settings(decoder_class(model).specs, model.settings)
    traces = []
    for number, take in enumerate(job.takes):
        everywhere = np.ones(len(take.faults), bool)
        run = Run(take, number, everywhere, np.zeros(0), np.full(len(everywhere), np.inf), everywhere, 4.0, False)
        traces.append(Trace(run, *take.trace(model)))
    noise_spread(traces)  # refuses a recording without signal
    calibrated = model.summary.get("calibrated_threshold", settings["threshold"])
    lowest = _LOWEST_SHARE * calibrated
    if model.method == "auto":
        threshold = max(lowest, budget_threshold(traces, job.budget))
    else:
        threshold = counted_threshold(traces, settings, job.budget, calibrated, 2 * calibrated)
    words = f"Re-tuned for {job.budget:g} false presses per minute: "
    words += f"threshold {threshold:.2f}, from {settings['threshold']:.2f}"
    summary = model.summary | {"calibrated_threshold": calibrated, "budget": job.budget, "retuned": words}
    return replace(model, settings=model.settings | {"threshold": round(threshold, 3)}, summary=summary)
