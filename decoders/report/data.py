"""A model's recordings, cut into the pieces that the report compares."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.signal import welch

from bcid.core.stream import Array, Recording
from bcid.decoders.arousal.labels import labels_of
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, duration_in_steps
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import laplacian
from bcid.decoders.training.prepared import steady
from bcid.decoders.training.statistics import signed_r2
from bcid.decoders.training.trials import Trials, good_channels

FREQUENCIES = np.arange(4, 41)  # Hz
_SPANS = {"switch": (1.0, 3.0), "lrp": (-1.0, 0.0), "errp": (0.0, 1.0)}  # seconds from the marker
_USUAL_SPAN = (0.5, 3.5)
_MOST_CHANNELS = 64


class ReportData:
    """Trials and spectra of all good EEG channels, not only the model's, so that a confound by eyes or vision shows."""

    def __init__(self, model: Model, recordings: Sequence[Recording]) -> None:
        self.model = model
        markers = model.summary.get("markers", {})
        if model.kind != "arousal":  # an arousal model may name its classes otherwise than its markers
            markers = {name: markers[name] for name in model.classes}
        self.job = Job(recordings, markers)

    @cached_property
    def channels(self) -> list[str]:
        """The good EEG channels; on a large cap, the model's and a choice of the others."""
        good = good_channels(self.job, self.job.shared_channels("eeg"))
        kept = sorted(good, key=lambda name: name not in self.model.channels)[:_MOST_CHANNELS]
        return [name for name in good if name in kept]

    @cached_property
    def trials(self) -> Trials:
        """Labelled 0 and 1, in the order of the model's classes."""
        job = self.job
        if self.model.kind != "arousal":
            return Trials.of(job, self.channels, _SPANS.get(self.model.kind, _USUAL_SPAN))
        rows = [
            (number, (end + 1 - duration_in_steps(2)) * SAMPLES_PER_STEP, state)
            for number, states in enumerate(labels_of(job).states)
            for state in (0, 1)
            for end in np.flatnonzero(steady(states == state, duration_in_steps(2)))[:: duration_in_steps(4)]
        ]
        recording_of, onsets, labels = np.array(rows).T
        return Trials(
            job.prepared_recordings, self.channels, recording_of, onsets, labels, self.model.classes, (0.0, 2.0)
        )

    @cached_property
    def clean(self) -> Array:
        """The indices of the trials without faults or outliers."""
        return self.trials.screen(np.arange(len(self.trials.labels)))[1]

    @property
    def is_positive(self) -> Array:
        """(clean trials,) True for those of the model's `classes[1]`."""
        return self.trials.labels[self.clean] == 1

    @cached_property
    def derivations(self) -> Array:
        """(channels, channels): each column is a channel's Laplacian."""
        return laplacian(self.channels)

    @cached_property
    def spectra(self) -> Array:
        """(clean trials, frequencies, channels) in dB."""
        epochs = self.trials.epochs((2.0, 45.0), 2)[self.clean] @ self.derivations
        return 10 * np.log10(welch(epochs, RATE, nperseg=round(RATE), axis=1)[1][:, FREQUENCIES] + TINY)

    @cached_property
    def r2(self) -> Array:
        """(frequencies, channels) signed r² of the spectra."""
        return signed_r2(self.spectra, self.is_positive)

    @cached_property
    def shown(self) -> list[int]:
        """Three channels to draw: of the model's own, the one that differs most, and the usual motor sites."""
        own = [column for column, name in enumerate(self.channels) if name in self.model.channels]
        own = own or list(range(len(self.channels)))
        best = sorted(own, key=lambda column: -np.abs(self.r2[:, column]).max())
        motor_sites = () if self.model.kind == "arousal" else ("C3", "C4", "Cz")
        usual = [column for name in motor_sites for column in own if self.channels[column] == name]
        return sorted(list(dict.fromkeys([best[0], *usual, *best]))[:3])

    def cues(self, label: int) -> list[Array]:
        """For each recording, the (cues,) seconds at which one class was cued."""
        trials = self.trials
        return [
            trials.onsets[(trials.recording_of == n) & (trials.labels == label)] / RATE
            for n in range(len(trials.prepared_recordings))
        ]
