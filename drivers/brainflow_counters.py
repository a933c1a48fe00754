"""Finds lost samples in the packet counters that BrainFlow passes on, which differ from board to board."""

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
_WATCHED_STEPS, _STEADY_SHARE = 100, 0.9  # this share of an unknown counter's last steps must agree
_BACKWARD_SHARE = 0.95  # of the modulus; a longer step is really a short one back, by a packet that came late


class LossCounter:
    """Counts lost samples. An unknown board's counter is used only while it mostly rises by 1, or mostly by 2."""

    def __init__(self, board: str) -> None:
        self._counting = _BOARDS.get(board)
        self._last: float | None = None
        self._steps: list[int] = []

    def __call__(self, counters: Array) -> Array:
        """From the (samples,) packet numbers to the (samples,) number of samples lost before each."""
        steps = np.nan_to_num(np.diff(counters, prepend=counters[0] if self._last is None else self._last)).astype(int)
        self._last = counters[-1]
        if self._counting is None:
            return self._by_watching(steps)
        stride, samples, modulus = self._counting
        steps %= modulus
        steps[steps > _BACKWARD_SHARE * modulus] = 0
        return np.maximum(steps // stride - 1, 0) * samples

    def _by_watching(self, steps: Array) -> Array:
        self._steps = (self._steps + steps.tolist())[-_WATCHED_STEPS:]
        for stride in (1, 2):
            if self._steps.count(stride) >= _STEADY_SHARE * _WATCHED_STEPS:
                return np.maximum(steps // stride - 1, 0)
        return np.zeros_like(steps)
