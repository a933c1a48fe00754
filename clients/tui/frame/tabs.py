"""The top line: the tabs, and the daemon's state beside them."""

from collections.abc import Callable

from textual import events

from bcid.clients.tui.frame.header import Badge
from bcid.clients.tui.frame.sheet import BOLD, CHOSEN, DIM, Picture, Sheet

TABS = {"overview": "Overview", "signal": "Signal", "calibration": "Calibrate", "play": "Feedback", "setup": "Device"}
_NAME = " bcid "


class Tabs(Picture):
    """The daemon's state is never cut off. Short of room, the app's name goes first, then the other tabs' titles."""

    def __init__(
        self, current: Callable[[], str | None], badges: Callable[[], list[Badge]], show: Callable[[str], None]
    ) -> None:
        super().__init__(self._draw_line, id="tabs")
        self._current, self._badges, self._show = current, badges, show
        self._columns: dict[str, range] = {}

    def on_click(self, event: events.Click) -> None:
        """Go to the tab under the pointer."""
        for name, columns in self._columns.items():
            if event.x in columns:
                self._show(name)
                return

    def _draw_line(self, sheet: Sheet) -> None:
        state = [part for badge in self._badges() for part in (("  ", ""), badge)]
        room = sheet.width - 1 - sum(len(text) for text, _ in state)
        labels = {name: f" {number} {words} " for number, (name, words) in enumerate(TABS.items(), 1)}
        needed, current = sum(map(len, labels.values())), self._current()
        if needed > room:
            labels = {name: label if name == current else label[:3] for name, label in labels.items()}
        x = sheet.put(0, 0, _NAME, BOLD) if needed + len(_NAME) <= room else 0
        for name, label in labels.items():
            start, x = x, sheet.put(x, 0, label, CHOSEN if name == current else DIM)
            self._columns[name] = range(start, min(x, room))
        sheet.write(room, 0, *state)
