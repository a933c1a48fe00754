"""Steers the simulated person: by key, by a script of intents, or as a player of the feedback application."""

import itertools
import random
from collections.abc import Callable, Sequence

from bcid.clients.feedback.base import Feedback
from bcid.core.clock import now
from bcid.core.messages import Message

_IMAGERY = ("left", "right", "feet")
_HOLD_SECONDS = 3.5  # how long the simulated person keeps up one imagery
ASK = "ask"  # in a plot, this puts the sample question
SAMPLE_QUESTION, SAMPLE_OPTIONS = "Are you thirsty?", ("yes", "no")


def _intent_in(game: Feedback) -> str:
    """What a player would imagine now."""
    side = 0 if game.finished else game.wanted
    if not side:
        return "rest"
    name = game.class_of(side)
    if name in (*_IMAGERY, "rest"):
        return name
    if name == "press":
        return "feet"
    return "right" if side > 0 else "left"


class Autopilot:
    """Each intent is sent with a duration, so that the person comes to rest if the app is closed."""

    def __init__(self, send: Callable[..., object], plot: Sequence[tuple[str, float]]) -> None:
        """`send` takes a method of the daemon and its parameters."""
        self._send, self._plot = send, itertools.cycle(plot or [("rest", _HOLD_SECONDS)])
        self.automatic = bool(plot)
        self._intent, self._until = "rest", 0.0
        self._question: int | None = None  # the open one
        self._wanted: str | None = None
        self._has_asked = False

    @property
    def intent(self) -> str:
        """What the person is doing."""
        return self._intent if now() < self._until else "rest"

    @property
    def doing(self) -> str:
        """The same, or what they want in the open question."""
        return f"wants {self._wanted}" if self._wanted else self.intent

    def hear(self, message: Message) -> None:
        """Automatic play waits while a question is open, and picks an option to want."""
        if message["type"] == "answer":
            self.question_ended()
        elif message["type"] == "round" and message["ask"] != self._question:
            self._question = message["ask"]
            if self.automatic and not message["confirming"]:
                self._wanted = random.choice(list(message["do"]))
                self._send("steer", want=[self._wanted])

    def question_ended(self) -> None:
        """Play on, after a rest."""
        if self._question is not None:
            self._question, self._wanted = None, None
            self._intent, self._until = "rest", now() + 2 * _HOLD_SECONDS

    def by_hand(self, intent: str) -> None:
        """A key was pressed, which ends automatic play."""
        self.automatic = False
        self._intend(intent, _HOLD_SECONDS if intent in _IMAGERY else 0.8)

    def advance(self, game: Feedback | None) -> None:
        """Play on, if that is switched on."""
        if not self.automatic or self._question is not None:
            return
        if game is None:
            if now() >= self._until:
                self._follow_plot()
            return
        intent = _intent_in(game)
        if intent != self._intent or now() > self._until - _HOLD_SECONDS * 0.9:
            self._intend(intent, _HOLD_SECONDS)

    def _follow_plot(self) -> None:
        intent, seconds = next(self._plot)
        if intent != ASK:
            self._intend(intent, seconds)
        elif not self._has_asked:
            self._has_asked, self._until = True, now() + seconds
            self._send("ask", question=SAMPLE_QUESTION, options=SAMPLE_OPTIONS)

    def _intend(self, intent: str, seconds: float) -> None:
        self._intent, self._until = intent, now() + seconds
        self._send("steer", intent=intent, seconds=seconds)
