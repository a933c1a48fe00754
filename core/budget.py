"""Spreads a budget of false choices an hour over questions.

A question's α for an option bounds the probability that someone who takes no notice chooses it. Each question gets

    α = budget per hour × hours of signal since the last such question began

so the α of an hour's questions, and with them the expected false choices, add up to no more than the budget, however
many questions there are.
"""

_USED_SHARE = 0.7  # of the budget. The bound is on the mean, and this keeps most single days within it as well.
_MOST_SAVED_SECONDS = 600.0  # so that a quiet night does not leave the morning's first question unguarded
_LEAST_ALPHA, _MOST_ALPHA = 1e-12, 0.2


def alpha_for(per_hour: float, seconds: float) -> float:
    """α for a question that comes so many seconds after the last."""
    return min(_MOST_ALPHA, max(_LEAST_ALPHA, _USED_SHARE * per_hour * min(seconds, _MOST_SAVED_SECONDS) / 3600))
