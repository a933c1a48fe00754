"""Draws a decoder's settings, and marks those that are unsaved and so would be lost at a restart."""

from bcid.clients.tui.frame.sheet import BOLD, CHOSEN, DIM, KEY, WARN, Sheet
from bcid.core.status import DecoderStatus

Places = dict[str, tuple[range, int]]  # each setting's columns and row


def _label(decoder: DecoderStatus, setting: str) -> str:
    mark = "*" if setting in decoder.get("unsaved", ()) else " "
    return f" {setting} {decoder['settings'][setting]:.4g}{mark}"


def _lay_out(decoder: DecoderStatus, width: int) -> Places:
    places, x, row = {}, 0, 0
    for setting in decoder["settings"]:
        length = len(_label(decoder, setting))
        if x and x + length > width:
            x, row = 0, row + 1
        places[setting] = range(x, x + length), row
        x += length + 1
    return places


def rows_of_settings(decoder: DecoderStatus, width: int) -> int:
    """How high they are drawn: a heading, the settings, and the meaning of the chosen one."""
    rows = {row for _, row in _lay_out(decoder, width).values()}
    return len(rows) + 2 if rows else 0


def draw_settings(sheet: Sheet, top: int, name: str, decoder: DecoderStatus, chosen: str) -> Places:
    """Returns where each one is on the sheet."""
    unsaved = decoder.get("unsaved", [])
    sheet.put(0, top, "─" * sheet.width, "#4a5160")
    x = sheet.put(0, top, f"Settings of {name} ", BOLD)
    if unsaved:
        sheet.write(x, top, (f" * {len(unsaved)} unsaved: ", WARN), ("s", KEY), (" saves ", WARN))
    places = {setting: (columns, top + 1 + row) for setting, (columns, row) in _lay_out(decoder, sheet.width).items()}
    for setting, (columns, row) in places.items():
        colour = WARN if setting in unsaved else ""
        sheet.put(columns.start, row, _label(decoder, setting), f"{CHOSEN} {colour}" if setting == chosen else colour)
    low, high, meaning = decoder["bounds"][chosen]
    sheet.write(1, top + rows_of_settings(decoder, sheet.width) - 1, (f"{meaning} ({low:g} to {high:g})", DIM))
    return places
