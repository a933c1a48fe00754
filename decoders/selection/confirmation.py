"""`confirm`: shares an hour's budget of false presses among the questions that detections open."""

from bcid.decoders.selection.panel import NOTICE
from bcid.decoders.selection.question import Question

PRESS, CANCEL = "press", "cancel"
_SPENT = 0.7  # of the budget. The bound is on the mean, and this keeps most single days within it as well.
_MOST_SAVED_SECONDS, _MOST_STAKE = 600.0, 0.2
_TIMEOUT = 600.0  # a question that nobody follows ends long before; one that is followed must not lose its evidence


def confirming(per_hour: float, unspent_seconds: float) -> Question:
    """The question for a detection, `unspent_seconds` of signal after the last such question ended.

    `press` is staked with what has come due since then, and goes on being topped up. So the stakes of an hour add up to
    less than `per_hour`, and so does the number of presses to be expected from somebody who takes no notice.
    """
    per_second = _SPENT * per_hour / 3600
    stake = min(_MOST_STAKE, per_second * min(max(unspent_seconds, 0.04), _MOST_SAVED_SECONDS))
    return Question(
        "Press?",
        (PRESS, CANCEL),
        priors=(0.5, 0.5),
        error=0.2,  # only keeps the belief from being split; the stake is what bounds false presses
        timeout=_TIMEOUT,
        quick=False,
        notice=NOTICE,
        give_up=True,
        stake=2 * stake,  # half of it is on `cancel`, which does no harm
        inflow=2 * per_second,
        confirms=PRESS,
    )
