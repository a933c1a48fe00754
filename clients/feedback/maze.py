"""The maze of Krepki et al. (2007, 4.3)."""

import random
from collections.abc import Sequence

from bcid.clients.feedback.base import Feedback

Cell = tuple[int, int]
COLUMNS, ROWS = 9, 5
DIRECTIONS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # clockwise from the east, with rows counted downwards
_STRIDE_SECONDS = 1.75


def _beside(cell: Cell, direction: int) -> Cell:
    return cell[0] + DIRECTIONS[direction][0], cell[1] + DIRECTIONS[direction][1]


class Maze(Feedback):
    """The runner goes straight on until a wall. After a command, it takes the next passage to that side."""

    title = "Maze"

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        super().__init__(decoder, classes, dice)
        self.place, self.exit = (0, dice.randrange(ROWS)), (COLUMNS - 1, dice.randrange(ROWS))
        self._way_out = self._dig()
        self.path = [self.place]
        while self.path[-1] != self.exit:
            self.path.append(self._way_out[self.path[-1]])
        detours = sorted(self._way_out.keys() - set(self.path))
        self.apples = set(dice.sample(detours, min(3, len(detours))))
        self.nose = self._heading = self.strides = self.eaten = 0
        self._due = _STRIDE_SECONDS

    def _dig(self) -> dict[Cell, Cell]:
        """Make a maze: for each cell, the next one towards the exit. The passages form a tree, so there is one way."""
        way_out, frontier = {self.exit: self.exit}, [self.exit]
        while frontier:
            cell = frontier[-1] if self.dice.random() < 0.6 else self.dice.choice(frontier)
            around = (_beside(cell, direction) for direction in range(4))
            if fresh := [(x, y) for x, y in around if 0 <= x < COLUMNS and 0 <= y < ROWS and (x, y) not in way_out]:
                frontier.append(self.dice.choice(fresh))
                way_out[frontier[-1]] = cell
            else:
                frontier.remove(cell)
        return way_out

    def is_open(self, cell: Cell, direction: int) -> bool:
        """Whether there is a passage that way."""
        other = _beside(cell, direction)
        return self._way_out.get(cell) == other or self._way_out.get(other) == cell

    def step(self) -> None:
        if self.t < self._due:
            return
        self._due = self.t + _STRIDE_SECONDS / self.speed
        if self.is_open(self.place, self.nose):
            self._heading = self.nose
        if self.is_open(self.place, self._heading):
            self.place, self.strides = _beside(self.place, self._heading), self.strides + 1
            if self.place in self.apples:
                self.apples.remove(self.place)
                self.eaten += 1
            self.finished = self.place == self.exit
            if self.finished:
                self.marks.append("exit")

    def command(self, side: int) -> None:
        self.nose = (self.nose + side) % 4

    @property
    def wanted(self) -> int:
        onward = (n for n in range(4) if _beside(self.place, n) == self._way_out[self.place])
        quarter_turns = (next(onward, self.nose) - self.nose) % 4  # to the right
        if quarter_turns == 0:
            return 0
        return -1 if quarter_turns == 3 else 1

    @property
    def score(self) -> str:
        return f"{self.strides} steps (the shortest way has {len(self.path) - 1})  apples {self.eaten}  {self.t:.0f} s"
