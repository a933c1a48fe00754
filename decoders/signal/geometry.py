"""Riemannian geometry of covariance matrices: their mean (the centre), and the flat tangent space around it.

Matrices are shaped (..., channels, channels), and covariances are in µV².
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY

SHRINKAGE = 0.01  # keeps a covariance invertible after an average reference, or with a duplicate channel


def shrunk(covariance: Array, share: float = SHRINKAGE) -> Array:
    """(1 - share) C + share × trace(C) / n × I for each (..., n, n) covariance C, which makes it invertible."""
    size = covariance.shape[-1]
    sphere = (np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] / size + TINY) * np.eye(size)
    return (1 - share) * covariance + share * sphere


def apply(function: Callable[[Array], Array], matrices: Array) -> Array:
    """V f(Λ) Vᵀ for each (..., n, n) positive definite matrix V Λ Vᵀ."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, TINY))[..., None, :]) @ vectors.swapaxes(-1, -2)


def whitener(centre: Array) -> Array:
    """W = C^(-1/2) in 1/µV for each (..., n, n) covariance C, so that W C W is the identity."""
    return apply(lambda values: values**-0.5, centre)


def covariances(windows: Array) -> Array:
    """X Xᵀ / samples: from (..., channels, samples) of band-passed µV to (..., channels, channels) in µV²."""
    return windows @ windows.swapaxes(-1, -2) / windows.shape[-1]


def centre_of(matrices: Array) -> Array:
    """From (windows, ..., n, n) to a (..., n, n) mean that is robust against windows of high power.

    It is the mean of C / trace(C), times the geometric mean of trace(C).
    """
    sizes = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] + TINY
    return (matrices / sizes).mean(axis=0) * np.exp(np.log(sizes).mean(axis=0))


@lru_cache(maxsize=16)
def _triangle(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def flatten(symmetric: Array) -> Array:
    """From symmetric (..., n, n) to (..., n (n + 1) / 2): the upper triangle, scaled to keep the Frobenius norm."""
    rows, columns, scale = _triangle(symmetric.shape[-1])
    return symmetric[..., rows, columns] * scale


def unflatten(vectors: Array) -> Array:
    """The inverse of `flatten`: from (..., n (n + 1) / 2) to (..., n, n)."""
    size = int(np.sqrt(2 * vectors.shape[-1]))
    rows, columns, scale = _triangle(size)
    matrices = np.zeros((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / scale
    return matrices


def tangent(whitened: Array) -> Array:
    """flatten(log C): from whitened (..., n, n) covariances to (..., n (n + 1) / 2) tangent vectors, without unit."""
    return flatten(apply(np.log, whitened))


def as_filters(weights: Array) -> tuple[Array, Array]:
    """A (bands, features) classifier on tangent vectors, as spatial filters and weights on their log power.

    The weights are a symmetric matrix for each band. Its eigenvectors are filters, and its eigenvalues weigh the log
    variance along them. That equals the tangent classifier where a covariance shares those eigenvectors, and spares
    the live path an eigendecomposition at every step. Returns (bands, n, n) with a filter in each column, and
    (bands × n,) weights.
    """
    values, vectors = np.linalg.eigh(unflatten(weights))
    return vectors, values.ravel()
