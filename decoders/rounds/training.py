"""Trains the reader of rounds that a brain switch or an erd model carries, and measures each epoch's d′.

`reader` lists the arrays that this adds to a model.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from bcid.core.channels import grid
from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.erd.prior import BANDS, covers, hand_order, named_prior
from bcid.decoders.model import Model
from bcid.decoders.rounds.examples import EARLY, LATE, REBOUND, Example, cut_windows, trials_of, window_of
from bcid.decoders.rounds.reader import LONG_ROUND, RoundReader
from bcid.decoders.rounds.spectra import band_covariances, tangent_vectors
from bcid.decoders.rounds.verdict import DPrime, add_verdict, figures_of
from bcid.decoders.runner import vetoes_of
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import TINY
from bcid.decoders.signal.memory import SignalMemory
from bcid.decoders.training.cross_validation import contiguous_folds
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import MOTOR_GRID
from bcid.decoders.training.prepared import PreparedRecording

_WINDOWS = (EARLY, LATE, REBOUND)
# Each epoch's contrast is a blend of those measured in the three windows, since ERD looks alike early and late.
_BLENDS = np.array([[0.65, 0.35, 0], [0.35, 0.65, 0], [0, 0, 1]])
_FOLDS = 8
_RIDGE, _FULL_SIZE = 5.0, len(BANDS) * 231  # times the mean variance, for 21 channels; fewer features need less
_IMAGERY_WEIGHT = 2.0  # against a trial of real movement, since imagery is what will be used
_PRIOR_TRIALS = 70  # with so many trials, the person's own contrast counts as much as other people's
_IMAGERY_SHARE, _IMAGERY_SCATTER = 0.75, 0.35  # of real movement's d′, and how much people differ from that
_LEAST_TRIALS = 4  # of each class
_NO_DATA = DPrime(0.0, 10.0)


class _RoundExamples(NamedTuple):
    vectors: Array  # (epochs, trials, features)
    usable: Array  # (epochs, trials)
    is_positive: Array  # (trials,)
    executed: Array  # (trials,) of real movement
    recording: Array  # (trials,) its number in the job


def _columns(model: Model) -> list[int]:
    """Up to 21 of the model's channels, nearest to the motor cortex; none that shows the eyes or what they see."""
    rows = [abs((grid(name) or (0, 0))[1]) for name in model.channels]
    allowed = [column for column, row in enumerate(rows) if row < 3]
    allowed.sort(key=lambda column: (model.channels[column] not in MOTOR_GRID, rows[column]))
    return sorted(allowed[: len(MOTOR_GRID)])


def _clean(recording: PreparedRecording, model: Model) -> Array:
    """(steps,) where the live decoder would have no veto."""
    clean = recording.clean(model.channels)
    blink, muscle, knock = recording.artifacts
    found = {"blink": blink, "muscle": muscle, "knock": knock[:, recording.columns(model.channels)].any(axis=1)}
    for name in vetoes_of(model):
        clean &= ~found[name]
    return clean


def _examples(
    job: Job, model: Model, channels: list[str], trials: list[Example]
) -> tuple[_RoundExamples, Array] | None:
    """The examples, and the (bands, channels, channels) whiteners. None if a class has too few usable trials."""
    clean = [_clean(recording, model) for recording in job.prepared_recordings]
    windows = list(job.parallel_map(lambda window: cut_windows(job, channels, clean, trials, window), _WINDOWS))
    usable = np.array([flags.any(axis=1) for _, flags in windows])
    is_positive = np.array([trial.is_positive for trial in trials])
    if min((usable[0] & is_positive).sum(), (usable[0] & ~is_positive).sum()) < _LEAST_TRIALS:
        return None
    if max(trial.end - trial.start for trial in trials) < LONG_ROUND - 0.6:
        usable[1] = False  # the task was over by then
    covariances = np.array(
        list(job.parallel_map(lambda window: band_covariances(window[0], window[1], BANDS), windows))
    )
    whiteners = geometry.whitener(geometry.shrunk(geometry.centre_of(covariances[usable])))
    vectors = np.array(list(job.parallel_map(lambda each: tangent_vectors(each, whiteners), covariances)))
    executed, recording = np.array([(trial.executed, trial.recording) for trial in trials]).T
    return _RoundExamples(vectors, usable, is_positive, executed.astype(bool), recording), whiteners


def _fit(examples: _RoundExamples, chosen: Array, prior: Array | None) -> tuple[Array, Array]:
    """(epochs, features) ridge discriminants of unit noise, and the (epochs,) scores midway between the classes.

        w = (Σ + ridge × I)⁻¹ (positive mean − negative mean), with Σ the covariance within the classes

    `chosen` is (trials,), True for those to learn from. `prior` is other people's (features,) contrast.
    """
    weights = np.where(chosen & examples.usable, np.where(examples.executed, 1.0, _IMAGERY_WEIGHT), 0.0)
    in_class = np.array([~examples.is_positive, examples.is_positive])
    by_class = np.where(in_class[:, None], weights, 0.0)  # (classes, epochs, trials)
    present = (by_class.sum(axis=2) > 0).all(axis=0)
    means = np.einsum("cpt,ptf->cpf", by_class / (by_class.sum(axis=2, keepdims=True) + TINY), examples.vectors)
    contrasts = _BLENDS @ np.where(present[:, None], means[1] - means[0], 0.0)
    if prior is not None:
        own = chosen.sum() / (chosen.sum() + _PRIOR_TRIALS)
        contrasts[:2] = own * contrasts[:2] + (1 - own) * prior
    residuals = (examples.vectors - means[examples.is_positive.astype(int)].swapaxes(0, 1))[weights > 0]
    residuals /= np.sqrt(len(residuals))
    size = residuals.shape[1]
    ridge = _RIDGE * min(1.0, size / _FULL_SIZE) ** 0.5 * (residuals**2).sum() / size + TINY
    gram = residuals @ residuals.T + ridge * np.eye(len(residuals))  # Woodbury's identity: there are few trials
    directions = contrasts - solve(gram, residuals @ contrasts.T, assume_a="pos").T @ residuals
    directions /= np.linalg.norm(directions @ residuals.T, axis=1, keepdims=True) + TINY
    return directions, (directions * means.mean(axis=0)).sum(axis=1)


def _d_prime(scores: Array, is_positive: Array, recording: Array) -> tuple[DPrime, float]:
    """d′ within recordings, since live use follows the level; and the noise's standard deviation.

    d′ = (positive mean - negative mean) / that deviation. The three arrays are (trials,).
    """
    differences, precisions, residuals = [], [], []
    for number in np.unique(recording):
        negative = scores[(recording == number) & ~is_positive]
        positive = scores[(recording == number) & is_positive]
        if len(negative) and len(positive):
            differences.append(positive.mean() - negative.mean())
            precisions.append(1 / (1 / len(negative) + 1 / len(positive)))
            residuals += [negative - negative.mean(), positive - positive.mean()]
    degrees_of_freedom = sum(map(len, residuals)) - len(residuals)
    if degrees_of_freedom < 4:
        if recording.any():  # too few trials within recordings, so take them all as one
            return _d_prime(scores, is_positive, np.zeros_like(recording))
        return _NO_DATA, 1.0
    noise = float(np.sqrt(sum((each**2).sum() for each in residuals) / degrees_of_freedom)) + TINY
    value = float(np.average(differences, weights=precisions)) / noise
    return DPrime(value, float(np.sqrt(1 / sum(precisions) + value**2 / (2 * degrees_of_freedom)))), noise


def _imagery_d_prime(scores: Array, usable: Array, examples: _RoundExamples) -> DPrime:
    """Few trials are of imagery where others are of real movement, so those count as a prior."""
    imagined, executed = (
        _d_prime(scores[rows], examples.is_positive[rows], examples.recording[rows])[0]
        for rows in (usable & ~examples.executed, usable & examples.executed)
    )
    values = [imagined.value, _IMAGERY_SHARE * executed.value]
    scatter = _IMAGERY_SCATTER * max(1.0, executed.value / 2)
    precisions = [imagined.error**-2, 1 / ((_IMAGERY_SHARE * executed.error) ** 2 + scatter**2)]
    return DPrime(float(np.average(values, weights=precisions)), float(sum(precisions) ** -0.5))


def _prior_contrast(job: Job, model: Model, channels: list[str]) -> Array | None:
    order = hand_order(model.classes)
    if not order or not covers(channels):
        return None
    prior = named_prior(job.prior)
    return None if prior is None else order * prior.on(channels)[0]


def add_rounds(model: Model, job: Job) -> None:
    """Give a freshly trained switch or erd model its reader of rounds, and the verdict that follows from it."""
    if RoundReader("", model, SignalMemory(np.zeros(0, int))).is_body:
        add_verdict(model, None, 0)
        return
    columns = _columns(model)
    if not columns or not set(model.classes) <= set(job.classes):
        return
    channels = [model.channels[column] for column in columns]
    trials = trials_of(job, model)
    if not trials or (found := _examples(job, model, channels, trials)) is None:
        return
    examples, whiteners = found
    prior = _prior_contrast(job, model, channels)
    held_out = np.zeros(examples.usable.shape)  # (epochs, trials) scores
    for training, test in contiguous_folds(len(trials), _FOLDS):
        directions, middles = _fit(examples, np.isin(np.arange(len(trials)), training), prior)
        held_out[:, test] = np.einsum("ptf,pf->pt", examples.vectors[:, test], directions) - middles[:, None]
    directions, middles = _fit(examples, np.ones(len(trials), bool), prior)
    rows, d_primes = [], []
    for epoch, (scores, usable) in enumerate(zip(held_out, examples.usable, strict=True)):
        overall, noise = _d_prime(scores[usable], examples.is_positive[usable], examples.recording[usable])
        imagery = _imagery_d_prime(scores, usable, examples)
        d_primes.append(imagery)
        # A further epoch shares some of its noise with the first, so its d′ is lowered by a standard error.
        is_further = epoch > 0
        value = imagery.value - imagery.error if is_further else imagery.value
        level = middles[epoch] / noise
        if model.kind == "switch":  # its rest is the negative class, not the middle between the two
            level -= overall.value / 2
        if not is_further or value > imagery.error:
            rows.append((_WINDOWS[epoch], directions[epoch] / noise, level, value))
    windows, weights, levels, values = (np.array(column, float) for column in zip(*rows, strict=True))
    model.arrays |= {
        "round_columns": np.array(columns),
        "round_bands": BANDS,
        "round_whiteners": whiteners,
        "round_windows": windows,
        "round_weights": weights,
        "round_levels": levels,
        "round_separations": values,
        "round_uncertainty": np.array(d_primes[0].error),
    }
    add_verdict(model, d_primes[0].error, int(examples.usable[0].sum()))


def bits_per_minute_on(model: Model, job: Job) -> float:
    """How fast an earlier model would have answered on a new calibration's recordings; 0 if it cannot run on them."""
    if not set(model.classes) <= set(job.classes):
        return 0.0
    try:
        memories = [_memory_of(recording, model) for recording in job.prepared_recordings]
    except BcidError:
        return 0.0
    trials = [trial for trial in trials_of(job, model) if not trial.executed]
    reader = RoundReader("", model, memories[0])
    for epoch in reader.epochs:
        rows = []
        for trial in trials:
            if found := epoch.read(memories[trial.recording], *window_of(trial, epoch.window)):
                rows.append((found[0], trial.is_positive, trial.recording))
        scores, is_positive, recording = np.array(rows).reshape(-1, 3).T
        measured = _d_prime(scores, is_positive > 0, recording)[0]
        value = measured.value if epoch is reader.epochs[0] else measured.value - measured.error
        epoch.d_prime = max(0.01, value)
    return figures_of(reader, 0.0, len(trials))["bits_per_minute"]


def _memory_of(recording: PreparedRecording, model: Model) -> SignalMemory:
    memory = SignalMemory(np.array(recording.columns(model.channels)))
    outputs, vetoed = recording.trace(model)
    memory.add(0, recording.signal, outputs, vetoed)
    return memory
