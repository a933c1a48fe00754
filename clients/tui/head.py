"""Electrode quality, laid out as a head."""

import math

from bcid.clients.canvas import Canvas
from bcid.clients.tui.sheet import BAD, DIM, GOOD, WARN, Sheet
from bcid.core.channels import position
from bcid.core.errors import listing
from bcid.core.status import SourceStatus

_MARKS = {
    "ok": ("●", GOOD), "mains": ("~", WARN), "drift": ("/", WARN), "noisy": ("≈", WARN), "flat": ("_", BAD),
    "railed": ("✗", BAD), "non-finite": ("✗", BAD),
}  # fmt: skip
_UNGRADED = ("?", DIM)
_REACH = 1.08  # of the drawing, on a head of radius 1
_NOTES_COLUMNS, _NOTES_ROWS = 22, 4


def mark_of(source: SourceStatus, channel: str) -> tuple[str, str]:
    """The symbol and the style of a channel's grade."""
    quality = source["quality"].get(channel)
    return _MARKS.get(quality["status"], _UNGRADED) if quality else _UNGRADED


def draw_head(sheet: Sheet, source: SourceStatus) -> None:
    """Sites are named where there is room for that, and are otherwise only marked."""
    beside = sheet.width > 2.6 * sheet.height + _NOTES_COLUMNS
    rows = sheet.height if beside else max(3, sheet.height - _NOTES_ROWS)
    columns = min(sheet.width, round(2.7 * rows))
    left = 0 if beside else (sheet.width - columns) // 2
    sheet.overlay(left, 0, _outline(columns, rows), DIM)
    cells = {
        name: (
            left + round((columns - 1) * (1 + place[0] / _REACH) / 2),
            round((rows - 1) * (1 - place[1] / _REACH) / 2),
        )
        for name in source.get("channels", [])
        if (place := position(name))
    }
    covered = [(x + n - len(name) // 2, y) for name, (x, y) in cells.items() for n in range(len(name) + 1)]
    named = len(set(covered)) == len(covered)
    for name in sorted(cells, key=lambda name: mark_of(source, name) != _MARKS["ok"]):  # a bad one is never hidden
        (x, y), (mark, style) = cells[name], mark_of(source, name)
        label = name if named else ""
        sheet.put(x - len(label) // 2, y, mark + label, style)
    _draw_notes(
        sheet,
        source,
        [name for name in source.get("channels", []) if name not in cells],
        *((columns + 2, 0) if beside else (0, rows)),
    )


def _outline(columns: int, rows: int) -> list[str]:
    canvas = Canvas(columns, rows)
    x, y = (canvas.width - 1) / 2, (canvas.height - 1) / 2
    for degree in range(360):
        canvas.dot(x + x / _REACH * math.cos(math.radians(degree)), y + y / _REACH * math.sin(math.radians(degree)))
    for side in (-1, 1):
        canvas.line(x + side * 0.1 * x, y - y / _REACH, x, 0)
    return canvas.rows()


def _draw_notes(sheet: Sheet, source: SourceStatus, unplaced: list[str], x: int, y: int) -> None:
    good = sum(each["status"] == "ok" for each in source["quality"].values())
    if source["state"] != "streaming":
        y = sheet.paragraph(y, source["message"], WARN, x=x)
    elif not source["quality"]:
        y = sheet.paragraph(y, "Measuring…", DIM, x=x)
    else:
        y = sheet.paragraph(y, f"● {good} of {len(source['quality'])} are good.", GOOD if good else DIM, x=x)
    for each in source["problems"]:
        mark, style = _MARKS.get(each["status"], _UNGRADED)
        y = sheet.paragraph(y, f"{mark} {each['status']}: {listing(each['channels'], 6)}. {each['cure']}", style, x=x)
    if source["warning"]:
        y = sheet.paragraph(y, source["warning"], WARN, x=x)
    if unplaced:
        sheet.paragraph(y, "Elsewhere: " + " ".join(mark_of(source, name)[0] + name for name in unplaced), DIM, x=x)
