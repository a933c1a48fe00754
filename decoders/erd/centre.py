"""Unsupervised adaptation of the tangent space's reference point (the centre) to a person's signal today."""

from itertools import pairwise

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY, Lookback

_MEMORY_SECONDS = 120.0  # the running mean's time constant: many trials, so that it follows drift and not the imagery
_TRAINED_SECONDS = 30.0  # the trained centre counts as so much of today's signal, if today looks like it
_USUAL_CHANGE = 0.25  # of the median channel's log power; well beyond it, the gains must have changed
_NOISY_SECONDS = 3  # with only so much of today's signal, twice the usual change is put down to noise
_STRIDE = 5  # steps between two vectors, as eigendecompositions are costly
_UPDATE_STEPS = 5 * _STRIDE


def _channel_powers(centres: Array) -> Array:
    """From (bands, channels, channels) to (bands, channels)."""
    return np.diagonal(centres, axis1=-2, axis2=-1) + TINY


class Centre:
    """Blends the trained centre M with the running mean T of today's last n seconds: (n T + w M) / (n + w).

    w = 30 s / (1 + (change / tolerated change)⁴), where the change is the median over channels of |ln(T / M)| in power.
    """

    def __init__(self, trained: Array) -> None:
        """`trained` is shaped (bands, channels, channels), in µV²."""
        self._trained = trained
        # Fading sums over today's covariances: of each divided by its trace, of the traces' logarithms, and of 1.
        self._shape = np.zeros_like(trained)
        self._log_size = np.zeros((len(trained), 1, 1))
        self._seconds = 0.0
        self._move_to(trained)

    def _move_to(self, centre: Array) -> None:
        # Whitening would undo a channel's new gain only up to a rotation, so the gain is taken out first.
        gains = np.exp(np.log(_channel_powers(self._trained) / _channel_powers(centre)).mean(axis=0) / 2)
        self._gains = np.outer(gains, gains)
        self._centre = centre
        self._whiteners: Array | None = None

    @property
    def whiteners(self) -> Array:
        """(bands, channels, channels) in 1/µV. Each costs an eigendecomposition, so they are made when needed."""
        if self._whiteners is None:
            self._whiteners = geometry.whitener(geometry.shrunk(self._centre * self._gains))
        return self._whiteners

    def add(self, covariances: Array) -> None:
        """Take in the (bands, channels, channels) covariances, in µV², of one more second that is free of artifacts."""
        keep = np.exp(-1 / _MEMORY_SECONDS)
        sizes = np.trace(covariances, axis1=1, axis2=2)[:, None, None] + TINY
        self._shape = keep * self._shape + covariances / sizes
        self._log_size = keep * self._log_size + np.log(sizes)
        self._seconds = keep * self._seconds + 1
        today = self._shape / self._seconds * np.exp(self._log_size / self._seconds)
        # ERD moves a few channels, and a few seconds are a noisy guide; other gains move most channels, for good.
        change = np.median(np.abs(np.log(_channel_powers(today) / _channel_powers(self._trained))))
        tolerated_change = _USUAL_CHANGE * (1 + _NOISY_SECONDS / self._seconds)
        trained_weight = _TRAINED_SECONDS / (1 + (change / tolerated_change) ** 4)
        self._move_to((self._seconds * today + trained_weight * self._trained) / (self._seconds + trained_weight))

    def vectors(self, covariances: Array) -> Array:
        """From (windows, bands, channels, channels) covariances in µV² to (windows, features) tangent vectors."""
        whitened = self.whiteners @ geometry.shrunk(covariances * self._gains) @ self.whiteners
        return geometry.tangent(whitened).reshape(len(covariances), -1)


class TangentStream:
    """A vector for the window that ends with every fifth step. Training and live use both go through here."""

    def __init__(self, centre: Centre, seconds: float) -> None:
        self._centre = centre
        self._history = Lookback(round(seconds * RATE) - 1)
        self._steps_done = 0
        self._clean_steps = 0  # since the last frozen one

    def __call__(
        self, banded: Array, frozen: Array | None, adapt: bool = True, wanted: Array | None = None
    ) -> tuple[Array, list[Array]]:
        """From (steps × 4, bands, channels) in µV to the steps that have a vector, and (vectors, features) pieces.

        The centre learns nothing from `frozen` (steps,). With `wanted` (steps,), only those steps can have a vector.
        """
        joined, count = self._history(banded), len(banded) // SAMPLES_PER_STEP
        first, chosen, pieces = self._steps_done, [], []
        self._steps_done += count
        after_updates = range(-first % _UPDATE_STEPS + 1, count, _UPDATE_STEPS)
        for start, stop in pairwise([0, *after_updates, count]):
            strides = range(start + -(first + start) % _STRIDE, stop, _STRIDE)
            if due := [step for step in strides if wanted is None or wanted[step]]:
                chosen += due
                pieces.append(self._centre.vectors(self._covariances(joined, due)))
            spoilt = [] if frozen is None else np.flatnonzero(frozen[start:stop]).tolist()
            self._clean_steps = stop - start - 1 - spoilt[-1] if spoilt else self._clean_steps + stop - start
            ends_a_second = stop > start and (first + stop - 1) % _UPDATE_STEPS == 0
            if adapt and ends_a_second and self._clean_steps >= _UPDATE_STEPS:
                self._centre.add(self._covariances(joined, [stop - 1])[0])
        return np.array(chosen, int), pieces

    def _covariances(self, joined: Array, steps: list[int]) -> Array:
        """(steps, bands, channels, channels) of the windows that end with these steps."""
        length = self._history.length + 1
        ends = [self._history.length + (step + 1) * SAMPLES_PER_STEP for step in steps]
        return geometry.covariances(np.array([joined[end - length : end].transpose(1, 2, 0) for end in ends]))
