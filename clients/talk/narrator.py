"""Reads each round aloud, so that a question can be answered by ear alone.

Each round assigns actions to options at random. If its sound depended on that, so could the EEG of a mere listener.
So the options keep their order, each action is one syllable, the reading ends before the round, and tones never vary.
"""

import math
import unicodedata
from collections.abc import Sequence

from bcid.clients.asking.follower import Moment, Phase
from bcid.clients.talk.devices import Speaker, TonePlayer
from bcid.clients.talk.habits import MOST_NOTICE
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.messages import Round

# Estimates of how long speech takes, in seconds. They lie above those of espeak-ng at its usual rate.
_START, _SILENCE = 0.5, 1.0  # for the program to start; and before the round does
_AN_OPTION = 1.1  # its action and the pauses
_A_LETTER, _A_PAUSE, _A_SIGN = 0.065, 0.35, 0.65  # a sign is read as a word: a digit, a symbol, an ideograph
_ACTIONS = (
    marked("hand"),
    marked("feet"),
    marked("left"),
    marked("right"),
    marked("rest"),
    marked("clench"),
    marked("blink"),
)


class Narrator:
    """Speaks each round's options. Put a question only once the voice is silent, or its first round is cut short."""

    def __init__(self, voice: Speaker, sounds: TonePlayer) -> None:
        self._voice, self._sounds = voice, sounds
        self._round: Round | None = None
        self._phase: Phase | None = None
        self._reading = ""  # of the present round, once it has begun

    def notice_for(self, options: Sequence[str]) -> float:
        """The `notice` to ask with, in seconds: time to read a round, and a second of silence."""
        return min(math.ceil(_seconds_needed(_labels(options)) * 10) / 10, MOST_NOTICE)

    def follow(self, moment: Moment | None) -> None:
        """Call it about ten times a second, with the follower's moment."""
        round_, phase = (moment.round, moment.phase) if moment else (None, None)
        is_new = round_ != self._round
        if self._phase == "go" and (is_new or phase != "go"):
            self._sounds.play("relax")
        if self._reading and (is_new or phase != "ready"):
            self._voice.withdraw(self._reading)
            self._reading = ""
        if round_ and phase == "ready" and not self._reading:
            self._reading = reading(round_)
            self._voice.say(self._reading, passing=True)
        if phase == "go" and (is_new or self._phase != "go"):
            self._sounds.play("go")
        self._round, self._phase = round_, phase


def reading(round_: Round) -> str:
    """The words for a round, such as `yes, feet. no, rest.`"""
    sentences = []
    for label, action in zip(_labels(list(round_["do"])), round_["do"].values(), strict=True):
        word = round_["movements"].get(action, action)
        sentences.append(f"{label}, {_('hand' if word == 'hands' else word)}.")
    return " ".join(sentences)


def _labels(options: Sequence[str]) -> list[str]:
    """The options as they are read. If they would overrun the longest notice, the longest lose their last words."""
    labels = [option.strip().rstrip(".,;:!?…") or option for option in options]
    excess = _seconds_needed(labels) - MOST_NOTICE
    while excess > 0:
        shorter = {label: label.rpartition(" ")[0] for label in labels if " " in label}
        distinct = [label for label, start in shorter.items() if sum(each.startswith(start) for each in labels) == 1]
        if not distinct:
            break
        longest = max(distinct, key=len)
        labels[labels.index(longest)] = shorter[longest]
        excess -= _seconds_to_say(longest) - _seconds_to_say(shorter[longest])
    return labels


def _seconds_needed(labels: Sequence[str]) -> float:
    return _START + sum(_AN_OPTION + _seconds_to_say(label) for label in labels) + _SILENCE


def _seconds_to_say(text: str) -> float:
    seconds = 0.0
    for char in text:
        if char in ".,;:!?":
            seconds += _A_PAUSE
        elif unicodedata.category(char)[0] in "LMZ" and unicodedata.east_asian_width(char) != "W":
            seconds += _A_LETTER
        else:
            seconds += _A_LETTER if char in "'’-" else _A_SIGN
    return max(seconds, 4 * _A_LETTER)  # a lone letter is read by its name
