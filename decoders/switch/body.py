"""Switches worked by a muscle or by blinking, for people who get no EEG control.

    output = (log level - at rest) / (at a press - at rest)

The model has one channel, and one array:

    levels  (2,) the log level at rest, and at a press
"""

from typing import NamedTuple

import numpy as np

from bcid.core.channels import grid, is_frontal_pole
from bcid.core.errors import BcidError
from bcid.core.protocol import STEP_SECONDS
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class
from bcid.decoders.switch.budget import counted_threshold
from bcid.decoders.switch.runs import CLASSES, EARLIEST_BODY_HIT, Trace, runs_of
from bcid.decoders.switch.verdict import pattern_settings, summarise
from bcid.decoders.training.job import Job

_LEAST_RISE = np.log(2)  # a press must at least double the level
_MOST_TRIED = 8
_PRESS_SECONDS, _PRESS_QUANTILE = 3, 0.8  # a press's level is this quantile after its cue, as it fills only a part


class _TriedChannel(NamedTuple):
    rise: float  # of the log level, from rest to a press
    rest: float  # the log level
    model: Model
    traces: list[Trace]


def train_emg(job: Job) -> Model:
    """From an EMG channel if there is one; a clenched jaw shows on any scalp electrode."""
    return _train(job, "emg", "muscle", _of_kind(job, "emg") or job.shared_channels("emg", "eog", "eeg"))


def train_blink(job: Job) -> Model:
    """From an EOG channel if there is one, or else from the electrodes nearest to the eyes."""
    front_first = sorted(job.shared_channels("eog", "eeg"), key=lambda name: -(grid(name) or (0, 0))[1])
    frontal_poles = [name for name in front_first if is_frontal_pole(name)]
    return _train(job, "blink", "eye", _of_kind(job, "eog") or frontal_poles or front_first)


def _of_kind(job: Job, kind: str) -> list[str]:
    present = not job.channels and all(kind in recording.info.kinds for recording in job.recordings)
    return job.shared_channels(kind) if present else []


def _train(job: Job, method: str, signal: str, candidates: list[str]) -> Model:
    runs = runs_of(job, EARLIEST_BODY_HIT)
    tried = []
    for name in candidates[:_MOST_TRIED]:
        model = Model("switch", method, [name], CLASSES, {"levels": np.array([0.0, 1.0])})
        traced = [prepared.trace(model) for prepared in job.prepared_recordings]
        traces = [Trace(run, *traced[run.number]) for run in runs]
        resting = np.concatenate([trace.values[trace.listening] for trace in traces])
        trials = [
            trace.values[round(cue / STEP_SECONDS) : round((cue + _PRESS_SECONDS) / STEP_SECONDS)]
            for trace in traces
            for cue in trace.run.cues
        ]
        peaks = [np.nanquantile(trial, _PRESS_QUANTILE) for trial in trials if np.isfinite(trial).any()]
        if len(resting) and peaks:
            rest = float(np.median(resting))
            tried.append(_TriedChannel(float(np.median(peaks)) - rest, rest, model, traces))
    if not tried:
        raise BcidError(
            f"There is no signal on {', '.join(candidates[:_MOST_TRIED])}. Check the electrodes, and record again."
        )
    rise, rest, model, traces = max(tried, key=lambda channel: channel.rise)
    rise = max(rise, _LEAST_RISE)
    model.arrays["levels"] = np.array([rest, rest + rise])
    traces = [trace._replace(values=(trace.values - rest) / rise) for trace in traces]
    settings = resolve_settings(decoder_class(model).specs, job.settings)
    threshold = counted_threshold(traces, settings, job.budget, settings["threshold"], 2.0)
    model.settings = {"threshold": round(threshold, 3), **pattern_settings(job)}
    model.summary = summarise(job, traces, settings | model.settings, signal)
    model.summary["choices"] = [f"This switch is worked by {signal} activity at {model.channels[0]}, not by the brain"]
    return model
