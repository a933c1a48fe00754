"""A grid of styled characters, and the widget that shows one. Nothing put on it is ever read as markup."""

from collections.abc import Callable
from functools import cache
from typing import Any

from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from bcid.clients.draw.grid import Grid

DIM, BOLD, GOOD, WARN, BAD = "#8b93a1", "bold", "#5fd38d", "#f2c14e", "bold #ff6b6b"
SIGNAL, KEY, CHOSEN = "#62b6ff", "bold #f2c14e", "bold reverse"


@cache
def _style(words: str) -> Style:
    return Style.parse(words)


class Sheet(Grid):
    """A grid that Textual can show."""

    def strip(self, y: int, base: Style) -> Strip:
        """One row."""
        segments = [Segment(text, base + _style(words) if words else base) for text, words in self.runs(y)]
        return Strip(segments).adjust_cell_length(self.width, base)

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
