"""The terminal that talk runs in: the whole screen, and the two keys of a helper."""

import contextlib
import sys
import termios
import tty
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from bcid.clients.asking.follower import Moment
from bcid.clients.draw.grid import Grid
from bcid.clients.status.wording import describe_round
from bcid.clients.talk.view import View, draw
from bcid.core import stdin
from bcid.core.text import printable


class Screen:
    """Where stdout is no terminal, each change is a plain line."""

    def __init__(self) -> None:
        self._shown: object = None

    def show(self, view: View, moment: Moment | None) -> None:
        """Bring it up to date."""
        main = describe_round(moment.round) if moment else f"{view.headline} {view.detail}"
        line = " | ".join(part.strip() for part in (view.trouble, view.call, view.banner, main) if part.strip())
        if line != self._shown:
            self._shown = line
            print(printable(line), flush=True)

    def typed(self) -> bytes:
        """What has been typed since the last call."""
        return stdin.typed()


class _Terminal(Screen):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live

    def show(self, view: View, moment: Moment | None) -> None:
        grid = Grid(*self._live.console.size)
        draw(grid, view, moment)
        rows = [grid.runs(y) for y in range(grid.height)]
        if rows != self._shown:
            self._shown = rows
            lines = Text("\n", style="#e4e4e4 on #000000", no_wrap=True).join(Text.assemble(*row) for row in rows)
            self._live.update(lines, refresh=True)


@contextlib.contextmanager
def open_screen() -> Iterator[Screen]:
    """The screen that suits stdout. A terminal is left as it was found."""
    with contextlib.ExitStack() as stack:
        if sys.stdin and sys.stdin.isatty():
            before = termios.tcgetattr(sys.stdin)
            stack.callback(termios.tcsetattr, sys.stdin, termios.TCSAFLUSH, before)
            modes = termios.tcgetattr(sys.stdin)
            modes[tty.IFLAG] &= ~termios.IXON  # Ctrl-S would freeze the screen in silence
            termios.tcsetattr(sys.stdin, termios.TCSANOW, modes)
            tty.setcbreak(sys.stdin)
        console = Console()
        if sys.stdout.isatty() and not console.is_dumb_terminal and console.encoding.startswith("utf"):
            yield _Terminal(stack.enter_context(Live(console=console, screen=True, auto_refresh=False)))
        else:
            yield Screen()
