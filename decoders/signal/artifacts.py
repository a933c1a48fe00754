"""Finds blinks, muscle bursts and knocks, each as a sudden rise over that channel's own usual level."""

from typing import NamedTuple

import numpy as np
from scipy.signal import butter, iirnotch, tf2sos

from bcid.core.channels import grid, is_frontal_pole
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array, StreamInfo
from bcid.decoders.signal.filters import (
    SAMPLES_PER_STEP,
    TINY,
    Iir,
    Linger,
    MovingMean,
    RunningMean,
    band_pass,
    duration_in_steps,
)
from bcid.decoders.signal.framing import Frames

EYE_BAND = (1.0, 8.0)
_USUAL_SECONDS, _QUIET_START_SECONDS = 30.0, 4.0  # that mean's time constant, and the weight of its start value
# Each is (k, least µV): a level is an artifact if it exceeds both k × its running geometric mean and the least µV.
_BLINK, _EMG, _SCALP_MUSCLE, _KNOCK = (6.0, 60.0), (4.0, 12.0), (3.0, 8.0), (6.0, 250.0)
_BLINK_HOLD = 0.25  # seconds; a blink has little power in the decoders' bands
_BURST_HOLD = 1.1  # until a burst has left a decoder's 1 s window
_MUSCLE_STEPS = 3
_LEAST_LEVEL = 1e-3  # keeps the logarithm finite
_MOST_WATCHED = 8  # channels of each sort; muscle and eye activity spread widely, so a few are enough


class Artifacts(NamedTuple):
    """Where each artifact is or has just been."""

    blink: Array  # (steps,)
    muscle: Array  # (steps,)
    knock: Array  # (steps, channels)


def _spread_out(columns: list[int]) -> list[int]:
    return [columns[n] for n in np.linspace(0, len(columns) - 1, min(len(columns), _MOST_WATCHED)).round().astype(int)]


class MuscleLevel:
    """The RMS above 30 Hz over 120 ms, once a step, without mains hum."""

    def __init__(self, rate: float) -> None:
        sections = [butter(4, min(30.0, rate / 3.2), "highpass", fs=rate, output="sos")]
        sections += [tf2sos(*iirnotch(hum, hum / 6, fs=rate)) for hum in (50, 60, 100, 120) if hum < 0.495 * rate]
        self._filter = Iir(np.vstack(sections))
        self._mean = MovingMean(_MUSCLE_STEPS)
        self._step_samples = STEP_SECONDS * rate

    def restart(self) -> None:
        """Forget the past."""
        self._filter.restart()
        self._mean = MovingMean(_MUSCLE_STEPS)

    def __call__(self, raw: Array, edges: Array) -> Array:
        """From (samples, channels) to (steps, channels), both in µV. `edges` (steps + 1,) are as in `Frames`."""
        fast = self._filter(raw)
        squares = fast * fast
        energies = np.add.reduce(squares, keepdims=True) if len(edges) == 2 else np.add.reduceat(squares, edges[:-1])
        return np.sqrt(self._mean(energies) / self._step_samples)


class ArtifactDetector:
    """Flags artifacts in each step, from the EOG and EMG channels where there are some, and from the EEG itself."""

    def __init__(self, info: StreamInfo) -> None:
        eeg = info.of_kind("eeg")
        frontal = sorted(
            (c for c in eeg if is_frontal_pole(info.channels[c])), key=lambda c: info.channels[c][:2] != "Fp"
        )
        unplaced = [column for column in eeg if grid(info.channels[column]) is None]
        self.eyes = (info.of_kind("eog") + frontal)[:4] or _spread_out(unplaced)
        self.emg = info.of_kind("emg")[:_MOST_WATCHED]
        self.scalp = _spread_out([column for column in eeg if column not in frontal] or eeg)
        self._eyes, self._muscles = np.array(self.eyes, int), np.array(self.emg + self.scalp, int)
        self._columns = np.concatenate((self._eyes, self._muscles, np.arange(len(info.channels))))
        counts = [len(self.eyes), len(self.emg), len(self.scalp), len(info.channels)]
        self._cuts = np.cumsum(counts[:3])
        factor, least = np.repeat([_BLINK, _EMG, _SCALP_MUSCLE, _KNOCK], counts, axis=0).T
        self._factor, self._least = np.log(factor), np.log(least if info.calibrated else np.ones_like(least))
        self._eye_filter, self._muscle = band_pass(EYE_BAND, 2), MuscleLevel(info.rate)
        # Until a channel has shown its own level it is taken to be quiet, so that artifacts at the start are seen too.
        weight = _QUIET_START_SECONDS if info.calibrated else 0.0
        self._usual = RunningMean(_USUAL_SECONDS, self._least - self._factor, weight)
        self._share = RunningMean(_USUAL_SECONDS, np.ones(len(self._columns)), weight)
        self._before: tuple[Array, Array] | None = None
        self._holds = [Linger(duration_in_steps(seconds)) for seconds in (_BLINK_HOLD, _BURST_HOLD, _BURST_HOLD)]
        self._holding = False
        self._measured = np.ones((1, len(self._columns)))  # the last frames' levels in µV
        self._ceiling = np.zeros((1, len(self._columns)))  # µV over which a level was an artifact at the last step
        self._learnt = True  # whether the usual levels have taken in `_measured`

    @property
    def levels(self) -> Array:
        """(steps, measures) of the last frames in ln µV: `eyes`, `emg`, `scalp`, then the range of every channel."""
        return np.log(np.fmax(self._measured, _LEAST_LEVEL))

    def __call__(self, frames: Frames, faults: Array | None) -> Artifacts | None:
        """The artifacts in these steps, or None when there is none. `faults` are (steps, channels) codes."""
        self.learn()
        measured = self._measured = self._measure(frames)
        # A usual level moves towards each new one, so a step that is under the last limits is under its own too.
        is_plain_step = len(measured) == 1 and faults is None and not self._holding
        if is_plain_step and not np.count_nonzero(measured > self._ceiling):
            self._learnt = False
            return None
        levels = self.levels
        if faults is None:
            over = levels > self._follow(levels, None)
        else:
            clean = faults[:, self._columns] == 0
            over = clean & (levels > self._follow(levels, clean))
        return self._hold(over) if self._holding or over.any() else None

    def learn(self) -> None:
        """Update the usual levels with the last artifact-free step. To save latency, call it after sending outputs."""
        if not self._learnt:
            self._learnt = True
            self._follow(self.levels, None)

    def _follow(self, levels: Array, clean: Array | None) -> Array:
        """Update the usual levels, and return each step's limits. All are (steps, measures), levels in ln µV."""
        # A dead channel must not drag its usual level down, or its return would look like one long artifact.
        if clean is None:
            total, share = self._usual(levels), self._share(np.ones(levels.shape))
        else:
            total, share = self._usual(levels * clean), self._share(clean.astype(float))
        limits = np.maximum(total / (share + TINY) + self._factor, self._least)
        self._ceiling = np.exp(limits[-1:])
        return limits

    def _hold(self, over: Array) -> Artifacts:
        eyes, emg, scalp, knock = np.split(over, self._cuts, axis=1)
        muscle = emg.any(axis=1) | (scalp.sum(axis=1) >= max(1, len(self.scalp) / 3))
        found = [
            hold(np.asarray(flags)) for hold, flags in zip(self._holds, (eyes.any(axis=1), muscle, knock), strict=True)
        ]
        self._holding = any(hold.active for hold in self._holds)
        return Artifacts(*found)

    def _measure(self, frames: Frames) -> Array:
        """(steps, measures) in µV."""
        if frames.fresh or self._before is None:
            self._eye_filter.restart()
            self._muscle.restart()
            self._before = frames.low[:1], frames.high[:1]
        parts = []
        if self.eyes:
            slow = self._eye_filter(frames.signal.take(self._eyes, axis=1))
            parts.append(np.maximum.reduce(np.abs(slow).reshape(-1, SAMPLES_PER_STEP, len(self.eyes)), axis=1))
        if len(self._muscles):
            parts.append(self._muscle(frames.raw.take(self._muscles, axis=1), frames.edges))
        # The range is taken over two steps, so that a jump between them is seen as well.
        low, high = self._before
        if len(frames.low) > 1:
            low, high = np.concatenate((low, frames.low[:-1])), np.concatenate((high, frames.high[:-1]))
        parts.append(np.maximum(frames.high, high) - np.minimum(frames.low, low))
        self._before = frames.low[-1:], frames.high[-1:]
        return np.concatenate(parts, axis=1)
