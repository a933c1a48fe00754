"""Shows a `Grid` on a terminal's whole screen."""

from collections.abc import Callable

from rich.console import Console
from rich.live import Live
from rich.text import Text

from bcid.clients.draw.grid import Grid


def can_draw(console: Console) -> bool:
    """Whether this is a terminal that can show colours and block characters."""
    return console.file.isatty() and not console.is_dumb_terminal and console.encoding.startswith("utf")


class FullScreen(Live):
    """A context manager that leaves the terminal as it found it. Without `redirect`, printing is not intercepted."""

    def __init__(self, console: Console, style: str = "", *, redirect: bool = True) -> None:
        super().__init__(
            console=console, screen=True, auto_refresh=False, redirect_stdout=redirect, redirect_stderr=redirect
        )
        self._newline = Text("\n", style=style, no_wrap=True)
        self._rows: list[list[tuple[str, str]]] = []

    def paint(self, draw: Callable[[Grid], None]) -> None:
        """Have `draw` fill an empty grid of the terminal's size, and show that if it differs from the last."""
        grid = Grid(*self.console.size)
        draw(grid)
        if (rows := [grid.runs(y) for y in range(grid.height)]) != self._rows:
            self._rows = rows
            self.update(self._newline.join(Text.assemble(*row) for row in rows), refresh=True)
