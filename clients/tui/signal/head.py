"""Electrode quality and band power, laid out as a head."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bcid.clients.draw.canvas import Canvas
from bcid.clients.draw.grid import Grid
from bcid.clients.tui.frame.sheet import BAD, BOLD, CHOSEN, DIM, GOOD, WARN
from bcid.clients.tui.signal.plot import amount
from bcid.core.channels import position
from bcid.core.errors import listing
from bcid.core.status import SourceStatus

_MARKS = {
    "ok": ("●", GOOD), "mains": ("~", WARN), "drift": ("/", WARN), "noisy": ("≈", WARN), "flat": ("_", BAD),
    "railed": ("✗", BAD), "non-finite": ("✗", BAD),
}  # fmt: skip
_UNGRADED = ("?", DIM)
_REACH = 1.08  # of the drawing, on a head of radius 1
_SPREAD = 0.5  # how far from an electrode the scalp is coloured
_ASPECT = 2.4  # columns to a row
_NOTES_COLUMNS, _ENTRY = 22, 19  # columns
_HEAT = tuple(
    f"on #{colour}" for colour in ("1a2140", "232c66", "3b2f87", "5c2f96", "832f94", "ab3483", "cf4563", "e8682f")
)
_Cell = tuple[int, int]


def mark_of(source: SourceStatus, channel: str) -> tuple[str, str]:
    """The symbol and the style of a channel's grade."""
    quality = source["quality"].get(channel)
    return _MARKS.get(quality["status"], _UNGRADED) if quality else _UNGRADED


class BandMap(NamedTuple):
    """A band's RMS at each of a source's channels, and the RMS that gets the brightest colour."""

    band: str
    levels: Sequence[float]
    full: float


def draw_head(sheet: Grid, source: SourceStatus, chosen: str = "", band_map: BandMap | None = None) -> None:
    """The head, what is wrong, and a table of the electrodes, which turns its pages to show the `chosen` one."""
    names = list(source.get("channels", []))
    beside = sheet.width > 2 * sheet.height + _NOTES_COLUMNS
    if beside:
        columns = min(round(_ASPECT * sheet.height), max(sheet.width * 2 // 5, sheet.width - 2 * _ENTRY - 2))
        rows, left = min(sheet.height - 1, round(columns / _ASPECT)), 0
    else:
        rows = max(3, min(round(sheet.width / _ASPECT), sheet.height * 3 // 5))
        columns = min(sheet.width, round(_ASPECT * rows))
        left = (sheet.width - columns) // 2
    cells = {
        name: (round((columns - 1) * (1 + place[0] / _REACH) / 2), round((rows - 1) * (1 - place[1] / _REACH) / 2))
        for name in names
        if (place := position(name))
    }
    sheet.overlay(left, 0, _outline(columns, rows), DIM)
    colours = {}
    if band_map and cells:
        shares = {cells[name]: band_map.levels[n] / band_map.full for n, name in enumerate(names) if name in cells}
        colours = _colours(shares, columns, rows)
        for (x, y), colour in colours.items():
            sheet.put(left + x, y, " ", colour)
        _draw_key(sheet, band_map, _unit(source), left, rows)
    covered = [(x + n - len(name) // 2, y) for name, (x, y) in cells.items() for n in range(len(name) + 1)]
    named = len(set(covered)) == len(covered)  # otherwise there is room only for their marks
    for name in sorted(cells, key=lambda name: (mark_of(source, name) != _MARKS["ok"], name == chosen)):
        (x, y), (mark, style) = cells[name], mark_of(source, name)  # a bad one comes last, so it is never hidden
        label = name if named or name == chosen else ""
        if name == chosen:
            style = f"{style} {CHOSEN}"
        elif style == GOOD and (x, y) in colours:
            style = f"#ffffff {colours[x, y]}"
        sheet.put(left + x - len(label) // 2, y, mark + label, style)
    x, y = (columns + 2, 0) if beside else (0, rows + 1)
    _draw_table(sheet, source, chosen, x, _draw_notes(sheet, source, x, y))


def _unit(source: SourceStatus) -> str:
    return "µV" if source.get("calibrated", True) else "counts"


def _colours(shares: dict[_Cell, float], columns: int, rows: int) -> dict[_Cell, str]:
    """A background for each cell of the scalp near an electrode, weighted by inverse distance."""
    size = np.array([max(1, columns - 1), max(1, rows - 1)])
    cells = np.indices((columns, rows)).reshape(2, -1).T
    places, sites = ((2 * each / size - 1) * _REACH for each in (cells, np.array(list(shares))))
    squares = ((places[:, None] - sites) ** 2).sum(axis=2)
    weights = 1 / (squares + 1e-3) ** 2
    steps = np.clip(weights @ list(shares.values()) / weights.sum(axis=1) * len(_HEAT), 0, len(_HEAT) - 1).astype(int)
    shown = (np.hypot(*places.T) < 0.95) & (squares.min(axis=1) < _SPREAD**2)
    return {(x, y): _HEAT[step] for (x, y), step in zip(cells[shown].tolist(), steps[shown].tolist(), strict=True)}


def _draw_key(sheet: Grid, band_map: BandMap, unit: str, x: int, y: int) -> None:
    swatches = [(" ", colour) for colour in _HEAT]
    sheet.write(x, y, (band_map.band, BOLD), (" 0 ", DIM), *swatches, (f" {band_map.full:g} {unit}", DIM))


@lru_cache(maxsize=8)
def _outline(columns: int, rows: int) -> list[str]:
    canvas = Canvas(columns, rows)
    x, y = (canvas.width - 1) / 2, (canvas.height - 1) / 2
    for degree in range(360):
        canvas.dot(x + x / _REACH * math.cos(math.radians(degree)), y + y / _REACH * math.sin(math.radians(degree)))
    for side in (-1, 1):
        canvas.line(x + side * 0.1 * x, y - y / _REACH, x, 0)
    return canvas.rows()


def _draw_notes(sheet: Grid, source: SourceStatus, x: int, y: int) -> int:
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
    return y


def _draw_table(sheet: Grid, source: SourceStatus, chosen: str, x: int, y: int) -> None:
    """Each electrode's input number, grade, name, RMS and hum."""
    names, rows = list(source.get("channels", [])), sheet.height - y - 1
    columns = max(1, (sheet.width - x + 1) // _ENTRY)
    if len(names) > rows * columns:
        rows -= 1  # for the line that says so
    if rows < 1 or not names:
        return
    rows = min(rows, math.ceil(len(names) / columns)) if len(names) > rows else rows
    page = rows * columns
    first = names.index(chosen) // page * page if chosen in names else 0
    shown = names[first : first + page]
    for n, name in enumerate(shown):
        left, quality = x + n // rows * _ENTRY, source["quality"].get(name)
        sheet.put(left, y, f" in{'µV' if _unit(source) == 'µV' else 'RMS':>10}  hum", DIM)
        mark, style = mark_of(source, name)
        row = y + 1 + n % rows
        sheet.write(left, row, (f"{first + n + 1:3}", DIM), (mark, style), (name[:5], CHOSEN if name == chosen else ""))
        if quality:
            levels = f"{amount(quality['rms'] or 0):>4} {amount(quality['mains'] or 0):>4}"
            sheet.put(left + 9, row, levels, "" if style == GOOD else style)
    if len(shown) < len(names):
        sheet.put(x, y + rows + 1, f"inputs {first + 1}-{first + len(shown)} of {len(names)}", DIM)
