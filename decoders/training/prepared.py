"""Recordings as the live front end sees them, held in memory for training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bcid.core.channels import pick
from bcid.core.errors import BcidError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array, Recording, StreamInfo
from bcid.decoders.base import FILTER_SETTLING
from bcid.decoders.model import Model
from bcid.decoders.runner import Runner
from bcid.decoders.signal.artifacts import Artifacts
from bcid.decoders.signal.faults import NON_FINITE
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, Band, band_pass, duration_in_steps
from bcid.decoders.signal.framing import Frames
from bcid.decoders.signal.frontend import CheckedFrames, Frontend, check_rate

SCALP = "the scalp"
_MOST_VALUES = 400_000_000  # of the 100 Hz signal: 8 hours of 128 channels


@dataclass
class PreparedRecording:
    """One recording at 100 Hz, with its faults and artifacts. A gap that is not bridged is a fault of every channel."""

    recording: Recording
    signal: Array  # (steps × 4, channels) in µV
    faults: Array  # (steps, channels) indices into FAULT_NAMES
    artifacts: Artifacts
    muscle: dict[str, Array]  # (steps,) ln µV, for each EMG channel or else for the scalp
    eyes: list[int]  # the columns that show the eyes

    @classmethod
    def of(cls, recording: Recording, advance: Callable[[float], None] = lambda share: None) -> "PreparedRecording":
        """Pass a recording through the front end. `advance` hears what share of it is done."""
        info = recording.info
        check_rate(info, f"The recording {recording.path}")
        count, width = int(recording.seconds / STEP_SECONDS + 1e-3) + 1, len(info.channels)
        if count * SAMPLES_PER_STEP * width > _MOST_VALUES:
            raise BcidError(f"{recording.path} is too long to train on: the limit is 8 hours of 128 channels. Cut it.")
        frontend = Frontend(info)
        watch = frontend.artifacts
        signal, faults = np.zeros((count * SAMPLES_PER_STEP, width)), np.full((count, width), NON_FINITE, np.uint8)
        artifacts = Artifacts(np.zeros(count, bool), np.zeros(count, bool), np.zeros((count, width), bool))
        levels = np.zeros((count, len(watch.emg) + len(watch.scalp)))
        muscle_columns = slice(len(watch.eyes), len(watch.eyes) + levels.shape[1])
        for block in recording.blocks():
            for frames, found, seen in frontend.feed(block):
                first, last = frames.first, frames.first + len(frames.low)
                signal[first * SAMPLES_PER_STEP : last * SAMPLES_PER_STEP] = frames.signal
                faults[first:last] = 0 if found is None else found
                levels[first:last] = watch.levels[:, muscle_columns]
                if seen is not None:
                    for whole, part in zip(artifacts, seen, strict=True):
                        whole[first:last] = part
            advance(block.end / recording.samples)
        muscle = {info.channels[column]: levels[:, n] for n, column in enumerate(watch.emg)}
        if watch.scalp:
            muscle[SCALP] = levels[:, len(watch.emg) :].mean(axis=1)
        return cls(recording, signal, faults, artifacts, muscle, watch.eyes)

    @property
    def info(self) -> StreamInfo:
        """The recording's channels, and its own rate."""
        return self.recording.info

    @property
    def markers(self) -> list[tuple[float, str]]:
        """(seconds, label), without the events that decoders wrote."""
        rate = self.info.rate
        return [(sample / rate, label) for sample, label in self.recording.markers if not label.startswith("event:")]

    def columns(self, channels: Sequence[str]) -> list[int]:
        """Where these channels are."""
        return pick(channels, self.info.channels, f"The recording {self.recording.path}")

    def clean(self, channels: Sequence[str]) -> Array:
        """(steps,) where all of these channels carry signal."""
        return self.faults[:, self.columns(channels)].max(axis=1) == 0

    def usable_window_ends(self, channels: Sequence[str], window: float = 1.0) -> Array:
        """(steps,) where a window of so many seconds ends that has no fault, muscle burst or knock. Blinks may stay."""
        settled = steady(self.clean(channels), duration_in_steps(window + FILTER_SETTLING))
        return settled & ~self.artifacts.muscle & ~self.artifacts.knock[:, self.columns(channels)].any(axis=1)

    def filtered(self, channels: Sequence[str], band: Band, order: int = 4) -> Array:
        """(samples, channels) µV at 100 Hz, through the live band-pass for `band` in Hz.

        As live, the filter starts anew after a fault; each channel by itself.
        """
        columns = self.columns(channels)
        result = np.zeros((len(self.signal), len(columns)))
        groups: dict[bytes, list[int]] = {}
        for place, column in enumerate(columns):
            groups.setdefault((self.faults[:, column] == 0).tobytes(), []).append(place)
        for pattern, places in groups.items():
            signal = self.signal.take([columns[place] for place in places], axis=1)
            targets = slice(None) if len(groups) == 1 else places  # a slice is filled much faster
            for start, stop in stretches(np.frombuffer(pattern, bool)):
                rows = slice(start * SAMPLES_PER_STEP, stop * SAMPLES_PER_STEP)
                result[rows, targets] = band_pass(band, order)(signal[rows])
        return result

    def trace(self, model: Model) -> tuple[Array, Array]:
        """(steps,) live outputs of the model, NaN where there is none; and (steps,) where an artifact vetoes events."""
        runner = Runner("", model, self.info, f"The recording {self.recording.path}")
        if runner.decoder.uses_raw:
            frontend = Frontend(self.info)
            pieces = (checked for block in self.recording.blocks() for checked in frontend.feed(block))
        else:
            edges, nothing = np.arange(len(self.faults) + 1) * SAMPLES_PER_STEP, np.empty((0, 0))
            whole = Frames(0, nothing, edges, nothing, nothing, self.signal, self.markers, True)
            pieces = (checked for checked in [CheckedFrames(whole, self.faults, self.artifacts)])
        values, vetoed = np.full(len(self.faults), np.nan), np.zeros(len(self.faults), bool)
        for checked in pieces:
            for first, outputs, codes in runner.outputs(checked):
                values[first : first + len(outputs)] = outputs.reshape(len(outputs), -1)[:, 0]
                vetoed[first : first + len(outputs)] = False if codes is None else codes > 0
        return values, vetoed


def stretches(flags: Array) -> list[tuple[int, int]]:
    """[start, stop) of each run of True in (rows,) flags."""
    cuts = [0, *(np.flatnonzero(np.diff(flags)) + 1).tolist(), len(flags)]
    return [(start, stop) for start, stop in pairwise(cuts) if stop > start and flags[start]]


def windows(signal: Array, ends: Array, seconds: float) -> Array:
    """From (rows, ...) at 100 Hz to (windows, ..., samples), which end just before the rows `ends` (windows,)."""
    length = round(seconds * RATE)
    return np.lib.stride_tricks.sliding_window_view(signal, length, axis=0)[ends - length]


def steady(flags: Array, count: int) -> Array:
    """(steps,) where `flags` (steps,) has been True for the last `count` steps, this one included."""
    total = np.concatenate((np.zeros(count, int), np.cumsum(flags)))
    return total[count:] - total[:-count] == count
