"""The passing notice, which lies on the bottom edge of the view, above the key hints."""

import textwrap

from bcid.clients.tui.frame.key_words import with_keys
from bcid.clients.tui.frame.sheet import Picture, Sheet
from bcid.core.clock import now
from bcid.core.text import printable

_LEAST_SECONDS, _LETTERS_PER_SECOND, _MOST_ROWS = 4.0, 12, 6


class Notice(Picture):
    """Shows one notice, until there has been time to read it, a key is pressed, or the situation changes."""

    def __init__(self) -> None:
        super().__init__(self._draw_words, id="notice")
        self.words, self._until = "", 0.0
        self._situation: object = None
        self.display = False

    def show(self, words: str, *, bad: bool) -> None:
        """Replace the one before."""
        self.words, self._situation = f"{'✗' if bad else '●'} {with_keys(printable(words))}", None
        self._until = now() + _LEAST_SECONDS * (2 if bad else 1) + len(words) / _LETTERS_PER_SECOND
        self.set_class(bad, "bad")
        self.display = True
        self.tick()

    def clear(self) -> None:
        """Take it away."""
        self.words, self.display = "", False

    def follow(self, situation: object) -> None:
        """Clear the notice if the situation differs from the first one that was reported after it appeared."""
        if self._situation is None:
            self._situation = situation
        elif situation != self._situation:
            self.clear()

    def tick(self) -> None:
        """Keep it as high as its words need, until its time is up."""
        if now() >= self._until:
            self.clear()
        elif self.words:
            self.styles.height = len(self._lines())
            self.redraw()

    def _lines(self) -> list[str]:
        width = max(10, self.app.size.width - 2)
        return textwrap.wrap(self.words, width, subsequent_indent="  ", break_on_hyphens=False, max_lines=_MOST_ROWS)

    def _draw_words(self, sheet: Sheet) -> None:
        for row, line in enumerate(self._lines()):
            sheet.put(1, row, line)
