"""Jumping Cross, Brain-Pong and the virtual arm (Krepki et al. 2007, section 4)."""

import random
from collections import deque
from collections.abc import Sequence

from bcid.clients.feedback.base import Feedback, clip, side_of
from bcid.clients.orthosis.rules import Control, Limits, Rules
from bcid.core.protocol import STEP_SECONDS

_REST_THRESHOLD = 0.2  # a weaker output counts as rest, so that noise moves nothing


def _in_turn(t: float) -> int:
    """What the simulated player imagines in a game without a goal: each class in turn, with rests between."""
    return (0, -1, 0, 1)[int(t / 3) % 4]


class JumpingCross(Feedback):
    """Shows the output as a cross: up is action, down is rest, and sideways is the class.

    For a decoder that does not tell action from rest, the height is the strength of its output.
    """

    title = "Jumping Cross"

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        super().__init__(decoder, classes, dice)
        self.trail = deque([(0.0, 0.0)], maxlen=5)  # (side, action), newest last
        self.lit = 0  # the field that an event has lit, while the picture is frozen
        self.counts = [0, 0]
        self._until = 0.0

    def step(self) -> None:
        if self.t < self._until:
            return
        side, action = self.value, abs(self.value)
        if self.output and not self.output.get("veto"):
            side, action = self.output.get("side", side), self.output.get("detection", action)
        self.lit = 0
        self.trail.append((clip(side), clip(action, 0)))

    def command(self, side: int) -> None:
        self.lit, self._until = side, self.t + 0.6 / self.speed
        self.counts[1 if side > 0 else 0] += 1

    @property
    def wanted(self) -> int:
        return _in_turn(self.t)

    @property
    def score(self) -> str:
        return "  ".join(f"{name} {count}" for name, count in zip(self.classes, self.counts, strict=True))


class Pong(Feedback):
    """The ball's x runs from -1 to 1, and its y from 0 at the racket to 1 at the top."""

    reach = 0.3  # half the racket's width
    racket = 0.0
    returns = misses = 0

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        super().__init__(decoder, classes, dice)
        self._serve()

    def _serve(self) -> None:
        self.x, self.y = 0.0, 1.0
        self._dx, self._dy = self.dice.choice((-1, 1)) * self.dice.uniform(0.08, 0.25), -0.2

    def _place(self, racket: float) -> None:
        self.racket = clip(racket, self.reach - 1, 1 - self.reach)

    def step(self) -> None:
        self.x += self._dx * self.speed * STEP_SECONDS
        self.y += self._dy * self.speed * STEP_SECONDS
        if abs(self.x) > 1:
            self.x, self._dx = clip(self.x), -self._dx
        if self.y > 1:
            self.y, self._dy = 1.0, -self._dy
        if self.y < 0:
            returned = abs(self.x - self.racket) <= self.reach + 0.05
            self.marks.append("hit" if returned else "miss")
            self.y, self._dy = 0.0, -self._dy
            if returned:
                self.returns += 1
            else:
                self.misses += 1
                self._serve()

    @property
    def landing(self) -> float:
        """Where the ball will next come down."""
        way = (self.y if self._dy < 0 else 2 - self.y) / abs(self._dy)
        return 1 - abs((self.x + self._dx * way + 1) % 4 - 2)

    @property
    def score(self) -> str:
        return f"returned {self.returns}  missed {self.misses}"


class StepwisePong(Pong):
    """Each event moves the racket by a fixed step."""

    title = "Brain-Pong, stepwise"

    def command(self, side: int) -> None:
        self._place(self.racket + 0.25 * side)

    @property
    def wanted(self) -> int:
        return side_of(self.landing - self.racket, self.reach)


class GradedPong(Pong):
    """The output pushes the racket outwards, and a spring pulls it back to the middle."""

    title = "Brain-Pong, graded"

    def step(self) -> None:
        push = clip(1.5 * self.value) if abs(self.value) > _REST_THRESHOLD else 0.0
        self._place(self.racket + (1.4 * push - 2 * self.racket) * STEP_SECONDS)
        super().step()

    @property
    def wanted(self) -> int:
        return side_of(self.landing, self.reach)


class VirtualArm(Feedback):
    """The first class bends or straightens the elbow, and the second closes or opens the hand. Each is an orthosis."""

    title = "Virtual arm"

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        super().__init__(decoder, classes, dice)
        self.elbow, self.hand = (Rules(Limits(), Control(), armed=True) for _ in range(2))
        self._kept_up = 0  # imagery that goes on repeats its event, and is still one command

    def step(self) -> None:
        if self._kept_up * self.value <= _REST_THRESHOLD:
            self._kept_up = 0
        for joint in (self.elbow, self.hand):
            joint.hear({"type": "heartbeat", "decoders": {self.decoder: ""}, "emergency": False}, self.t)
            joint.tick(self.t)

    def command(self, side: int) -> None:
        if side != self._kept_up:
            self._kept_up = side
            (self.hand if side > 0 else self.elbow).hear(
                {"type": "event", "decoder": self.decoder, "t": self.t, "label": "press"}, self.t
            )

    @property
    def wanted(self) -> int:
        return _in_turn(self.t)

    @property
    def score(self) -> str:
        first, second = self.classes
        return f"{first}: elbow {self.elbow.position:.0%} bent   {second}: hand {self.hand.position:.0%} closed"
