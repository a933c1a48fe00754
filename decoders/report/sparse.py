"""The linear programming machine (Müller et al. 2008, 2.3), whose few weights say where the classes differ."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.signal.filters import TINY

_PENALTY_SHARE = 0.3  # of the penalty at which the last weight would vanish


def linear_programming_machine(features: Array, second: Array) -> Array:
    """Weights, shaped like one trial's features, that minimise the hinge loss plus a multiple of their 1-norm."""
    x = features.reshape(len(features), -1)
    signs = np.where(second, 1.0, -1.0)[:, None]
    signed = signs * (x - x.mean(axis=0)) / (x.std(axis=0) + TINY)
    shares = np.where(second, 0.5 / second.sum(), 0.5 / (~second).sum())  # each class counts the same
    penalty, size = _PENALTY_SHARE * np.abs(shares @ signed).max(), x.shape[1]
    # The variables, all non-negative: the weights' positive and negative parts, the bias's, and each trial's slack.
    margins = sparse.hstack([sparse.csr_array(np.hstack([signed, -signed, signs, -signs])), sparse.eye(len(x))])
    costs = np.concatenate([np.full(2 * size, penalty), [0, 0], shares])
    solution = linprog(costs, A_ub=-margins, b_ub=-np.ones(len(x)), method="highs")
    if not solution.success:
        raise BcidError(f"The linear program has no solution: {solution.message}")
    return (solution.x[:size] - solution.x[size : 2 * size]).reshape(features.shape[1:])
