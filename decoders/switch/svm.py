"""The brain switch of Solis-Escalante et al. (2010): one Laplacian, 29 band powers, an SVM each for ERD and rebound.

The model's arrays, where NAME is `erd`, `rebound` or each of them:

    derivation    (channels,) the Laplacian's weights
    mean, spread  (bands,) of the log powers, by which they are standardised
    lag           () seconds from the ERD's window to the rebound's
    NAME_vectors  (support vectors, bands)
    NAME_weights  (support vectors,)
    NAME_shape    (3,) the kernel's gamma, and the slope and shift of Platt's sigmoid
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.svm import SVC

from bcid.core.channels import tidy
from bcid.core.errors import BcidError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.base import FILTER_SETTLING, resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, TINY, duration_in_steps
from bcid.decoders.switch.budget import counted_threshold
from bcid.decoders.switch.live import SVM_BANDS, SvmDecoder, SvmFeatures
from bcid.decoders.switch.maps import control_windows, erd_map
from bcid.decoders.switch.runs import CLASSES, Run, Trace, performance_of, runs_of
from bcid.decoders.switch.verdict import pattern_settings, summarise
from bcid.decoders.training.cross_validation import balanced_accuracy, grouped_folds
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import neighbours
from bcid.decoders.training.prepared import steady, stretches

_COSTS, _GAMMAS = 2.0 ** np.arange(-4, 7, 2), 2.0 ** np.arange(-11, -2, 2)
_DWELLS = (0.12, 0.2, 0.24, 0.32, 0.4)  # the paper's 25, 50, 62, 75 and 100 samples at 250 Hz, in whole steps
_DWELL_PLUS_REFRACTORY = 2.0
_MOST_SEGMENTS = 1500
_CHOICES = {"ERD": ("erd",), "rebound": ("rebound",), "ERD times rebound": ("erd", "rebound")}


class _Candidate(NamedTuple):
    """One of _CHOICES with one dwell time, as it does on the tuning runs."""

    score: float
    choice: str
    model: Model
    traces: list[Trace]
    timing: dict[str, float]  # the settings that are stored with the model
    settings: dict[str, float]  # all of them


def _derivation(job: Job) -> tuple[list[str], Array]:
    """Cz, or the one channel named, less its neighbours; the first named less the rest; or a box's only channel."""
    named = job.shared_channels("eeg")
    available = Job(job.recordings).shared_channels("eeg")
    if len(job.channels) > 1 or len(available) == 1:
        channels = named
    else:
        centre = tidy(job.channels[0]) if job.channels else "Cz"
        if centre not in available:
            raise BcidError(f"The recordings lack the channel {centre}. Name another centre with --channels.")
        channels = [centre, *neighbours(centre, available)]
    weights = np.full(len(channels), -1 / max(1, len(channels) - 1))
    weights[0] = 1.0
    return channels, weights


def _segments(run: Run, channels: list[str], derivation: Array) -> tuple[Array, Array]:
    """(segments, bands) log powers of 1 s segments that overlap by half, and the (segments,) steps at their ends."""
    prepared = run.prepared
    is_clean, columns = prepared.clean(channels), prepared.columns(channels)
    features = np.zeros((len(is_clean), len(SVM_BANDS)))
    for start, stop in stretches(is_clean):
        signal = prepared.signal[start * SAMPLES_PER_STEP : stop * SAMPLES_PER_STEP, columns]
        features[start:stop] = SvmFeatures(derivation)(signal)
    has_label = run.idle | (run.since_cue < run.task + 2)
    usable = steady(is_clean, duration_in_steps(1.0 + FILTER_SETTLING)) & run.inside & has_label
    ends = np.flatnonzero(usable)[:: duration_in_steps(0.5)]
    return features[ends], ends


def _fit(name: str, features: Array, is_positive: Array, groups: Array) -> dict[str, Array]:
    """Search the cost and the kernel's width over held-out runs, then fit on all with Platt's probabilities.

    `features` is (segments, bands), standardised. `is_positive` and `groups` are (segments,).
    """
    if min(len(set(groups[is_positive])), len(set(groups[~is_positive]))) < 2:
        raise BcidError("Too few trials are free of faults to train on. Check the electrodes, and record more.")
    distances = euclidean_distances(features, squared=True)
    best = (-1.0, 0.0, 0.0, np.zeros(0))  # the score, with its cost, gamma and held-out decisions
    for cost, gamma in product(_COSTS, _GAMMAS):
        kernel = np.exp(-gamma * distances)
        decisions = np.zeros(len(is_positive))
        for training, test in grouped_folds(groups):
            machine = SVC(C=cost, kernel="precomputed", class_weight="balanced")
            machine.fit(kernel[np.ix_(training, training)], is_positive[training])
            decisions[test] = machine.decision_function(kernel[np.ix_(test, training)])
        if (score := balanced_accuracy(decisions, is_positive)) > best[0]:  # a tie goes to the smaller cost
            best = score, cost, gamma, decisions
    _, cost, gamma, decisions = best
    machine = SVC(C=cost, gamma=gamma, class_weight="balanced").fit(features, is_positive)
    platt = LogisticRegression(C=100).fit(decisions[:, None], is_positive)
    slope = max(0.1, float(platt.coef_[0, 0]))
    return {
        f"{name}_vectors": machine.support_vectors_,
        f"{name}_weights": machine.dual_coef_[0],
        f"{name}_shape": np.array([gamma, slope, slope * machine.intercept_[0] + platt.intercept_[0]]),
    }


def _split(runs: list[Run]) -> tuple[list[Run], list[Run]]:
    """The runs that train the SVMs, and those that set threshold and dwell: imagery, or else the last."""
    executed, imagined = [run for run in runs if run.executed], [run for run in runs if not run.executed]
    if sum(len(run.cues) > 0 for run in executed) >= 2 and any(len(run.cues) for run in imagined):
        return executed, imagined
    last = max(number for number, run in enumerate(runs) if len(run.cues))
    return runs[:last], runs[last:]


def train(job: Job) -> Model:
    """`bcid train switch --method laplacian-svm`"""
    learning, tuning = _split(runs_of(job))
    channels, derivation = _derivation(job)
    cued = [(run.prepared, run.cues) for run in learning]
    spans = control_windows(erd_map(cued, learning[0].task, channels, derivation))
    segments = [_segments(run, channels, derivation) for run in learning]
    features = np.concatenate([each for each, _ in segments])
    groups = np.concatenate([np.full(len(ends), number % 3) for number, (_, ends) in enumerate(segments)])
    since_cue = np.concatenate([run.since_cue[ends] for run, (_, ends) in zip(learning, segments, strict=True)])
    kept = np.random.default_rng(0).permutation(len(features))[:_MOST_SEGMENTS]
    shared = {"derivation": derivation, "mean": features.mean(axis=0), "spread": features.std(axis=0) + TINY}
    shared["lag"] = np.array(spans["rebound"][0] - spans["erd"][0])
    scaled = (features - shared["mean"]) / shared["spread"]
    middles = since_cue - 0.5  # of the segments
    machines = {}
    for name, (start, end) in spans.items():
        is_positive = (middles >= start) & (middles <= end)
        machines[name] = _fit(name, scaled[kept], is_positive[kept], groups[kept])
        job.progress(0.4 * len(machines))

    candidates = []
    for choice, names in _CHOICES.items():
        arrays = shared | {key: value for name in names for key, value in machines[name].items()}
        model = Model("switch", "laplacian-svm", channels, CLASSES, arrays)
        traces = [Trace(run, *run.prepared.trace(model)) for run in tuning]
        top = max(float(np.nanmax(trace.values, initial=TINY)) for trace in traces)
        for dwell in _DWELLS:
            timing = {"dwell": dwell, "refractory": _DWELL_PLUS_REFRACTORY - dwell}
            settings = resolve_settings(SvmDecoder.specs, timing, job.settings)
            threshold = counted_threshold(traces, settings, job.budget, 0.1 * top, top)
            settings["threshold"] = timing["threshold"] = threshold
            score = performance_of(traces, settings).score
            candidates.append(_Candidate(score, choice, model, traces, timing, settings))
    _, choice, model, traces, timing, settings = max(candidates, key=lambda candidate: candidate.score)
    model.settings = timing | pattern_settings(job)
    # Fifteen candidates were tried on the very runs that are judged, so control must clear a higher bar.
    model.summary = summarise(job, traces, settings, tries=len(candidates))
    tpr, fpr = _paper_rates(traces, settings)
    model.summary["figures"].append(f"TPR {tpr:.2f} and FPR {fpr:.2f}. The threshold was set on these same runs.")
    windows = ", ".join(f"{name} {start:g}-{end:g} s" for name, (start, end) in spans.items())
    model.summary |= {
        "tpr": tpr,
        "fpr": fpr,
        "windows": spans,
        "choices": [f"{choice} at {channels[0]}; windows: {windows}"],
    }
    return model


def _paper_rates(traces: Sequence[Trace], settings: Mapping[str, float]) -> tuple[float, float]:
    """The paper's FPR divides by the most false presses that dwell time and refractory period allow (2.3.1)."""
    found = performance_of(traces, settings)
    period = settings["dwell"] + settings["refractory"]
    lengths = [(stop - start) * STEP_SECONDS for trace in traces for start, stop in stretches(trace.listening)]
    possible = sum(length // max(period, STEP_SECONDS) for length in lengths)
    return round(found.hit_rate, 3), round(found.false_presses / max(1, possible), 3)
