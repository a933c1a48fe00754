"""The terminal as a `TalkScreen`. Enter acknowledges a call."""

import contextlib
import os
import signal
from collections.abc import Iterator

from rich.console import Console

from bcid.clients.draw.full_screen import FullScreen, can_draw
from bcid.clients.talk.devices import ScreenContent, ScreenInput
from bcid.clients.talk.terminal.drawing import as_line, draw, in_users_words
from bcid.core import stdin

TITLE = "bcid talk"  # of the window, by which `wmctrl -a bcid` finds it


class TerminalScreen:
    """Draws on `full_screen`. Without one, as where stdout is a pipe, it prints a line for each change."""

    takes_choices = False

    def __init__(self, full_screen: FullScreen | None, quit_key: str) -> None:
        self._full_screen, self._quit_key = full_screen, quit_key
        self._line: str | None = None
        self._keys = dict.fromkeys(b"\r\n", ScreenInput("acknowledge"))
        self._keys |= dict.fromkeys(quit_key.encode(), ScreenInput("quit"))

    def show(self, content: ScreenContent) -> None:
        """Replace what is shown."""
        content = in_users_words(content)
        try:
            if self._full_screen:
                self._full_screen.paint(lambda grid: draw(grid, content, self._quit_key))
            elif (line := as_line(content)) != self._line:
                self._line = line
                print(line, flush=True)
        except OSError:
            _hang_up()

    def take_inputs(self) -> list[ScreenInput]:
        """One for each byte that was typed since the last call."""
        return [self._keys.get(byte, ScreenInput("stray")) for byte in stdin.typed()]


@contextlib.contextmanager
def open_screen(quit_key: str = "") -> Iterator[TerminalScreen]:
    """Take over the terminal, if there is one, and restore it afterwards. `quit_key` is one ASCII character or none."""
    console = Console()
    drawn = FullScreen(console, "#e4e4e4 on #000000") if can_draw(console) else contextlib.nullcontext()
    with stdin.single_keys(), drawn as full_screen:
        was_terminal = os.isatty(1)
        console.set_window_title(TITLE)
        yield TerminalScreen(full_screen, quit_key)
        if was_terminal and not os.isatty(1):
            _hang_up()


def _hang_up() -> None:
    """The terminal has been closed. Talk ends as for that signal, and whatever is still written goes nowhere."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    signal.raise_signal(signal.SIGHUP)
