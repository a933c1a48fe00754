"""Shares an hour's budget of false presses, or false wakes, among the questions that detections open."""

_SPENT = 0.7  # of the budget. The bound is on the mean, and this keeps most single days within it as well.
_MOST_SAVED_SECONDS = 600.0
_LEAST_STAKE, _MOST_STAKE = 1e-6, 0.2


def due_stake(per_hour: float, unspent_seconds: float) -> float:
    """The chance of a false press that a question may take, `unspent_seconds` after the last such question began.

    Each question spends what has come due since then. So the stakes of an hour add up to less than `per_hour`, however
    many detections there are, and so does the number of presses to be expected from somebody who takes no notice.

    What comes due while a question is open is kept for the next: staked from the first round on, it gains most.
    """
    due = _SPENT * per_hour * min(unspent_seconds, _MOST_SAVED_SECONDS) / 3600
    return min(_MOST_STAKE, max(_LEAST_STAKE, due))
