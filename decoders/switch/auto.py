"""The default switch: tangent-space discriminants, with the detector picked for each person over whole runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, TINY, RunningMean, duration_in_steps
from bcid.decoders.switch.budget import budget_threshold, has_long_idle, noise_spread
from bcid.decoders.switch.live import SwitchDecoder
from bcid.decoders.switch.noise import NoiseFollower, usual_move
from bcid.decoders.switch.runs import CLASSES, Run, Trace, outcome, runs_of
from bcid.decoders.switch.verdict import merit, pattern_settings, summarise
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import motor_channels
from bcid.decoders.training.prepared import steady, windows
from bcid.decoders.training.trials import good_channels

BANDS = np.array([(7, 10), (10, 14), (14, 19), (19, 26), (26, 36)], float)
_MOST_CHANNELS = 21
_STRIDE = 6  # steps between two training windows
_SLOW_SECONDS = 20.0  # drift slower than this is taken out of the training features
_BASELINE_SECONDS = 6.0  # and this, out of the live output
_RIDGE = 10.0  # times the mean feature variance
_IMAGERY_WEIGHT = 2.0
_MOST_FOLDS = 6
_MARGIN = 0.15  # of hit rate; a smaller lead over the first detector is as likely to be luck
_QUICK_ENOUGH = 0.85  # with a hit rate above this, the quickest detector wins


class _Detector(NamedTuple):
    name: str
    stages: tuple[str, ...]
    smoothing: float  # seconds over which evidence accumulates
    rises: float  # false presses a minute with the threshold at the mean; it follows from the smoothing, not the person


_DETECTORS = (
    # What follows is lasting ERD or a rebound, as the person has.
    _Detector("early ERD, then what follows it", ("first", "second", "third"), 0.3, 4.5),
    _Detector("sustained ERD", ("task",), 1.0, 5),
    _Detector("sustained ERD, quick", ("task",), 0.3, 13),
    _Detector("brief ERD", ("early",), 0.4, 15),
)
# When a stage's windows end, in seconds after the cue.
_SPANS = {"early": (1.0, 2.0), "first": (1.0, 1.6), "second": (1.8, 2.6), "third": (2.8, 3.8)}
_STAGE_SECONDS = 1.0  # from one of a detector's stages to the next


class _Examples:
    """A run's tangent vectors, one for each usable window."""

    def __init__(self, run: Run, ends: Array, vectors: Array) -> None:
        keep = run.inside[ends]
        self.run, self.vectors, ends = run, vectors[keep], ends[keep]
        self.rest = run.idle[ends]
        spans = {"task": (1.2, run.task), **_SPANS}
        self.stages = {name: run.during(*span)[ends] for name, span in spans.items()}
        groups = [group for group in (self.rest, self.stages["task"]) if group.any()]
        residuals = np.concatenate(
            [self.vectors[:0], *(self.vectors[g] - self.vectors[g].mean(axis=0) for g in groups)]
        )
        self.scatter, self.count = residuals.T @ residuals, len(residuals)


def _examples(job: Job, runs: Sequence[Run], channels: list[str]) -> tuple[list[_Examples], Array]:
    """Each run's examples, and each band's whitening."""
    ends = [
        np.flatnonzero(steady(prepared.sound(channels), duration_in_steps(1.3)) & ~prepared.disturbed(channels))[
            ::_STRIDE
        ]
        for prepared in job.prepared_recordings
    ]
    if sum(map(len, ends)) < 100:
        raise BcidError(
            "Hardly any of the signal is free of faults and artifacts. Check the electrodes, and record again."
        )
    parts: list[list[Array]] = [[] for _ in job.prepared_recordings]
    whiteners = []
    for band in BANDS:
        matrices = [
            geometry.shrunk(
                geometry.covariances(
                    windows(prepared.filtered(channels, tuple(band)), (rows + 1) * SAMPLES_PER_STEP, 1.0)
                )
            )
            for prepared, rows in zip(job.prepared_recordings, ends, strict=True)
        ]
        whiteners.append(geometry.whitener(geometry.centre_of(np.concatenate(matrices))))
        for part, each in zip(parts, matrices, strict=True):
            part.append(geometry.tangent(whiteners[-1] @ each @ whiteners[-1]))
        job.progress(0.4 * len(whiteners) / len(BANDS))
    vectors = [np.hstack(part) for part in parts]
    vectors = [each - RunningMean(_SLOW_SECONDS / _STRIDE)(each) if len(each) else each for each in vectors]
    return [_Examples(run, ends[run.number], vectors[run.number]) for run in runs], np.array(whiteners)


def _discriminants(examples: Sequence[_Examples]) -> dict[str, Array]:
    """For each stage, Fisher's direction from rest, scaled to unit noise."""
    weights = [1.0 if each.run.executed else _IMAGERY_WEIGHT for each in examples]

    def mean(masks: Sequence[Array]) -> Array:
        total = sum(w * each.vectors[mask].sum(axis=0) for w, each, mask in zip(weights, examples, masks, strict=True))
        return np.asarray(total / (sum(w * mask.sum() for w, mask in zip(weights, masks, strict=True)) + TINY))

    rest, names = mean([each.rest for each in examples]), list(examples[0].stages)
    contrasts = np.column_stack([mean([each.stages[name] for each in examples]) - rest for name in names])
    noise = np.sum([each.scatter for each in examples], axis=0) / max(1, sum(each.count for each in examples))
    ridge = (_RIDGE if len(noise) > 50 else 0.2) * np.trace(noise) / len(noise) + TINY
    directions = solve(noise + ridge * np.eye(len(noise)), contrasts, assume_a="pos")
    directions /= np.sqrt((directions * (noise @ directions)).sum(axis=0)) + TINY
    return dict(zip(names, directions.T, strict=True))


def _model(detector: _Detector, directions: dict[str, Array], whiteners: Array, channels: list[str]) -> Model:
    stages = [geometry.as_filters(directions[stage].reshape(len(BANDS), -1)) for stage in detector.stages]
    weights = np.zeros((len(BANDS), len(stages), len(channels), len(stages)))
    for number, (_, values) in enumerate(stages):
        weights[:, number, :, number] = values.reshape(len(BANDS), -1)
    arrays = {
        "bands": BANDS,
        "filters": np.concatenate([whiteners @ vectors for vectors, _ in stages], axis=2),
        "weights": weights.reshape(-1, len(stages)),
        "lag": np.array(_STAGE_SECONDS * (len(stages) - 1)),
        "smoothing": np.array(detector.smoothing),
        "baseline": np.array(_BASELINE_SECONDS),
    }
    return Model("switch", "auto", channels, CLASSES, arrays)


def _followed(traces: Sequence[Trace]) -> tuple[list[Trace], float]:
    """The traces as they would be with the noise followed, and the usual move that this goes by."""
    usual = usual_move([np.where(trace.run.inside & ~trace.vetoed, trace.values, np.nan) for trace in traces])
    followed = []
    for trace in traces:
        values, present = trace.values.copy(), np.isfinite(trace.values)
        if present.any():
            values[present] = NoiseFollower(usual)(values[present], trace.vetoed[present])
        followed.append(trace._replace(values=values))
    return followed, usual


def train(job: Job) -> Model:
    """`bcid train switch`"""
    runs, candidates = runs_of(job), motor_channels(job, _MOST_CHANNELS)
    channels = good_channels(job, candidates)
    examples, whiteners = _examples(job, runs, channels)
    count = min(len(runs), _MOST_FOLDS)
    held_out: dict[_Detector, list[Trace]] = {detector: [] for detector in _DETECTORS}
    for fold in range(count):
        directions = _discriminants([each for number, each in enumerate(examples) if number % count != fold])
        for detector, traces in held_out.items():
            model = _model(detector, directions, whiteners, channels)
            traces += [Trace(run, *run.prepared.trace(model)) for run in runs[fold::count]]
        job.progress(0.4 + 0.5 * (fold + 1) / count)

    settings = resolve_settings(SwitchDecoder.specs, job.settings)
    thresholds = {
        detector: budget_threshold(traces, job.budget, detector.rises) for detector, traces in held_out.items()
    }
    results = {
        detector: outcome(held_out[detector], settings | {"threshold": thresholds[detector]}) for detector in _DETECTORS
    }
    best = max(_DETECTORS, key=lambda detector: merit(results[detector]) + _MARGIN * (detector is _DETECTORS[0]))
    least = max(_QUICK_ENOUGH, results[best].hit_rate - 0.03)
    best = min(
        (d for d in _DETECTORS if results[d].hit_rate >= least), key=lambda d: results[d].delay or 0, default=best
    )

    model = _model(best, _discriminants(examples), whiteners, channels)
    spread = noise_spread(held_out[best])
    model.arrays["weights"] /= spread
    model.settings = {"threshold": round(thresholds[best] / spread, 3), **pattern_settings(job)}
    traces, usual = _followed([trace._replace(values=trace.values / spread) for trace in held_out[best]])
    model.arrays["usual_move"] = np.array(usual)
    # The margin keeps the choice from being four tries at passing for control, but it is more than one.
    model.summary = summarise(job, traces, settings | model.settings, tries=2) | {
        "choices": [f"Detector: {best.name}, on {len(channels)} channels; figures are from {count} held-out runs"],
        "rejected_channels": [name for name in candidates if name not in channels],
    }
    if not has_long_idle(traces):
        model.summary.setdefault("warnings", []).append(
            "There is no long stretch of rest here, and false presses are often more common while idling than "
            "between trials. Set the threshold on real rest with: bcid calibrate retune"
        )
    return model
