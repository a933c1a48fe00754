"""The centre of a person's covariances, followed over time without labels."""

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import TINY

_MEMORY_SECONDS = 120.0
_TRAINED_SECONDS = 30.0  # the trained centre counts as so much of today's signal, if today looks like it
_USUAL_CHANGE = 0.25  # of the median channel's log power; well beyond it, the gains must have changed


class Centre:
    """Blends the trained centre with a running mean of today's, one second at a time."""

    def __init__(self, trained: Array) -> None:
        """`trained` is shaped (bands, channels, channels)."""
        self._trained = trained
        self._shape, self._log_size, self._seconds = np.zeros_like(trained), np.zeros((len(trained), 1, 1)), 0.0
        self.whiteners = self.trained_whiteners = whiteners_of(trained)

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
        self.whiteners = whiteners_of((self._seconds * today + trust * self._trained) / (self._seconds + trust))


def _powers(centres: Array) -> Array:
    return np.diagonal(centres, axis1=-2, axis2=-1) + TINY


def whiteners_of(centres: Array) -> Array:
    """Matrices that `signal @ matrix` whitens with. Each channel is scaled first, so its gain drops out exactly."""
    scales = _powers(centres) ** -0.5
    correlations = centres * scales[..., :, None] * scales[..., None, :]
    return scales[..., :, None] * geometry.whitener(geometry.shrunk(correlations))
