"""A question and its terms, checked before the person is shown anything."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bcid.core.errors import UsageError, choices
from bcid.core.limits import MAX_LABEL_CHARS, MAX_OPTIONS, MAX_QUESTION_CHARS
from bcid.core.url import parse_number

_LATE_SHARE = 0.1  # enough for somebody who begins late to be heard, at little cost to somebody who begins at once
_LEAST_PRIOR = 1e-12


@dataclass(frozen=True)
class Question:
    """What is asked, and how sure the answer must be. Make one with `Question.of`."""

    text: str
    options: tuple[str, ...]
    priors: tuple[float, ...]  # they add up to 1
    error: float  # an option is chosen only once its posterior is 1 - error
    alphas: tuple[float, ...]  # where each option's e-process starts; their sum bounds inattentive answers
    timeout: float  # seconds of signal
    quick: bool  # choose by the posterior alone, without proof that the person attends
    notice: float  # the least seconds from a trial's announcement to its start, if the paradigm's own are too few
    give_up: bool  # end early if nobody seems to follow
    late_share: float = _LATE_SHARE  # of the priors and alphas is held back, and added evenly until the timeout
    awaited: tuple[str, ...] = ()  # with `give_up`, only these options are worth waiting for; empty for all

    @classmethod
    def of(
        cls,
        options: Sequence[object],
        text: str = "",
        priors: object = None,
        error: object = 0.05,
        timeout: object = 180,
        quick: bool = False,
        notice: object = 0,
        give_up: bool = False,
    ) -> "Question":
        """From a request's parameters. Raises `UsageError` for any that is wrong."""
        if len(text) > MAX_QUESTION_CHARS:
            raise UsageError(f"A question has at most {MAX_QUESTION_CHARS} characters. Shorten it.")
        names = _checked_options(options)
        risk, shares = checked_number(error, "error", 1e-6, 0.49), _checked_priors(priors, names)
        return cls(
            text,
            names,
            shares,
            risk,
            tuple(risk * share for share in shares),
            checked_number(timeout, "timeout", 1, 86_400),
            quick,
            checked_number(notice, "notice", 0, 30),
            give_up,
        )


def checked_number(value: object, name: str, low: float, high: float) -> float:
    """A request's number, within its bounds. JSON's true and false are no numbers."""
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
    return tuple(max(prior / sum(priors), _LEAST_PRIOR) for prior in priors)
