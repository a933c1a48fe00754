"""Scanning: a highlight goes through a board's rows and then a row's options, and a switch selects. No I/O, no clock.

With one switch the highlight moves by itself. With two, the first moves it and the second selects.
"""

from bcid.clients.asking.layout import Rows

_MOST_FLAT = 4  # so few options are gone through one by one
_ROW_ROUNDS, _BOARD_ROUNDS = 2, 4  # without a press, after which it leaves the row, or rests until a press


class Scan:
    """One board. `pace` is the seconds of each step; None with two switches. A `resting` one begins at a press."""

    def __init__(self, rows: Rows, pace: float | None, time: float, *, resting: bool = False) -> None:
        groups = [tuple(filter(None, row)) for row in rows if any(row)]
        options = [(option,) for group in groups for option in group]
        self._top: list[tuple[str, ...]] = list(options) if len(options) <= _MOST_FLAT else groups
        self._pace, self._is_resting = pace, resting
        self._enter(self._top, time)

    def _enter(self, items: list[tuple[str, ...]], time: float) -> None:
        self._items, self._steps = items, 0
        self._stepped_at = time + (self._pace or 0) / 2  # the first step is longer, as there is more to take in

    @property
    def highlighted(self) -> tuple[str, ...]:
        """The options that a selection would take now."""
        return () if self._is_resting else self._items[self._steps % len(self._items)]

    def tick(self, time: float, *, is_held: bool = False) -> None:
        """Move on if that is due. It `is_held` while the highlight is being read aloud."""
        if is_held:
            self._stepped_at = max(self._stepped_at, time - (self._pace or 0) / 2)
        elif self._pace and not self._is_resting and time - self._stepped_at >= self._pace:
            self._step(time)

    def _step(self, time: float) -> None:
        self._steps, self._stepped_at = self._steps + 1, time
        rounds = self._steps // len(self._items)
        if self._items is not self._top and rounds >= (_ROW_ROUNDS if self._pace else 1):
            self._enter(self._top, time)
        elif self._pace and rounds >= _BOARD_ROUNDS:
            self._is_resting = True

    def press(self, switch: int, time: float) -> str | None:
        """Take in a press of switch 1 or 2. Returns the option that it has chosen, if any."""
        if self._is_resting:
            self._is_resting = False
            self._enter(self._top, time)
        elif self._pace is None and switch == 1:
            self._step(time)
        elif len(self.highlighted) == 1:
            return self.highlighted[0]
        else:
            self._enter([(option,) for option in self.highlighted], time)
        return None
