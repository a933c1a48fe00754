"""A grid of styled characters, and the widget that shows one. Nothing put on it is ever read as markup."""

import textwrap
from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby
from typing import Any

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from bcid.core.text import printable

DIM, BOLD, GOOD, WARN, BAD = "#8b93a1", "bold", "#5fd38d", "#f2c14e", "bold #ff6b6b"
SIGNAL, KEY, CHOSEN = "#62b6ff", "bold #f2c14e", "bold reverse"


@cache
def _style(words: str) -> Style:
    return Style.parse(words)


class Sheet:
    """What falls outside is left out."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._chars = [[" "] * width for _ in range(height)]
        self._styles = [[""] * width for _ in range(height)]

    def put(self, x: float, y: float, text: str, style: str = "") -> int:
        """Write text from a cell onwards. Returns the column after it."""
        column, row, cells = round(x), round(y), list(printable(text))
        if cell_len("".join(cells)) != len(cells):  # a wide character takes two cells, and a combining one none
            cells = [cell for char in cells for cell in (char, "")[: cell_len(char)]]
        start, stop = max(0, column), min(self.width, column + len(cells))
        if 0 <= row < self.height and start < stop:
            self._chars[row][start:stop] = cells[start - column : stop - column]
            self._styles[row][start:stop] = [style] * (stop - start)
        return column + len(cells)

    def write(self, x: int, y: int, *parts: tuple[str, str]) -> int:
        """Write (text, style) parts one after the other, marking the end if they do not fit."""
        for text, style in parts:
            x = self.put(x, y, text, style)
        if x > self.width:
            self.put(self.width - 1, y, "…", DIM)
        return x

    def centre(self, y: float, text: str, style: str = "", x: float | None = None) -> None:
        """Write text around a column; else around the middle."""
        self.put((self.width / 2 if x is None else x + 0.5) - cell_len(text) / 2 - 0.01, y, text, style)

    def paragraph(self, y: int, text: str, style: str = "", *, x: int = 0, centred: bool = False) -> int:
        """Write wrapped text. Returns the row after it."""
        width = max(10, min(self.width - 4, 76) if centred else self.width - x)
        for line in textwrap.wrap(printable(text), width, break_on_hyphens=False):
            self.centre(y, line, style) if centred else self.put(x, y, line, style)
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

    def strip(self, y: int, base: Style) -> Strip:
        """One row, for Textual."""
        segments, start = [], 0
        for words, run in groupby(self._styles[y]):
            stop = start + len(list(run))
            segments.append(Segment("".join(self._chars[y][start:stop]), base + _style(words) if words else base))
            start = stop
        return Strip(segments).adjust_cell_length(self.width, base)

    @property
    def lines(self) -> list[str]:
        """The text alone."""
        return ["".join(row) for row in self._chars]

    def changes_from(self, other: "Sheet") -> list[Region]:
        """For each row that differs from another sheet's, the stretch that does."""
        if (self.width, self.height) != (other.width, other.height):
            return [Region(0, 0, self.width, self.height)]
        regions = []
        for y, rows in enumerate(zip(self._chars, self._styles, other._chars, other._styles, strict=True)):
            if rows[:2] != rows[2:]:
                changed = [x for x, (a, b, c, d) in enumerate(zip(*rows, strict=True)) if a != c or b != d]
                regions.append(Region(changed[0], y, min(self.width, changed[-1] + 2) - changed[0], 1))
        return regions


class Picture(Widget):
    """Shows what a function draws. The terminal is sent only what has changed, which matters over SSH."""

    def __init__(self, draw: Callable[[Sheet], None], title: str = "", **options: Any) -> None:
        super().__init__(classes="panel" if title else None, **options)
        self._draw, self.sheet, self.border_title = draw, Sheet(0, 0), title

    def redraw(self) -> None:
        """Draw it anew, if it is on the screen."""
        if self.display and self.size.area:
            sheet = Sheet(*self.size)
            self._draw(sheet)
            if changes := sheet.changes_from(self.sheet):
                self.sheet, self._base = sheet, self.rich_style
                self.refresh(*changes)

    def on_resize(self) -> None:
        """Fill the new size at once."""
        self.redraw()

    def render_line(self, y: int) -> Strip:
        return (
            self.sheet.strip(y, self._base) if y < self.sheet.height else Strip.blank(self.size.width, self.rich_style)
        )
