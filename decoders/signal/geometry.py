"""Covariance matrices as points on a curved space, and the flat tangent space around their centre."""

from collections.abc import Callable

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY

SHRINKAGE = 0.01


def shrunk(covariance: Array, share: float = SHRINKAGE) -> Array:
    """Covariances pulled by `share` towards a sphere of the same size, which makes them invertible."""
    size = covariance.shape[-1]
    sphere = (np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] / size + TINY) * np.eye(size)
    return (1 - share) * covariance + share * sphere


def apply(function: Callable[[Array], Array], matrices: Array) -> Array:
    """A function of positive definite matrices, through their eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, TINY))[..., None, :]) @ vectors.swapaxes(-1, -2)


def whitener(centre: Array) -> Array:
    """The symmetric matrix that takes `centre` to the identity."""
    return apply(lambda values: values**-0.5, centre)


def covariances(windows: Array) -> Array:
    """From (..., channels, samples) of band-passed signal."""
    return windows @ windows.swapaxes(-1, -2) / windows.shape[-1]


def centre_of(matrices: Array) -> Array:
    """A mean along axis 0 that loud windows do not rule: the mean shape, at the geometric mean size."""
    sizes = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] + TINY
    return (matrices / sizes).mean(axis=0) * np.exp(np.log(sizes).mean(axis=0))


def _triangle(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def flatten(symmetric: Array) -> Array:
    """Symmetric matrices as vectors of the same length, in the sense of the Frobenius norm."""
    rows, columns, scale = _triangle(symmetric.shape[-1])
    return symmetric[..., rows, columns] * scale


def unflatten(vectors: Array) -> Array:
    """The inverse of `flatten`."""
    size = int(np.sqrt(2 * vectors.shape[-1]))
    rows, columns, scale = _triangle(size)
    matrices = np.zeros((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / scale
    return matrices


def tangent(whitened: Array) -> Array:
    """The tangent vectors of covariances that are already centred on the identity."""
    return flatten(apply(np.log, whitened))


def as_filters(weights: Array) -> tuple[Array, Array]:
    """A (bands, features) classifier on tangent vectors, as spatial filters and weights on their log power.

    The weights are a symmetric matrix for each band. Its eigenvectors are filters, and its eigenvalues weigh the log
    variance along them. That equals the tangent classifier where a covariance shares those eigenvectors, and spares
    the live path an eigendecomposition at every step.
    """
    values, vectors = np.linalg.eigh(unflatten(weights))
    return vectors, values.ravel()
