"""A grid of styled characters. Nothing put on it is ever read as markup or as a terminal's code."""

import textwrap
from collections.abc import Callable, Sequence
from itertools import groupby

from rich.cells import cell_len

from bcid.core.text import printable


def _cells(text: str) -> list[str]:
    """A wide character is followed by an empty cell, and a combining one shares the cell of its letter."""
    if text.isascii():
        return list(text)
    cells: list[str] = []
    for char in text:
        if width := cell_len(char):
            cells += (char, "")[:width]
        elif cells:
            cells[-1 if cells[-1] else -2] += char
    return cells


class Grid:
    """What falls outside is left out. Styles are in Rich's words."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._chars = [[" "] * width for _ in range(height)]
        self._styles = [[""] * width for _ in range(height)]

    def put(self, x: float, y: float, text: str, style: str = "") -> int:
        """Write text from a cell onwards. Returns the column after it."""
        column, row, cells = round(x), round(y), _cells(printable(text))
        start, stop = max(0, column), min(self.width, column + len(cells))
        if 0 <= row < self.height and start < stop:
            chars, shown = self._chars[row], cells[start - column : stop - column]
            # Half of a wide character cannot be shown, whether the edge or this text has cut it.
            if not shown[0]:
                shown[0] = " "
            if cells[stop - column : stop - column + 1] == [""]:
                shown[-1] = " "
            if not chars[start]:
                chars[start - 1] = " "
            if chars[stop : stop + 1] == [""]:
                chars[stop] = " "
            chars[start:stop] = shown
            self._styles[row][start:stop] = [style] * (stop - start)
        return column + len(cells)

    def write(self, x: int, y: int, *parts: tuple[str, str]) -> int:
        """Write (text, style) parts one after the other, marking the end if they do not fit."""
        for text, style in parts:
            x = self.put(x, y, text, style)
        if x > self.width:
            self.put(self.width - 1, y, "…", "dim")
        return x

    def centre(self, y: float, text: str, style: str = "", x: float | None = None) -> None:
        """Write text around a column; else around the middle."""
        self.put((self.width / 2 if x is None else x + 0.5) - cell_len(text) / 2 - 0.01, y, text, style)

    def paragraph(self, y: int, text: str, style: str = "", *, x: int = 0, centred: bool = False) -> int:
        """Write wrapped text. Returns the row after it."""
        width = max(10, min(self.width - 4, 76) if centred else self.width - x)
        for line in textwrap.wrap(printable(text), width, break_on_hyphens=False):
            if centred:
                self.centre(y, line, style)
            else:
                self.put(x, y, line, style)
            y += 1
        return y

    def overlay(self, x: int, y: int, rows: Sequence[str], style: str = "") -> None:
        """Lay a picture over what is there, letting that show through its spaces."""
        for row, line in enumerate(rows, y):
            if 0 <= row < self.height:
                chars, styles, inked = self._chars[row], self._styles[row], line.strip(" ")
                for column, char in enumerate(inked, x + len(line) - len(line.lstrip(" "))):
                    # A blank cell takes the style too, as each change of style costs some twenty bytes.
                    if 0 <= column < self.width and (char != " " or chars[column] == " "):
                        chars[column], styles[column] = char, style

    def fill(self, x: int, y: int, width: int, height: int, char: str, style: str = "") -> None:
        """Fill a rectangle."""
        for row in range(y, y + height):
            self.put(x, row, char * width, style)

    def restyle(self, change: Callable[[str], str]) -> None:
        """Replace each cell's style."""
        self._styles = [[change(style) for style in row] for row in self._styles]

    def runs(self, y: int) -> list[tuple[str, str]]:
        """One row as (text, style) parts."""
        parts, start = [], 0
        for style, run in groupby(self._styles[y]):
            stop = start + len(list(run))
            parts.append(("".join(self._chars[y][start:stop]), style))
            start = stop
        return parts

    @property
    def lines(self) -> list[str]:
        """The text alone."""
        return ["".join(row) for row in self._chars]
