"""What every feedback application provides."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from bcid.core.messages import Event, Output
from bcid.core.protocol import STEP_SECONDS, TWO_CLASS_KINDS


def clip(value: float, low: float = -1.0, high: float = 1.0) -> float:
    """`value`, kept within bounds."""
    return max(low, min(high, value))


def side_of(position: float, margin: float) -> int:
    """-1 or 1 for a position that is further than `margin` to the left or right of 0; else 0."""
    if abs(position) > margin:
        return 1 if position > 0 else -1
    return 0


def wolpaw_bits(choices: int, accuracy: float) -> float:
    """Wolpaw's bits per decision, among N choices with accuracy P. It is taken as 0 below chance.

    log2 N + P log2 P + (1 - P) log2((1 - P) / (N - 1))
    """
    if accuracy <= 1 / choices:
        return 0.0
    wrong = (1 - accuracy) * math.log2((1 - accuracy) / (choices - 1)) if accuracy < 1 else 0.0
    return math.log2(choices) + accuracy * math.log2(accuracy) + wrong


class Feedback(ABC):
    """A feedback application. Each output of its decoder is one step of time, so without signal it stands still."""

    title: ClassVar[str]
    kinds: ClassVar[Sequence[str]] = TWO_CLASS_KINDS  # the decoders that can drive it

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        self.decoder, self.classes, self.dice = decoder, classes, dice
        self.t = self.value = 0.0
        self.output: Output | None = None  # the newest
        self.speed = 1.0  # the user's factor on its pace
        self.finished = False
        self.marks: list[str] = []  # for the caller to take away, and write into the stream

    def hear(self, message: Output | Event) -> None:
        """Take in an output or an event. An output under a veto counts as rest."""
        if self.finished:
            return
        if message["type"] == "event" and message["label"] == "undo":
            self.undo()
        elif message["decoder"] == self.decoder:
            if message["type"] == "output":
                self.output, self.t = message, round(self.t + STEP_SECONDS, 2)
                self.value = 0.0 if message.get("veto") else message["value"] or 0.0
                self.step()
            elif message["label"] in self.classes:
                self.command(1 if self.classes.index(message["label"]) else -1)

    def class_of(self, side: int) -> str:
        """The first class for the side -1, and the second for 1."""
        return self.classes[1] if side > 0 else self.classes[0]

    @abstractmethod
    def step(self) -> None:
        """Move on by 40 ms, with the new `value`."""

    def command(self, side: int) -> None:  # noqa: B027 - many go by the output alone
        """An event: -1 for the first class, and 1 for the second, which for a switch is the press."""

    def undo(self) -> None:  # noqa: B027
        """An error potential was seen."""

    @property
    @abstractmethod
    def wanted(self) -> int:
        """What a player would imagine now: -1, 1, or 0 for rest. It steers the simulated person."""

    @property
    @abstractmethod
    def score(self) -> str:
        """How it is going, in one line."""
