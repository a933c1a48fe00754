"""The linear programming machine (Müller et al. 2008, 2.3), whose few weights say where the classes differ."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY

_PENALTY_SHARE = 0.3  # of the penalty at which the last weight would vanish


def linear_programming_machine(features: Array, is_positive: Array) -> Array:
    """Weights, shaped like one trial's features, that minimise the hinge loss plus a multiple of their 1-norm.

    That is Σ s max(0, 1 - y (w · x + b)) + λ ‖w‖₁ over trials, where y is ±1 and s gives each class half the weight.
    `features` is (trials, ...), in any unit, as each is standardised. `is_positive` is (trials,).
    """
    flat = features.reshape(len(features), -1)
    signs = np.where(is_positive, 1.0, -1.0)[:, None]
    signed = signs * (flat - flat.mean(axis=0)) / (flat.std(axis=0) + TINY)
    shares = np.where(is_positive, 0.5 / is_positive.sum(), 0.5 / (~is_positive).sum())  # each class counts the same
    penalty = _PENALTY_SHARE * np.abs(shares @ signed).max()
    size = flat.shape[1]
    # The variables, all non-negative: the weights' positive and negative parts, the bias's, and each trial's slack.
    margins = sparse.hstack([sparse.csr_array(np.hstack([signed, -signed, signs, -signs])), sparse.eye(len(flat))])
    costs = np.concatenate([np.full(2 * size, penalty), [0, 0], shares])
    solution = linprog(costs, A_ub=-margins, b_ub=-np.ones(len(flat)), method="highs")
    if not solution.success:
        raise BcidError(f"The linear program has no solution: {solution.message}")
    return (solution.x[:size] - solution.x[size : 2 * size]).reshape(features.shape[1:])
