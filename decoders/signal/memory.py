"""The last seconds of a decoder's input and output, for reading a trial after it has ended."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, duration_in_steps

SECONDS = 30.0
_STEPS = duration_in_steps(SECONDS)


class Stretch(NamedTuple):
    """Consecutive steps. Outputs that are not `clean`, and signal that is not `present`, are zeros."""

    signal: Array  # (steps × 4, channels) in µV, at 100 Hz
    outputs: Array  # (steps,)
    clean: Array  # (steps,) where there was an output, and no veto
    present: Array  # (steps,) where there was signal, with or without an output


class SignalMemory:
    """Adding costs next to nothing, since it happens with every block; pieces are only joined when they are read."""

    def __init__(self, columns: Array, rate: float = RATE) -> None:
        """`columns` are the model's channels among the source's, and `rate` is the source's own, in Hz."""
        self._columns, self.rate = columns, rate
        self._pieces: deque[tuple[int, Array, Array, Array | None]] = deque()

    def add(self, first: int, signal: Array, outputs: Array, vetoes: Array | None) -> None:
        """Keep steps from number `first` on.

        `signal` is (steps × 4, the source's channels) in µV, `outputs` (steps,) or (steps, 1 + fields), and `vetoes`
        (steps,) codes with 0 for none.
        """
        self._pieces.append((first, signal, outputs, vetoes))
        while self._pieces[0][0] + len(self._pieces[0][2]) < first - _STEPS:
            self._pieces.popleft()

    def read(self, start: int, stop: int) -> Stretch:
        """The steps from `start` up to `stop`."""
        count = stop - start
        nowhere = np.zeros((2, count), bool)
        found = Stretch(np.zeros((count * SAMPLES_PER_STEP, len(self._columns))), np.zeros(count), *nowhere)
        for first, signal, outputs, vetoes in reversed(self._pieces):
            if first + len(outputs) <= start:
                break
            if first < stop:
                low, high = max(first, start), min(first + len(outputs), stop)
                there, here = slice(low - first, high - first), slice(low - start, high - start)
                rows = signal[there.start * SAMPLES_PER_STEP : there.stop * SAMPLES_PER_STEP]
                found.signal[here.start * SAMPLES_PER_STEP : here.stop * SAMPLES_PER_STEP] = rows[:, self._columns]
                found.outputs[here] = outputs[there] if outputs.ndim == 1 else outputs[there, 0]
                found.present[here] = True
                found.clean[here] = True if vetoes is None else vetoes[there] == 0
        found.clean[~np.isfinite(found.outputs)] = False
        found.outputs[~found.clean] = 0
        return found
