"""From one window of a round to a vector in the tangent space. Training and live use both go through here.

The window is cut out first and only then filtered, by its Fourier transform. So unlike a running filter, nothing of
what came before it, such as the response to seeing the cue, can ring into it.
"""

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from bcid.core.stream import Array
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY

LEAST_CLEAN_SHARE = 0.4  # of a window; with less, it is no evidence
_RAMP = 15  # samples over which the taper rises at each edge of a clean stretch
_SHRINKAGE = 0.15  # a narrow band of a short window has fewer degrees of freedom than a cap has channels


def band_covariances(signal: Array, clean: Array, bands: Array) -> Array:
    """The covariance in each band, over the clean part of each window.

    `signal` is (windows, steps × 4, channels) in µV at 100 Hz, `clean` is (windows, steps), and `bands` is (bands, 2)
    in Hz. Returns (windows, bands, channels, channels).
    """
    change = np.diff(signal, axis=1, prepend=signal[:, :1])  # so that offsets and drift do not leak into the bands
    mask = np.repeat(clean, SAMPLES_PER_STEP, axis=1).astype(float)
    inner = minimum_filter1d(mask, _RAMP + 2, axis=1, mode="constant")
    taper = uniform_filter1d(inner, _RAMP, axis=1, mode="constant")
    taper /= np.sqrt((taper**2).sum(axis=1, keepdims=True)) + TINY
    spectrum = np.fft.rfft(change * taper[:, :, None], axis=1)
    hertz = np.fft.rfftfreq(signal.shape[1], 1 / RATE)
    covariances = []
    for low, high in bands:
        lines = spectrum[:, (hertz >= low - 1e-6) & (hertz < high - 1e-6)]
        covariances.append(geometry.covariances(np.concatenate([lines.real, lines.imag], axis=1).swapaxes(1, 2)))
    return np.stack(covariances, axis=1)


def tangent_vectors(covariances: Array, whiteners: Array) -> Array:
    """From (windows, bands, channels, channels) to (windows, features), around the centre that `whiteners` undo."""
    whitened = whiteners @ geometry.shrunk(covariances) @ whiteners
    return geometry.tangent(geometry.shrunk(whitened, _SHRINKAGE)).reshape(len(covariances), -1)
