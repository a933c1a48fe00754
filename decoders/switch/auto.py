"""The default switch: tangent-space discriminants, and the best of four detectors on the person's held-out runs.

A detector has one or more stages, each with a discriminant. That is stored as spatial filters, with weights on their
log powers, so that live use needs no eigendecomposition. The model's arrays, where components = stages × channels:

    bands       (bands, 2) in Hz
    filters     (bands, channels, components)
    weights     (bands × components, stages), scaled so that the output's noise is 1
    lag         () seconds from the first stage to the last
    smoothing   () seconds over which evidence accumulates
    baseline    () seconds over which the baseline is followed
    usual_move  () the output's mean move in half a second, at calibration
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, TINY, RunningMean
from bcid.decoders.switch.budget import budget_threshold, has_long_idle, noise_spread
from bcid.decoders.switch.live import SwitchDecoder
from bcid.decoders.switch.noise import NoiseFollower, usual_move
from bcid.decoders.switch.runs import CLASSES, Performance, Run, Trace, performance_of, runs_of
from bcid.decoders.switch.verdict import pattern_settings, summarise
from bcid.decoders.training.cross_validation import interleaved_folds
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import motor_channels
from bcid.decoders.training.prepared import windows
from bcid.decoders.training.trials import good_channels

BANDS = np.array([(7, 10), (10, 14), (14, 19), (19, 26), (26, 36)], float)
_MOST_CHANNELS = 21
_STRIDE = 6  # steps between two training windows
_SLOW_SECONDS = 20.0  # drift slower than this is taken out of the training features
_BASELINE_SECONDS = 6.0  # and this, out of the live output
_RIDGE = 10.0  # times the mean feature variance; set on the reference recordings
_SMALL_RIDGE, _FEW_FEATURES = 0.2, 50  # with so few features, the covariance is well estimated and needs less
_LEAST_WINDOWS = 100  # to train on
_IMAGERY_WEIGHT = 2.0  # of a run of imagery against one of real movement, since the switch is used by imagery
_MOST_FOLDS = 6
_MARGIN = 0.15  # of hit rate; a smaller lead over the first detector is as likely to be luck
_QUICK_ENOUGH = 0.85  # with a hit rate above this, the quickest detector wins
_SPEED_COSTS_AT_MOST = 0.03  # of hit rate, against the best detector


class _Detector(NamedTuple):
    name: str
    stages: tuple[str, ...]
    smoothing: float  # seconds over which evidence accumulates
    crossing_rate: float  # r of Rice's formula (see `budget`), a minute; it depends on the smoothing, not the person


_DETECTORS = (
    # What follows is lasting ERD or a rebound, as the person has.
    _Detector("early ERD, then what follows it", ("onset", "middle", "late"), 0.3, 4.5),
    _Detector("sustained ERD", ("task",), 1.0, 5),
    _Detector("sustained ERD, quick", ("task",), 0.3, 13),
    _Detector("brief ERD", ("early",), 0.4, 15),
)
# When a stage's windows end, in seconds after the cue. These and the detectors were set on the reference recordings.
_SPANS = {"early": (1.0, 2.0), "onset": (1.0, 1.6), "middle": (1.8, 2.6), "late": (2.8, 3.8)}
_STAGE_SECONDS = 1.0  # from one of a detector's stages to the next


class _RunExamples:
    """A run's tangent vectors, one for each usable window."""

    def __init__(self, run: Run, last_steps: Array, vectors: Array) -> None:
        """`last_steps` is (windows,) and `vectors` is (windows, features), for the whole recording."""
        inside = run.inside[last_steps]
        last_steps = last_steps[inside]
        self.run, self.vectors = run, vectors[inside]
        # (windows,) masks
        self.rest = run.idle[last_steps]
        spans = {"task": (1.2, run.task), **_SPANS}
        self.stages = {name: run.during(*span)[last_steps] for name, span in spans.items()}
        # The (features, features) scatter within rest and within the task, and how many windows it rests on.
        classes = [self.vectors[mask] for mask in (self.rest, self.stages["task"])]
        residuals = np.concatenate([each - each.mean(axis=0) if len(each) else each for each in classes])
        self.scatter, self.count = residuals.T @ residuals, len(residuals)


def _examples(job: Job, runs: Sequence[Run], channels: list[str]) -> tuple[list[_RunExamples], Array]:
    """Each run's examples, and the (bands, channels, channels) whiteners."""
    # For each recording, the steps at which its training windows end.
    last_steps = [np.flatnonzero(each.usable_window_ends(channels))[::_STRIDE] for each in job.prepared_recordings]
    if sum(map(len, last_steps)) < _LEAST_WINDOWS:
        raise BcidError(
            "Hardly any of the signal is free of faults and artifacts. Check the electrodes, and record again."
        )
    parts: list[list[Array]] = [[] for _ in job.prepared_recordings]
    whiteners = []
    for band in BANDS:
        matrices = []
        for prepared, steps in zip(job.prepared_recordings, last_steps, strict=True):
            epochs = windows(prepared.filtered(channels, tuple(band)), (steps + 1) * SAMPLES_PER_STEP, 1.0)
            matrices.append(geometry.shrunk(geometry.covariances(epochs)))
        whiteners.append(geometry.whitener(geometry.centre_of(np.concatenate(matrices))))
        for part, each in zip(parts, matrices, strict=True):
            part.append(geometry.tangent(whiteners[-1] @ each @ whiteners[-1]))
        job.progress(0.4 * len(whiteners) / len(BANDS))
    vectors = [np.hstack(part) for part in parts]
    vectors = [each - RunningMean(_SLOW_SECONDS / _STRIDE)(each) if len(each) else each for each in vectors]
    return [_RunExamples(run, last_steps[run.number], vectors[run.number]) for run in runs], np.array(whiteners)


def _discriminants(examples: Sequence[_RunExamples]) -> dict[str, Array]:
    """For each stage, Fisher's (features,) direction (Σ + ridge I)⁻¹ (μ_stage - μ_rest), scaled to unit noise."""
    weights = [1.0 if each.run.executed else _IMAGERY_WEIGHT for each in examples]

    def mean(masks: Sequence[Array]) -> Array:
        total = sum(w * each.vectors[mask].sum(axis=0) for w, each, mask in zip(weights, examples, masks, strict=True))
        return np.asarray(total / (sum(w * mask.sum() for w, mask in zip(weights, masks, strict=True)) + TINY))

    rest = mean([each.rest for each in examples])
    names = list(examples[0].stages)
    contrasts = np.column_stack([mean([each.stages[name] for each in examples]) - rest for name in names])
    noise = np.sum([each.scatter for each in examples], axis=0) / max(1, sum(each.count for each in examples))
    relative_ridge = _RIDGE if len(noise) > _FEW_FEATURES else _SMALL_RIDGE
    ridge = relative_ridge * np.trace(noise) / len(noise) + TINY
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


def _with_noise_followed(traces: Sequence[Trace]) -> tuple[list[Trace], float]:
    """The traces as `NoiseFollower` would scale them live, and the `usual_move` that it needs."""
    usual = usual_move([np.where(trace.run.inside & ~trace.vetoed, trace.values, np.nan) for trace in traces])
    followed = []
    for trace in traces:
        values, present = trace.values.copy(), np.isfinite(trace.values)
        if present.any():
            values[present] = NoiseFollower(usual)(values[present], trace.vetoed[present])
        followed.append(trace._replace(values=values))
    return followed, usual


def _best_detector(results: dict[_Detector, Performance]) -> _Detector:
    """The first, unless another clearly leads; but the quickest of those that hit nearly every time."""
    scores = {detector: result.score for detector, result in results.items()}
    scores[_DETECTORS[0]] += _MARGIN
    best = max(_DETECTORS, key=lambda detector: scores[detector])
    least_hit_rate = max(_QUICK_ENOUGH, results[best].hit_rate - _SPEED_COSTS_AT_MOST)
    reliable = [detector for detector in _DETECTORS if results[detector].hit_rate >= least_hit_rate]
    return min(reliable, key=lambda detector: results[detector].delay or 0, default=best)


def train(job: Job) -> Model:
    """`bcid train switch`"""
    runs, candidates = runs_of(job), motor_channels(job, _MOST_CHANNELS)
    channels = good_channels(job, candidates)
    examples, whiteners = _examples(job, runs, channels)
    count = min(len(runs), _MOST_FOLDS)
    held_out: dict[_Detector, list[Trace]] = {detector: [] for detector in _DETECTORS}
    for done, (training, test) in enumerate(interleaved_folds(len(runs), count), 1):
        directions = _discriminants([examples[number] for number in training])
        test_runs = [runs[number] for number in test]
        for detector, traces in held_out.items():
            model = _model(detector, directions, whiteners, channels)
            traces += [Trace(run, *run.prepared.trace(model)) for run in test_runs]
        job.progress(0.4 + 0.5 * done / count)

    settings = resolve_settings(SwitchDecoder.specs, job.settings)
    thresholds = {
        detector: budget_threshold(traces, job.budget, detector.crossing_rate) for detector, traces in held_out.items()
    }
    results = {
        detector: performance_of(held_out[detector], settings | {"threshold": thresholds[detector]})
        for detector in _DETECTORS
    }
    best = _best_detector(results)

    model = _model(best, _discriminants(examples), whiteners, channels)
    spread = noise_spread(held_out[best])
    model.arrays["weights"] /= spread
    model.settings = {"threshold": round(thresholds[best] / spread, 3), **pattern_settings(job)}
    traces, usual = _with_noise_followed([trace._replace(values=trace.values / spread) for trace in held_out[best]])
    model.arrays["usual_move"] = np.array(usual)
    # Four detectors were compared, but the margin favours the first, so the significance test counts two tries.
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
