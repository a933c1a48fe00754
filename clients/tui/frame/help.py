"""The keys, on one page."""

import textwrap
from typing import ClassVar

from textual.app import ComposeResult
from textual.screen import ModalScreen

from bcid.clients.tui.frame.sheet import BOLD, DIM, KEY, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints

_EVERYWHERE = (
    ("1-5", "go to a tab, or click it"),
    ("a d", "arm, disarm every decoder"),
    ("x", "EMERGENCY STOP"),
    ("Ctrl-X", "the same, also while typing"),
    ("c", "clear the stop; arms nothing"),
    ("h", "arm or disarm the orthosis"),
    ("r", "start or stop recording"),
    ("m", "put in a marker"),
    ("i", "put a question to the user"),
    ("Ctrl-R", "read the config again"),
    ("q", "quit; decoding goes on"),
)
_SIMULATED = (("j k l", "imagine left, feet, right"), ("b", "blink"), ("p", "play by themselves"))
_FOOTNOTE = "Space does nothing here, as it may be the user's switch."


class Help(ModalScreen[None]):
    """The keys of the view underneath, beside those that work everywhere."""

    BINDINGS: ClassVar[Bindings] = [("escape,question_mark,enter,q", "dismiss"), ("x", "emergency")]

    def __init__(self, view: str, keys: Hints, *, simulated: bool) -> None:
        super().__init__()
        self._left = [(view, keys)]
        self._right: list[tuple[str, Hints]] = [("Everywhere", _EVERYWHERE)]
        if simulated:
            self._right.append(("The simulated person", _SIMULATED))

    def compose(self) -> ComposeResult:
        page = Picture(self._draw, "Keys")
        page.border_subtitle = "Esc closes"
        yield page

    def on_click(self) -> None:
        """Close."""
        self.dismiss()

    async def action_emergency(self) -> None:
        """The stop works from here too, and is then to be seen."""
        await self.app.run_action("emergency")
        self.dismiss()

    def _draw(self, sheet: Sheet) -> None:
        half = sheet.width // 2
        for x, sections in ((0, self._left), (half + 1, self._right)):
            row = 0
            for title, keys in sections:
                row = _draw_section(sheet, x, row, half - 1, title, keys) + 1
        sheet.put(0, sheet.height - 1, _FOOTNOTE, DIM)


def _draw_section(sheet: Sheet, x: int, row: int, width: int, title: str, keys: Hints) -> int:
    """Returns the row after it."""
    sheet.put(x, row, title, BOLD)
    indent = max([6, *(len(key) for key, _ in keys)]) + 1
    for key, words in keys:
        sheet.put(x, row + 1, key, KEY)
        for line in textwrap.wrap(words, max(8, width - indent)):
            row += 1
            sheet.put(x + indent, row, line)
    return row + 1
