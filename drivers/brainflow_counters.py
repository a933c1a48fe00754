"""Finds lost samples in the packet counters that BrainFlow passes on, which each family of boards runs its own way."""

from typing import NamedTuple

import numpy as np

from bcid.core.stream import Array


class _Counting(NamedTuple):
    stride: int  # from one packet to the next
    samples: int  # in a packet, which all bear its number
    modulus: int


_CYTON, _DAISY = _Counting(1, 1, 256), _Counting(2, 1, 256)
_GANGLION = _Counting(1, 2, 100)  # the hundreds only tell how the packet is compressed
_MUSE = _Counting(1, 12, 65536)
_BOARDS = {
    "cyton": _CYTON, "cyton_daisy": _DAISY, "ganglion": _GANGLION, "ganglion_native": _GANGLION,
    "muse_2": _MUSE, "muse_s": _MUSE, "muse_2016": _MUSE,
    "muse_2_bled": _MUSE, "muse_s_bled": _MUSE, "muse_2016_bled": _MUSE,
}  # fmt: skip
_WATCHED_STEPS = 100


class LossCounter:
    """For a board that is not in the table, a counter is believed once it has been seen to rise by a steady step."""

    def __init__(self, board: str) -> None:
        self._counting = _BOARDS.get(board)
        self._last: float | None = None
        self._steps: list[int] = []

    def __call__(self, counters: Array) -> Array:
        """How many samples were lost before each of those that bear these numbers."""
        steps = np.nan_to_num(np.diff(counters, prepend=counters[0] if self._last is None else self._last)).astype(int)
        self._last = counters[-1]
        if self._counting is None:
            return self._by_watching(steps)
        stride, samples, modulus = self._counting
        steps %= modulus
        steps[steps > 0.95 * modulus] = 0  # a packet out of turn
        return np.maximum(steps // stride - 1, 0) * samples

    def _by_watching(self, steps: Array) -> Array:
        self._steps = (self._steps + steps.tolist())[-_WATCHED_STEPS:]
        for stride in (1, 2):
            if self._steps.count(stride) >= 0.9 * _WATCHED_STEPS:
                return np.maximum(steps // stride - 1, 0)
        return np.zeros_like(steps)
