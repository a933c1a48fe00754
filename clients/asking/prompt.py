"""A question as a client puts it to the daemon."""

from collections.abc import Sequence
from typing import NamedTuple


class Prompt(NamedTuple):
    """Parameters of the daemon's method `ask`, which docs/protocol.md describes."""

    question: str
    options: Sequence[str]
    priors: Sequence[float] | None = None
    error: float = 0.05
    quick: bool = False
    timeout: float = 600.0  # seconds of signal
