"""The cursor and basket tasks of Blankertz et al. (2007, II-B). Positions run from -1 to 1."""

import random
from collections.abc import Sequence
from typing import ClassVar

from bcid.clients.feedback.base import Feedback, clip, side_of, wolpaw_bits
from bcid.core.protocol import STEP_SECONDS

TRIALS = 25


class TargetRun(Feedback):
    """A run of trials. Each writes `target/CLASS` when its target is shown, and then `hit` or `miss`."""

    sides: ClassVar[Sequence[int]] = (-1, 1)

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        super().__init__(decoder, classes, dice)
        self._targets = dice.sample((list(self.sides) * TRIALS)[:TRIALS], TRIALS)
        self.results: list[bool] = []
        self.position = 0.0
        self.active = False  # whether the cursor can select
        self.struck: int | None = None  # the side that was selected, while that is shown
        self._shown = False
        self._until = 0.0

    @property
    def _trial(self) -> int:
        """The number, from 0, of the trial on the screen, which includes the time in which its result is shown."""
        return len(self.results) if self.struck is None else len(self.results) - 1

    @property
    def target(self) -> int:
        """The side to go for; while a result is shown, the one that it was."""
        return self._targets[self._trial]

    @property
    def preview(self) -> int | None:
        """The target after that."""
        later = self._targets[self._trial + 1 :]
        return later[0] if later else None

    @property
    def accuracy(self) -> float:
        """The share of hits."""
        return sum(self.results) / max(1, len(self.results))

    @property
    def bits_per_minute(self) -> float:
        """Wolpaw's information transfer rate, over the whole run including its pauses."""
        return wolpaw_bits(len(self.sides), self.accuracy) * len(self.results) * 60 / max(self.t, STEP_SECONDS)

    @property
    def score(self) -> str:
        hits, count = sum(self.results), len(self.results)
        rates = f"{self.accuracy:.0%} (chance {1 / len(self.sides):.0%})  {self.bits_per_minute:.1f} bits/min"
        return f"{count}/{TRIALS}  hits {hits}  misses {count - hits}  {rates}"

    @property
    def wanted(self) -> int:
        return self.target if self.struck is None else 0

    def _show_target(self) -> None:
        self.struck, self._shown = None, True
        self.marks.append(f"target/{self.class_of(self.target) if self.target else 'middle'}")

    def _select(self, side: int, pause: float) -> None:
        self.results.append(side == self.target)
        self.marks.append("hit" if self.results[-1] else "miss")
        self.struck, self.active, self._shown, self._until = side, False, False, self.t + pause
        self.finished = len(self.results) == TRIALS


class PositionCursor(TargetRun):
    """The output is the position. After each selection, the cursor must come back to the middle to select again."""

    title = "Cursor, position control"
    middle, edge = 0.3, 0.8

    def step(self) -> None:
        self.position = clip(1.5 * self.speed * self.value)
        if self.active and abs(self.position) >= self.edge:
            self._select(1 if self.position > 0 else -1, 0.25)
        elif not self.active and abs(self.position) < self.middle and self.t >= self._until:
            self.active = True
            self._show_target()


class RateCursor(TargetRun):
    """The output is the speed. Each trial starts with the cursor held in the middle."""

    title = "Cursor, rate control"
    middle, edge = 0.0, 0.8

    def step(self) -> None:
        if self.active:
            self.position = clip(self.position + 0.7 * self.speed * self.value * STEP_SECONDS)
            if abs(self.position) >= self.edge:
                self._select(1 if self.position > 0 else -1, 0.5)
        elif self.t >= self._until:
            self.active = self._shown
            if not self._shown:
                self.position, self._until = 0.0, self.t + self.dice.uniform(0.75, 1.0)
                self._show_target()


class Basket(TargetRun):
    """A ball falls at a fixed rate into one of three baskets. The outer ones are easier to hit, and so smaller."""

    title = "Basket game"
    sides = (-1, 0, 1)
    edge = 0.5
    fallen = 0.0

    def step(self) -> None:
        if self.struck is None:
            self.position = clip(self.value)
        if self.active:
            self.fallen = min(1.0, self.fallen + STEP_SECONDS / clip(2.2 / self.speed, 1.2, 3.0))
            if self.fallen == 1:
                self._select(side_of(self.position, self.edge), 0.25)
        elif self.t >= self._until:
            self.active = self._shown
            if not self._shown:
                self.fallen, self._until = 0.0, self.t + self.dice.uniform(0.5, 0.75)
                self._show_target()
