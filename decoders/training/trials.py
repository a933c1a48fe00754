"""Cued trials, and which of them and of the channels are fit to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, Band
from bcid.decoders.training.job import Job, Mapper
from bcid.decoders.training.prepared import PreparedRecording

LEAST_TRIALS = 5  # of each class
BROAD_BAND = (8.0, 30.0)
_NOISE_BAND = (32.0, 45.0)  # above the rhythms, so that a strong rhythm does not make its channel look noisy
_MOST_FAULTY_SHARE = 0.15
_PIECE_SECONDS, _MOST_PIECES = 2.0, 300
# Ratios of variance: a noisy and a dead channel to the median channel, and an outlier to the trials' upper quartile.
_NOISY, _DEAD, _OUTLIER = 25.0, 1e-3, 12.0


@dataclass
class Trials:
    """Trials of one length, from any number of recordings."""

    prepared_recordings: Sequence[PreparedRecording]
    channels: list[str]
    recording_of: Array  # (trials,) which recording
    onsets: Array  # (trials,) the cue's row in that recording's signal
    labels: Array  # (trials,) index into `classes`
    classes: list[str]
    span: tuple[float, float]  # seconds from the cue
    parallel_map: Mapper = map  # as in `Job`

    @classmethod
    def of(cls, job: Job, channels: list[str], span: tuple[float, float]) -> "Trials":
        """The trials of the job's classes that lie whole within their recording."""
        classes = list(job.classes)
        rows = []
        for number, prepared in enumerate(job.prepared_recordings):
            last_sample = len(prepared.signal) - SAMPLES_PER_STEP
            for seconds, name in job.cues(prepared):
                is_whole = seconds + span[0] >= 0 and (seconds + span[1]) * RATE < last_sample
                if name and is_whole:
                    rows.append((number, round(seconds * RATE), classes.index(name)))
        recording_of, onsets, labels = np.array(rows, int).reshape(-1, 3).T
        for label, name in enumerate(classes):
            if (count := int((labels == label).sum())) < LEAST_TRIALS:
                raise BcidError(
                    f"The class '{name}' has {count} whole trials; {LEAST_TRIALS} are the least. Record more."
                )
        return cls(job.prepared_recordings, channels, recording_of, onsets, labels, classes, span, job.parallel_map)

    def cut(self, arrays: Sequence[Array], span: tuple[float, float] | None = None, *, per_step: bool = False) -> Array:
        """(trials, time, ...) out of one array for each recording, which has a row for each sample or each step.

        `span` is in seconds from the cue, and the trials' own by default.
        """
        start, stop = (round(seconds * RATE) for seconds in span or self.span)
        rows = self.onsets[:, None] + np.arange(start, stop, SAMPLES_PER_STEP if per_step else 1)
        if per_step:
            rows //= SAMPLES_PER_STEP
        pieces = [
            arrays[number].take(trial_rows, axis=0, mode="clip")
            for number, trial_rows in zip(self.recording_of, rows, strict=True)
        ]
        return np.stack(pieces)

    def epochs(self, band: Band, order: int = 4, span: tuple[float, float] | None = None) -> Array:
        """(trials, samples, channels) in µV at 100 Hz, after the live band-pass. `band` is in Hz."""
        signals = self.parallel_map(lambda each: each.filtered(self.channels, band, order), self.prepared_recordings)
        return self.cut(list(signals), span)

    @cached_property
    def _measures(self) -> tuple[Array, Array, Array]:
        """Each is (trials, channels): whether there is a fault, and the µV² in the rhythms' band and above it."""
        faults = self.cut(
            [prepared.faults[:, prepared.columns(self.channels)] > 0 for prepared in self.prepared_recordings],
            per_step=True,
        )
        return faults.max(axis=1), self.epochs(BROAD_BAND, 2).var(axis=1), self.epochs(_NOISE_BAND, 4).var(axis=1)

    def screen(self, trials: Array) -> tuple[Array, Array]:
        """The indices of the good channels, and those of the good ones among `trials`, judged from these alone."""
        faulty, power, noise = (measure[trials] for measure in self._measures)
        in_gap = faulty.all(axis=1)
        good = np.zeros(len(self.channels), bool)
        if not in_gap.all():
            good = faulty[~in_gap].mean(axis=0) <= _MOST_FAULTY_SHARE
        if not good.any():
            raise BcidError("Every usable channel is flat, railed or missing. Check the electrodes, and record again.")
        usual_power, usual_noise = np.median(power, axis=0), np.median(noise, axis=0)
        is_quiet = usual_noise <= _NOISY * np.median(usual_noise[good]) + TINY
        is_alive = usual_power >= _DEAD * np.quantile(usual_power[good], 0.5, method="lower")
        good &= is_quiet & is_alive
        excess = (power / (np.quantile(power, 0.75, axis=0) + TINY))[:, good].max(axis=1)
        most_excess = max(_OUTLIER, np.quantile(excess, 0.8))  # so at most a fifth of the trials are outliers
        clean = ~faulty[:, good].any(axis=1) & (excess <= most_excess)
        return np.flatnonzero(good), trials[clean]

    def decodable(self, trials: Array, channels: Array) -> Array:
        """(trials,) True where all of these channels have signal, as a live output needs. Both are indices."""
        return ~self._measures[0][trials][:, channels].max(axis=1)


def good_channels(job: Job, channels: list[str]) -> list[str]:
    """The channels that are not dead or noisy, judged from pieces all over the recordings and with no labels."""
    length = round(_PIECE_SECONDS * RATE)
    pieces = [
        (number, onset)
        for number, prepared in enumerate(job.prepared_recordings)
        for onset in range(length, len(prepared.signal) - length, length)
    ]
    if not pieces:
        raise BcidError("The recordings are too short to learn from. Record a minute or more.")
    recording_of, onsets = np.array(pieces[:: 1 + len(pieces) // _MOST_PIECES]).T
    trials = Trials(
        job.prepared_recordings, channels, recording_of, onsets, np.zeros_like(onsets), [], (0.0, _PIECE_SECONDS)
    )
    return [channels[column] for column in trials.screen(np.arange(len(onsets)))[0]]
