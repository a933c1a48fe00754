"""Options keep their English names on the socket. These give them the user's words for the screen and the voice."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from bcid.clients.asking.follower import Moment
from bcid.clients.talk.devices import Look
from bcid.core.language import translated


def translated_looks(options: Iterable[str]) -> dict[str, Look]:
    """For options that are talk's own."""
    return {option: Look(translated(option)) for option in options}


def relabelled(moment: Moment, looks: Mapping[str, Look], question: str) -> Moment:
    """The moment with this question, and with each option's label in place of its name, if no two are alike."""
    round_ = moment.round.copy()
    labels = {option: (looks[option].label if option in looks else "") or option for option in round_["do"]}
    if len(set(labels.values())) == len(labels):
        round_["do"] = {labels[option]: action for option, action in round_["do"].items()}
        round_["belief"] = {labels[option]: share for option, share in round_["belief"].items()}
    round_["question"] = question
    return replace(moment, round=round_)
