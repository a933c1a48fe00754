"""`confirm`: the question that a detection opens."""

from bcid.core.stakes import due_stake
from bcid.decoders.selection.panel import NOTICE
from bcid.decoders.selection.question import Question

PRESS, CANCEL = "press", "cancel"
_TIMEOUT = 600.0  # a question that nobody follows ends long before; one that is followed must not lose its evidence


def confirming(per_hour: float, unspent_seconds: float) -> Question:
    """The question for a detection, `unspent_seconds` of signal after the last such question began."""
    return Question(
        "Press?",
        (PRESS, CANCEL),
        priors=(0.5, 0.5),
        error=0.2,  # only keeps the belief from being split; the stake is what bounds false presses
        timeout=_TIMEOUT,
        quick=False,
        notice=NOTICE,
        give_up=True,
        stake=2 * due_stake(per_hour, unspent_seconds),  # half of it is on `cancel`, which does no harm
        inflow=0.0,
        confirms=PRESS,
    )
