"""The default ERD method: a discriminant in the tangent space around the person's own centre, helped by a prior.

A window's covariance C in each band becomes the tangent vector of log(M^-½ C M^-½), where M is the centre: the
person's mean covariance. The weights are Fisher's discriminant with a ridge, (Σ + λI)⁻¹ (μ₊ - μ₋). With n trials, the
contrast μ₊ - μ₋ is a share n / (n + 70) the person's own and the rest the prior's; for Σ the share is n / (n + 300).

    output = weights · the bands' tangent vectors + offset

The model's arrays:

    bands    (bands, 2) in Hz
    centre   (bands, channels, channels) in µV²
    weights  (features,), where features = bands × channels × (channels + 1) / 2
    offset   ()
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.erd.centre import Centre, TangentStream
from bcid.decoders.erd.feature_selection import FeatureSelector
from bcid.decoders.erd.prior import BANDS, Prior, covers, hand_order, named_prior
from bcid.decoders.erd.validation import Fit, TrainingSet, erd_trials, train_validated
from bcid.decoders.model import Model
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, duration_in_steps
from bcid.decoders.training.job import Job, Mapper
from bcid.decoders.training.montage import MOTOR_GRID, motor_channels
from bcid.decoders.training.prepared import PreparedRecording, windows
from bcid.decoders.training.trials import Trials, good_channels

# The next three were set on the reference recordings.
_PRIOR_TRIALS = 70  # the prior's contrast counts as so many of the person's own trials
_PRIOR_NOISE_TRIALS = 300  # and its noise as so many; a covariance takes more to learn than a mean
_RIDGE = 10.0  # times the mean feature variance, for 21 channels; fewer features need less
_FULL_SIZE = len(BANDS) * 231  # the features of 21 channels
_LEAST_UNLABELLED_SECONDS = 20
_WINDOW_SECONDS = 1.0
_FIRST_WINDOW_END, _LEAST_SPAN = 0.9, 0.3  # seconds into a trial, and least seconds from there to its end


def _banded(prepared: PreparedRecording, channels: Sequence[str]) -> Array:
    """(samples, bands, channels) in µV."""
    return np.stack([prepared.filtered(channels, tuple(band)) for band in BANDS], axis=1)


def _clean_covariances(
    prepared_recordings: Sequence[PreparedRecording], banded: Sequence[Array], channels: Sequence[str]
) -> Array:
    """(windows, bands, channels, channels) in µV²: one for each clean second."""
    found = []
    for prepared, signal in zip(prepared_recordings, banded, strict=True):
        last_steps = np.flatnonzero(prepared.usable_window_ends(channels))[:: duration_in_steps(_WINDOW_SECONDS)]
        ends = (last_steps + 1) * SAMPLES_PER_STEP
        found.append(geometry.covariances(windows(signal, ends, _WINDOW_SECONDS)))
    return np.concatenate(found)


class Features:
    """Each trial's mean tangent vector, around the centre as the live decoder would have it at that moment.

    `vectors` is (trials, features), and `centre` is (bands, channels, channels) in µV².
    """

    def __init__(self, trials: Trials, channels: Sequence[str], parallel_map: Mapper = map) -> None:
        banded = list(parallel_map(lambda prepared: _banded(prepared, channels), trials.prepared_recordings))
        covariances = _clean_covariances(trials.prepared_recordings, banded, channels)
        if not len(covariances):
            raise BcidError(
                "None of the signal is free of faults and artifacts. Check the electrodes, and record again."
            )
        self.centre = geometry.centre_of(covariances)
        self.vectors = np.zeros((len(trials.labels), len(BANDS) * len(channels) * (len(channels) + 1) // 2))

        def of_recording(number: int) -> list[Array]:
            return self._trial_means(trials, number, channels, banded[number])

        for number, means in enumerate(parallel_map(of_recording, range(len(banded)))):
            if means:
                self.vectors[trials.recording_of == number] = means

    def _trial_means(self, trials: Trials, number: int, channels: Sequence[str], banded: Array) -> list[Array]:
        """A (features,) vector for each trial of one recording, from its (samples, bands, channels) signal in µV."""
        prepared, onsets = trials.prepared_recordings[number], trials.onsets[trials.recording_of == number]
        if not len(onsets):
            return []
        # The windows that count end from when the first lies nearly whole within the trial, until the trial's end.
        start, end = trials.span
        earliest = min(start + _FIRST_WINDOW_END, end - _LEAST_SPAN)
        step_ends = np.arange(1, len(prepared.faults) + 1) * SAMPLES_PER_STEP

        def counting(ends: Array, onset: int) -> Array:
            since_cue = (ends - onset) / RATE
            return (since_cue >= earliest) & (since_cue <= end)

        wanted = np.zeros(len(step_ends), bool)
        for onset in onsets:
            wanted |= counting(step_ends, onset)
        frozen = ~prepared.usable_window_ends(channels) | prepared.artifacts.blink  # as live, no blink moves the centre
        last_steps, pieces = TangentStream(Centre(self.centre), _WINDOW_SECONDS)(banded, frozen, wanted=wanted)
        vectors = np.concatenate(pieces)
        return [vectors[counting(step_ends[last_steps], onset)].mean(axis=0) for onset in onsets]


def _discriminant(contrast: Array, axes: Array, variance: float) -> Array:
    """(features,) weights along (AᵀA + ridge I)⁻¹ contrast, by Woodbury's identity.

    `contrast` is (features,), `axes` is the noise's A, (components, features), and `variance` that of a mean feature.
    """
    ridge = _RIDGE * variance * min(1.0, len(contrast) / _FULL_SIZE) ** 0.5 + TINY
    return contrast - axes.T @ np.linalg.solve(axes @ axes.T + ridge * np.eye(len(axes)), axes @ contrast)


def _arrays(centre: Array, weights: Array, offset: float) -> dict[str, Array]:
    return {"bands": BANDS, "centre": centre, "weights": weights, "offset": np.array(offset)}


def _prior_in_words(prior: Prior | None, *, covers_montage: bool, knows_classes: bool) -> str:
    if prior is None:
        return "without the prior: it was switched off"
    if not covers_montage:
        return "without the prior: it does not cover this montage"
    if not knows_classes:
        return "without the prior: it knows only left and right hands"
    return f"with the prior of {len(prior.people)} people"


def train(job: Job) -> Model:
    """`bcid train erd`"""
    prior = named_prior(job.prior)
    candidates = motor_channels(job, len(MOTOR_GRID))
    if not job.classes:
        return _without_labels(job, candidates, prior)
    trials = erd_trials(job, candidates)

    @lru_cache(maxsize=3)
    def features_on(channels: tuple[str, ...]) -> tuple[Features, tuple[Array, Array] | None]:
        """The trials' features, and the prior's contrast and noise axes if it covers these channels."""
        population = prior.on(channels) if prior and covers(channels) else None
        return Features(trials, channels, job.parallel_map), population

    def learn(training_set: TrainingSet) -> Fit:
        features, population = features_on(tuple(trials.channels[channel] for channel in training_set.channels))
        chosen, is_positive = training_set.trials, training_set.is_positive
        vectors, count = features.vectors[chosen], len(chosen)
        means = np.array([vectors[~is_positive].mean(axis=0), vectors[is_positive].mean(axis=0)])
        contrast = means[1] - means[0]
        axes = (vectors - means[is_positive.astype(int)]) / np.sqrt(count)
        variance = float((axes**2).sum(axis=0).mean())

        order = hand_order(training_set.classes)
        if population and order:
            prior_contrast, prior_axes = population
            own_share = count / (count + _PRIOR_TRIALS)
            contrast = own_share * contrast + (1 - own_share) * order * prior_contrast
            own_noise_share = count / (count + _PRIOR_NOISE_TRIALS)
            axes = np.vstack([np.sqrt(own_noise_share) * axes, np.sqrt(1 - own_noise_share) * prior_axes])
        weights = _discriminant(contrast, axes, variance)

        # The class means go to -1 and +1, or nearer to 0 if the noise is larger than their distance.
        outputs = features.vectors @ weights
        low = float(outputs[chosen[~is_positive]].mean())
        high = float(outputs[chosen[is_positive]].mean())
        scale = 2 / max(high - low, float(outputs[chosen].std()), TINY)
        arrays = _arrays(features.centre, scale * weights, -scale * (low + high) / 2)
        words = _prior_in_words(prior, covers_montage=population is not None, knows_classes=order != 0)
        summary: Summary = {
            "prior": bool(population and order),
            "choices": [f"Tangent space of {len(training_set.channels)} channels, {words}"],
        }
        return Fit(arrays, lambda test: outputs[test] - (low + high) / 2, summary)

    return train_validated(job, "tangent", trials, FeatureSelector(trials), learn)


def _without_labels(job: Job, candidates: list[str], prior: Prior | None) -> Model:
    """The prior's classifier, around the centre of this person's unlabelled signal."""
    channels = good_channels(job, candidates)
    if prior is None or not covers(channels):
        raise BcidError(
            "Without --class, the prior is needed, and good electrodes near both C3 and C4. Add them, or calibrate."
        )
    banded = [_banded(prepared, channels) for prepared in job.prepared_recordings]
    covariances = _clean_covariances(job.prepared_recordings, banded, channels)
    if len(covariances) < _LEAST_UNLABELLED_SECONDS:
        raise BcidError(f"There are only {len(covariances)} s of clean signal. Record a minute, sitting still.")
    centre = geometry.centre_of(covariances)
    weights = _discriminant(*prior.on(channels), prior.variance)
    outputs = Centre(centre).vectors(covariances) @ weights
    scale = 0.5 / (float(outputs.std()) + TINY)
    summary: Summary = {
        "control": None,
        "score": None,
        "prior": True,
        "rejected_channels": [name for name in candidates if name not in channels],
        "figures": [
            f"Left and right from the prior of {len(prior.people)} people, centred on {len(covariances)} s of signal"
        ],
        "verdict": "Untested: without trials, nothing shows how well it works for this person. Try it in `bcid tui`.",
    }
    arrays = _arrays(centre, scale * weights, -scale * float(outputs.mean()))
    return Model("erd", "tangent", channels, ["left", "right"], arrays, summary=summary)
