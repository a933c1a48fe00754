"""What the signal screens show of one source, and what the operator has chosen to see of it."""

import copy
from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from bcid.clients.tui.signal.history import SignalBuffer, band_rms, detrended, without_hum
from bcid.core.channels import key
from bcid.core.protocol import ARTIFACTS
from bcid.core.status import SourceStatus

SPANS = (2, 3, 5, 10, 20)  # seconds across the traces
RANGES = tuple(step * 10**power for power in range(7) for step in (1, 1.5, 2, 3, 5, 7))  # µV from middle to edge
MAPS = ("alpha", "beta", "hum", "delta", "theta", "")  # what the head can be coloured by
_MOTOR, _BACK, _FRONT = ("C3", "Cz", "C4"), ("Oz", "O1", "O2", "POz", "Pz"), ("Fp1", "Fp2", "Fpz", "AF7", "AF3")
_SIGNAL_VETOES = (*ARTIFACTS, "settling", "stale")
_SMALL_MODEL = 8  # channels
_VETO_JOIN_SECONDS = 0.1  # vetoes this close together are drawn as one
_MOST_NOTES = 200
_SCALE_SECONDS, _CLOSE_FITS = 8, 3  # the first few fits of the range follow the signal closely


class Note(NamedTuple):
    """A marker, an event or a veto, in seconds of the stream."""

    start: float
    end: float
    label: str


def channel_order(names: Sequence[str], of_models: Collection[str]) -> list[int]:
    """The models' channels first, with one where alpha shows and one where blinks do among the first few."""
    columns = {key(name): column for column, name in enumerate(names)}

    def found(sites: Collection[str]) -> list[int]:
        return [columns[key(site)] for site in sites if key(site) in columns]

    motor = found(_MOTOR)
    used = sorted(set(found(of_models)), key=lambda column: (column not in motor, column)) or motor
    leading = used if len(used) <= _SMALL_MODEL else used[: len(_MOTOR)]
    return list(dict.fromkeys([*leading, *found(_BACK)[:1], *found(_FRONT)[:1], *used, *range(len(names))]))


class Scope:
    """One stream's samples, markers and display settings. A channel is identified by its column in the samples."""

    def __init__(self, source: SourceStatus, of_models: Collection[str] = ()) -> None:
        self.names = list(source["channels"])
        self.unit = "µV" if source["calibrated"] else "counts"
        self.live = self.history = SignalBuffer(len(self.names), source["rate"])
        self.markers: deque[Note] = deque(maxlen=_MOST_NOTES)
        self.vetoes: deque[Note] = deque(maxlen=_MOST_NOTES)
        self.seconds: int | None = None  # None is as many as leave the waves of alpha apart
        self.range, self.zoomed = 50.0, False
        self.enlarged = self.filtered = False
        self.map = MAPS[0]
        self.place = 0  # of the chosen channel, in `order`
        self.page = 1  # how many channels the traces last showed
        self.shown_seconds = SPANS[0]
        self._next_fit = self._fits = 0
        self.update(source, of_models)

    def update(self, source: SourceStatus, of_models: Collection[str]) -> None:
        """Take in a newer status of the same stream."""
        self.source, self.order = source, channel_order(self.names, of_models)

    def keep_choices(self, earlier: "Scope") -> None:
        """Take over the operator's display settings, when the same channels begin a new stream."""
        self.place, self.seconds, self.map = earlier.place, earlier.seconds, earlier.map
        self.range, self.zoomed = earlier.range, earlier.zoomed
        self.enlarged, self.filtered = earlier.enlarged, earlier.filtered

    @property
    def chosen(self) -> int:
        """The channel of the spectrum, and the one to enlarge."""
        return self.order[self.place]

    @property
    def frozen(self) -> bool:
        """Whether the pictures stand still. Samples are taken in all the same."""
        return self.history is not self.live

    @property
    def full_band(self) -> float:
        """The RMS of a band that fills its meter, and has the head's brightest colour."""
        return self.range / 2

    def freeze(self) -> None:
        """Hold the pictures, or let them go on."""
        self.history = self.live if self.frozen else copy.copy(self.live)

    def note_veto(self, t: float, veto: str) -> None:
        """Take in the veto of one step of a decoder, if the signal caused it. Steps in a row are joined."""
        if veto not in _SIGNAL_VETOES:
            return
        for index in range(-1, -min(len(self.vetoes), 4) - 1, -1):  # other decoders' vetoes may lie between
            earlier = self.vetoes[index]
            if earlier.label == veto and abs(t - earlier.end) <= _VETO_JOIN_SECONDS:
                self.vetoes[index] = earlier._replace(end=max(t, earlier.end))
                return
        self.vetoes.append(Note(t, t, veto))

    def zoom(self, steps: int) -> None:
        """Widen the range by so many of `RANGES`, and hold it there."""
        self.range, self.zoomed = _stepped(RANGES, self.range, steps), True

    def stretch(self, steps: int) -> None:
        """Lengthen the time that is shown by so many of `SPANS`."""
        self.seconds = self.shown_seconds = int(_stepped(SPANS, self.shown_seconds, steps))

    def fit_again(self) -> None:
        """Let the range follow the signal again."""
        self.zoomed, self._next_fit, self._fits = False, 0, _CLOSE_FITS - 1

    def signal(self, seconds: float, channels: Sequence[int]) -> np.ndarray:
        """The newest (samples, channels), as they are drawn."""
        data = self.history.last(seconds)[:, channels]
        return detrended(without_hum(data, self.history.rate) if self.filtered else data)

    def rms(self, band: str) -> np.ndarray:
        """(channels,) µV RMS in a band."""
        return band_rms(self.history.spectrum(), band)

    def fit_range(self) -> None:
        """Once a second, change the range if it is far off. Following closely would hide a rhythm's growth."""
        history = self.history
        if self.zoomed or history.count < self._next_fit:
            return
        size = max(2, round(history.rate))
        signal = self.signal(_SCALE_SECONDS, self.order)
        seconds = signal[len(signal) % size :].reshape(-1, size, len(self.order))
        spreads = detrended(seconds.transpose(1, 0, 2)).std(axis=0)  # by the second, so that an artifact is outvoted
        spreads = spreads[spreads > 1e-3]  # neither flat nor missing
        self._next_fit = history.count + (size if len(spreads) else size // 4)
        if len(spreads):
            usual = 3 * float(np.median(spreads))
            if self._fits < _CLOSE_FITS or not self.range / 3 < usual < 2 * self.range:
                self.range = next((each for each in RANGES if each >= usual), RANGES[-1])
            self._fits += 1


def _stepped(values: Sequence[float], value: float, steps: int) -> float:
    return values[min(len(values) - 1, max(0, values.index(value) + steps))]
