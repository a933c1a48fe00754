"""What is asked, checked before any round is spent on it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bcid.core.errors import UsageError, choices
from bcid.core.limits import MAX_LABEL_CHARS, MAX_OPTIONS, MAX_QUESTION_CHARS
from bcid.core.url import parse_number
from bcid.decoders.selection.panel import NOTICE

_RESERVE = 0.1  # the share of the error that is staked later, so that somebody who begins late can still answer


@dataclass(frozen=True)
class Question:
    """Make one with `Question.of`."""

    text: str
    options: tuple[str, ...]
    priors: tuple[float, ...]  # they add up to 1
    error: float
    timeout: float  # seconds of signal
    quick: bool
    notice: float  # seconds from each round's announcement to its start
    give_up: bool  # end early if nobody seems to follow
    stake: float  # the chance of an answer from somebody who takes no notice, at the start
    inflow: float  # and what is added to it each second
    confirms: str | None = None  # the only option that matters, if this confirms a press

    @classmethod
    def of(
        cls,
        options: Sequence[object],
        text: str = "",
        priors: object = None,
        error: object = 0.05,
        timeout: object = 180,
        quick: bool = False,
        notice: object = NOTICE,
        give_up: bool = False,
    ) -> "Question":
        """From a request's parameters."""
        if len(text) > MAX_QUESTION_CHARS:
            raise UsageError(f"A question has at most {MAX_QUESTION_CHARS} characters. Shorten it.")
        names = _checked_options(options)
        risk, seconds = _number(error, "error", 1e-6, 0.49), _number(timeout, "timeout", 1, 86_400)
        return cls(
            text,
            names,
            _checked_priors(priors, names),
            risk,
            seconds,
            quick,
            _number(notice, "notice", NOTICE, 30),
            give_up,
            stake=(1 - _RESERVE) * risk,
            inflow=_RESERVE * risk / seconds,
        )


def _number(value: object, name: str, low: float, high: float) -> float:
    return parse_number(math.nan if isinstance(value, bool) else value, name, low, high)


def _checked_options(options: Sequence[object]) -> tuple[str, ...]:
    if not 2 <= len(options) <= MAX_OPTIONS:
        raise UsageError(f"A question needs 2 to {MAX_OPTIONS} options, and this has {len(options)}.")
    names = []
    for number, option in enumerate(options, 1):
        if not isinstance(option, str):
            raise UsageError(f"Option {number} is not text. Put it in quotes.")
        if not option.strip():
            raise UsageError(f"Option {number} is empty. Give it some text, or leave it out.")
        if len(option) > MAX_LABEL_CHARS:
            raise UsageError(f"Option {number} has over {MAX_LABEL_CHARS} characters. Shorten it.")
        names.append(option)
    name, count = Counter(name.strip() for name in names).most_common(1)[0]
    if count > 1:
        raise UsageError(f"The option '{name}' is there {count} times. Give each once.")
    return tuple(names)


def _checked_priors(priors: object, options: tuple[str, ...]) -> tuple[float, ...]:
    if priors is None:
        priors = [1] * len(options)
    if isinstance(priors, Mapping):
        if unknown := priors.keys() - set(options):
            name = unknown.pop()
            raise UsageError(f"There is a prior for '{name[:60]}', which is no option. {choices(name, options)}")
        priors = [priors[name] for name in options if name in priors]
    if not isinstance(priors, list | tuple) or len(priors) != len(options):
        raise UsageError("'priors' needs one number for each option, as a list or as an object by option.")
    for option, prior in zip(options, priors, strict=True):
        is_number = isinstance(prior, int | float) and not isinstance(prior, bool)
        if not is_number or not 0 < prior < 1e300:
            raise UsageError(f"The prior of '{option}' must be a number above 0. Leave out an option that cannot be.")
    return tuple(max(prior / sum(priors), 1e-12) for prior in priors)
