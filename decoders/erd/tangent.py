"""The default ERD method: a discriminant in the tangent space around the person's own centre, helped by a prior."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.centre import Centre, TangentStream
from bcid.decoders.erd.prior import BANDS, Prior, covers, hand_order
from bcid.decoders.erd.selection import Selector
from bcid.decoders.erd.validation import Fit, TrainingSet, erd_trials, train_validated
from bcid.decoders.model import Model
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, duration_in_steps
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import MOTOR_GRID, motor_channels
from bcid.decoders.training.prepared import PreparedRecording, steady, windows
from bcid.decoders.training.trials import Trials, good_channels

_PRIOR_TRIALS = 70  # the prior's contrast counts as so many of the person's own trials
_PRIOR_NOISE_TRIALS = 300  # and its noise as so many; a covariance takes more to learn than a mean
_RIDGE = 10.0  # times the mean feature variance, for 21 channels; fewer features need less
_FULL_SIZE = len(BANDS) * 231
_LEAST_UNLABELLED_SECONDS = 20


def _banded(prepared: PreparedRecording, channels: Sequence[str]) -> Array:
    return np.stack([prepared.filtered(channels, tuple(band)) for band in BANDS], axis=1)


def _unfit(prepared: PreparedRecording, channels: Sequence[str]) -> Array:
    """The steps from which the live decoder would not learn."""
    return (
        ~steady(prepared.sound(channels), duration_in_steps(1.3))
        | prepared.disturbed(channels)
        | prepared.artifacts.blink
    )


def _clean_seconds(
    prepared_recordings: Sequence[PreparedRecording], banded: Sequence[Array], channels: Sequence[str]
) -> Array:
    """(seconds, bands, channels, channels) covariances."""
    found = []
    for prepared, signal in zip(prepared_recordings, banded, strict=True):
        fit = steady(prepared.sound(channels), duration_in_steps(1.3)) & ~prepared.disturbed(channels)
        found.append(
            geometry.covariances(
                windows(signal, (np.flatnonzero(fit)[:: duration_in_steps(1.0)] + 1) * SAMPLES_PER_STEP, 1.0)
            )
        )
    return np.concatenate(found)


class Features:
    """Each trial's mean tangent vector, around the centre as the live decoder would have it at that moment."""

    def __init__(self, trials: Trials, channels: Sequence[str]) -> None:
        banded = [_banded(prepared, channels) for prepared in trials.prepared_recordings]
        seconds = _clean_seconds(trials.prepared_recordings, banded, channels)
        if not len(seconds):
            raise BcidError(
                "None of the signal is free of faults and artifacts. Check the electrodes, and record again."
            )
        self.centre = geometry.centre_of(seconds)
        self.vectors = np.zeros((len(trials.labels), len(BANDS) * len(channels) * (len(channels) + 1) // 2))
        for number, (prepared, signal) in enumerate(zip(trials.prepared_recordings, banded, strict=True)):
            chosen, pieces = TangentStream(Centre(self.centre), 1.0)(signal, _unfit(prepared, channels))
            vectors, ends = np.concatenate(pieces), (chosen + 1) * SAMPLES_PER_STEP
            for trial in np.flatnonzero(trials.recording_of == number):
                since = (ends - trials.onsets[trial]) / RATE
                self.vectors[trial] = vectors[
                    (since >= min(trials.span[0] + 0.9, trials.span[1] - 0.3)) & (since <= trials.span[1])
                ].mean(axis=0)


def _discriminant(contrast: Array, axes: Array, variance: float) -> Array:
    """Weights against noise with these (components, features) axes, by Woodbury's identity."""
    ridge = _RIDGE * variance * min(1.0, len(contrast) / _FULL_SIZE) ** 0.5 + TINY
    return contrast - axes.T @ np.linalg.solve(axes @ axes.T + ridge * np.eye(len(axes)), axes @ contrast)


def _arrays(centre: Array, weights: Array, offset: float) -> dict[str, Array]:
    return {"bands": BANDS, "centre": centre, "weights": weights, "offset": np.array(offset)}


def train(job: Job) -> Model:
    """`bcid train erd`"""
    prior = None if job.prior.lower() == "none" else Prior.load(Path(job.prior) if job.prior else None)
    candidates = motor_channels(job, len(MOTOR_GRID))
    if not job.classes:
        return _without_labels(job, candidates, prior)
    trials = erd_trials(job, candidates)

    @lru_cache(maxsize=3)
    def features_on(channels: tuple[str, ...]) -> tuple[Features, tuple[Array, Array] | None]:
        return Features(trials, channels), prior.on(channels) if prior and covers(channels) else None

    def learn(training_set: TrainingSet) -> Fit:
        features, others = features_on(tuple(trials.channels[channel] for channel in training_set.channels))
        vectors, count = features.vectors[training_set.trials], len(training_set.trials)
        means = np.array([vectors[~training_set.second].mean(axis=0), vectors[training_set.second].mean(axis=0)])
        contrast, axes = means[1] - means[0], (vectors - means[training_set.second.astype(int)]) / np.sqrt(count)
        variance, order = float((axes**2).sum(axis=0).mean()), hand_order(training_set.classes)
        if others and order:
            own, own_noise = count / (count + _PRIOR_TRIALS), count / (count + _PRIOR_NOISE_TRIALS)
            contrast = own * contrast + (1 - own) * order * others[0]
            axes = np.vstack([np.sqrt(own_noise) * axes, np.sqrt(1 - own_noise) * others[1]])
        weights = _discriminant(contrast, axes, variance)
        outputs = features.vectors @ weights
        low, high = (
            float(outputs[training_set.trials[side]].mean()) for side in (~training_set.second, training_set.second)
        )
        scale = 2 / max(high - low, float(outputs[training_set.trials].std()), TINY)
        arrays = _arrays(features.centre, scale * weights, -scale * (low + high) / 2)
        why = (
            "it was switched off"
            if not prior
            else "it knows only left and right hands"
            if others
            else "it does not cover this montage"
        )
        words = (
            f"with the prior of {len(prior.people)} people"
            if prior and others and order
            else f"without the prior: {why}"
        )
        summary: Summary = {
            "prior": bool(others and order),
            "choices": [f"Tangent space of {len(training_set.channels)} channels, {words}"],
        }
        return Fit(arrays, lambda test: outputs[test] - (low + high) / 2, summary)

    return train_validated(job, "tangent", trials, Selector(trials), learn)


def _without_labels(job: Job, candidates: list[str], prior: Prior | None) -> Model:
    """The prior's classifier, around the centre of this person's unlabelled signal."""
    channels = good_channels(job, candidates)
    if prior is None or not covers(channels):
        raise BcidError(
            "Without --class, the prior is needed, and good electrodes near both C3 and C4. Add them, or calibrate."
        )
    seconds = _clean_seconds(
        job.prepared_recordings, [_banded(prepared, channels) for prepared in job.prepared_recordings], channels
    )
    if len(seconds) < _LEAST_UNLABELLED_SECONDS:
        raise BcidError(f"There are only {len(seconds)} s of clean signal. Record a minute, sitting still.")
    centre = geometry.centre_of(seconds)
    weights = _discriminant(*prior.on(channels), prior.variance)
    outputs = Centre(centre).vectors(seconds) @ weights
    scale = 0.5 / (float(outputs.std()) + TINY)
    summary: Summary = {
        "control": None,
        "score": None,
        "prior": True,
        "rejected_channels": [name for name in candidates if name not in channels],
        "figures": [
            f"Left and right from the prior of {len(prior.people)} people, centred on {len(seconds)} s of signal"
        ],
        "verdict": "Untested: without trials, nothing shows how well it works for this person. Try it in `bcid tui`.",
    }
    arrays = _arrays(centre, scale * weights, -scale * float(outputs.mean()))
    return Model("erd", "tangent", channels, ["left", "right"], arrays, summary=summary)
