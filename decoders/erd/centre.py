"""Tangent vectors around the centre of a person's covariances, which is followed over time without labels."""

from itertools import pairwise

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, History

_MEMORY_SECONDS = 120.0
_TRAINED_SECONDS = 30.0  # the trained centre counts as so much of today's signal, if today looks like it
_USUAL_CHANGE = 0.25  # of the median channel's log power; well beyond it, the gains must have changed
_STRIDE = 5  # steps between two vectors, as eigendecompositions are costly
_UPDATE_STEPS = 5 * _STRIDE


def _powers(centres: Array) -> Array:
    return np.diagonal(centres, axis1=-2, axis2=-1) + TINY


class Centre:
    """Blends the trained centre with a running mean of today's, one second at a time."""

    def __init__(self, trained: Array) -> None:
        """`trained` is shaped (bands, channels, channels)."""
        self._trained = trained
        self._shape, self._log_size, self._seconds = np.zeros_like(trained), np.zeros((len(trained), 1, 1)), 0.0
        self._move_to(trained)

    def _move_to(self, centre: Array) -> None:
        # Whitening would undo a channel's new gain only up to a rotation, so the gain is taken out first.
        gains = np.exp(np.log(_powers(self._trained) / _powers(centre)).mean(axis=0) / 2)
        self._gains = np.outer(gains, gains)
        self.whiteners = geometry.whitener(geometry.shrunk(centre * self._gains))

    def add(self, covariances: Array) -> None:
        """Take in the covariances of one more second, free of artifacts."""
        keep, sizes = np.exp(-1 / _MEMORY_SECONDS), np.trace(covariances, axis1=1, axis2=2)[:, None, None] + TINY
        self._shape = keep * self._shape + covariances / sizes
        self._log_size = keep * self._log_size + np.log(sizes)
        self._seconds = keep * self._seconds + 1
        today = self._shape / self._seconds * np.exp(self._log_size / self._seconds)
        # ERD moves a few channels, and a few seconds are a noisy guide; other gains move most channels, for good.
        change = np.median(np.abs(np.log(_powers(today) / _powers(self._trained))))
        trust = _TRAINED_SECONDS / (1 + (change / (_USUAL_CHANGE * (1 + 3 / self._seconds))) ** 4)
        self._move_to((self._seconds * today + trust * self._trained) / (self._seconds + trust))

    def vectors(self, covariances: Array) -> Array:
        """From (windows, bands, channels, channels) to (windows, features)."""
        whitened = self.whiteners @ geometry.shrunk(covariances * self._gains) @ self.whiteners
        return geometry.tangent(whitened).reshape(len(covariances), -1)


class TangentStream:
    """A vector for the window that ends with every fifth step. Training and live use both go through here."""

    def __init__(self, centre: Centre, seconds: float) -> None:
        self._centre = centre
        self._history = History(round(seconds * RATE) - 1)
        self._done = self._clean = 0  # steps so far, and since the last frozen one

    def __call__(self, banded: Array, frozen: Array | None, adapt: bool = True) -> tuple[Array, list[Array]]:
        """From a (samples, bands, channels) signal to the steps that have a vector, and the vectors, in pieces."""
        windows, count = (
            self._history.windows(banded)[SAMPLES_PER_STEP - 1 :: SAMPLES_PER_STEP],
            len(banded) // SAMPLES_PER_STEP,
        )
        first, pieces = self._done, []
        self._done += count
        chosen = np.arange(-first % _STRIDE, count, _STRIDE)
        for start, stop in pairwise([0, *range(-first % _UPDATE_STEPS + 1, count, _UPDATE_STEPS), count]):
            spoilt = np.flatnonzero(False if frozen is None else frozen[start:stop])
            self._clean = stop - start - 1 - int(spoilt[-1]) if len(spoilt) else self._clean + stop - start
            if len(due := windows[start + -(first + start) % _STRIDE : stop : _STRIDE]):
                covariances = geometry.covariances(np.ascontiguousarray(due))
                pieces.append(self._centre.vectors(covariances))
                if adapt and (first + stop - 1) % _UPDATE_STEPS == 0 and self._clean >= _UPDATE_STEPS:
                    self._centre.add(covariances[-1])
        return chosen, pieces
