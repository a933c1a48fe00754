"""Significance bounds, confidence intervals, and the linear discriminant.

Of two classes, the positive one is the model's `classes[1]`, for which a decoder's output is above 0.
"""

import numpy as np
from scipy import special

from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY
from bcid.decoders.signal.geometry import shrunk

SIGNIFICANCE = 0.01  # the risk of telling a person with no control that they have some
_Z_NINE_IN_TEN = 1.645


def signed_r2(features: Array, is_positive: Array) -> Array:
    """r × |r|, where r is each feature's correlation with the class: the share of variance explained, with a sign.

    `features` is (trials, ...) and `is_positive` is (trials,). The result has the shape of one trial's features, and
    is above 0 where the positive class is higher.
    """
    x = features - features.mean(axis=0)
    y = is_positive - is_positive.mean()
    r = np.tensordot(y, x, 1) / (np.sqrt((x * x).sum(axis=0) * (y @ y)) + TINY)
    return r * np.abs(r)


def r2_bound(trials: int, risk: float) -> float:
    """The r² that a feature unrelated to the class passes with this risk: a quantile of Beta(½, (trials - 2) / 2)."""
    return float(special.betaincinv(0.5, max(1, trials - 2) / 2, 1 - risk))


def chance_bound(negatives: int, positives: int) -> float:
    """The balanced accuracy that guessing reaches with a risk below SIGNIFICANCE, given the two classes' sizes."""
    trials = max(1, round(4 / (1 / negatives + 1 / positives)))  # as many balanced trials have the same variance
    rare = special.bdtrc(np.arange(trials), trials, 0.5) <= SIGNIFICANCE  # P(more than k correct)
    return float(np.argmax(rare) + 1) / trials if rare.any() else 1.0


def share_interval(share: float, trials: float) -> tuple[float, float]:
    """Wilson's 90% interval for a share p of n trials: (p + c/2 ± √(c p (1 - p) + c²/4)) / (1 + c), with c = z² / n."""
    trials = max(trials, 1.0)
    correction = _Z_NINE_IN_TEN**2 / trials
    middle = (share + correction / 2) / (1 + correction)
    half_width = float(np.sqrt(correction * share * (1 - share) + correction**2 / 4)) / (1 + correction)
    return max(0.0, middle - half_width), min(1.0, middle + half_width)


def rate_interval(count: int, minutes: float) -> tuple[float, float]:
    """The exact Poisson 90% interval of the rate a minute: quantiles of Gamma(count) and Gamma(count + 1)."""
    low = float(special.gammaincinv(count, 0.05)) if count else 0.0
    return low / max(minutes, TINY), float(special.gammaincinv(count + 1, 0.95)) / max(minutes, TINY)


def shrinkage_lda(features: Array, is_positive: Array, shrinkage: float | None = None) -> tuple[Array, float]:
    """Linear discriminant analysis: w ∝ Σ⁻¹ (μ₊ - μ₋), with Σ shrunk towards a multiple of the identity.

    `features` is (examples, features) and `is_positive` is (examples,). `shrinkage` is from 0 to 1; without it, Ledoit
    and Wolf's is used. Returns the (features,) weights and the offset that put the class means at -1 and +1.
    """
    from sklearn.covariance import ledoit_wolf_shrinkage

    means = np.array([features[~is_positive].mean(axis=0), features[is_positive].mean(axis=0)])
    residuals = features - means[is_positive.astype(int)]
    if shrinkage is None:
        shrinkage = max(1e-3, float(ledoit_wolf_shrinkage(residuals, assume_centered=True)))
    weights = np.linalg.solve(shrunk(residuals.T @ residuals / len(residuals), shrinkage), means[1] - means[0])
    weights *= 2 / (weights @ (means[1] - means[0]) + TINY)
    return weights, -float(weights @ means.mean(axis=0))
