"""Small statistics that say how much a result is worth."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY
from bcid.decoders.signal.geometry import shrunk

SIGNIFICANCE = 0.01  # the risk of telling a person with no control that they have some
_Z_NINE_IN_TEN = 1.645


def signed_r2(features: Array, second: Array) -> Array:
    """The share of each feature's variance that the class explains; positive where the second class is higher."""
    x, y = features - features.mean(axis=0), second - second.mean()
    r = np.tensordot(y, x, 1) / (np.sqrt((x * x).sum(axis=0) * (y @ y)) + TINY)
    return r * np.abs(r)


def r2_bound(trials: int, risk: float) -> float:
    """The r² that a feature unrelated to the class passes with this risk."""
    return float(special.betaincinv(0.5, max(1, trials - 2) / 2, 1 - risk))


def chance_bound(first: int, second: int) -> float:
    """The balanced accuracy that guessing reaches with a risk below SIGNIFICANCE, given the two classes' sizes."""
    trials = max(1, round(4 / (1 / first + 1 / second)))
    rare = special.bdtrc(np.arange(trials), trials, 0.5) <= SIGNIFICANCE  # P(more than k correct)
    return float(np.argmax(rare) + 1) / trials if rare.any() else 1.0


def share_interval(share: float, trials: float) -> tuple[float, float]:
    """Where the true share lies nine times in ten, by Wilson's score interval."""
    trials = max(trials, 1.0)
    pull = _Z_NINE_IN_TEN**2 / trials
    middle = (share + pull / 2) / (1 + pull)
    half = float(np.sqrt(pull * share * (1 - share) + pull**2 / 4)) / (1 + pull)
    return max(0.0, middle - half), min(1.0, middle + half)


def rate_interval(count: int, minutes: float) -> tuple[float, float]:
    """Where the true rate a minute lies nine times in ten, by the exact Poisson interval."""
    low = float(special.gammaincinv(count, 0.05)) if count else 0.0
    return low / max(minutes, TINY), float(special.gammaincinv(count + 1, 0.95)) / max(minutes, TINY)


def balanced_accuracy(outputs: Array, second: Array) -> float:
    """The mean of the two classes' shares of outputs with the right sign."""
    return float(np.mean(outputs[second] > 0) + np.mean(outputs[~second] < 0)) / 2


def auc(outputs: Array, second: Array) -> float:
    """The chance that an output of the second class is higher than one of the first."""
    lower = np.sort(outputs[~second])
    ranks = np.searchsorted(lower, outputs[second], "left") + np.searchsorted(lower, outputs[second], "right")
    return float(ranks.mean() / (2 * len(lower)))


def folds(labels: Array, count: int = 5, repeats: int = 1) -> Iterator[tuple[Array, Array]]:
    """Seeded (training, test) indices, with the classes spread evenly."""
    random = np.random.default_rng(0)
    for _ in range(repeats):
        order = random.permutation(len(labels))
        order = order[np.argsort(labels[order], kind="stable")]
        for fold in range(count):
            if len(test := order[fold::count]):
                yield np.setdiff1d(order, test), test


def shrinkage_lda(features: Array, second: Array, shrinkage: float | None = None) -> tuple[Array, float]:
    """Weights and bias that put the class means at -1 and +1. Without `shrinkage`, Ledoit and Wolf's is used."""
    from sklearn.covariance import ledoit_wolf_shrinkage

    means = np.array([features[~second].mean(axis=0), features[second].mean(axis=0)])
    residuals = features - means[second.astype(int)]
    if shrinkage is None:
        shrinkage = max(1e-3, float(ledoit_wolf_shrinkage(residuals, assume_centered=True)))
    weights = np.linalg.solve(shrunk(residuals.T @ residuals / len(residuals), shrinkage), means[1] - means[0])
    weights *= 2 / (weights @ (means[1] - means[0]) + TINY)
    return weights, -float(weights @ means.mean(axis=0))
