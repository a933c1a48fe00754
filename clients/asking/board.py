"""The board of options. Where each stands depends only on the options and the room, so it never moves."""

import math
import os
from functools import lru_cache
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from bcid.clients.asking.follower import Moment
from bcid.clients.asking.marks import marks_for
from bcid.clients.draw.grid import Grid
from bcid.clients.draw.large_type import enlarge, large, rows_of
from bcid.core.text import printable

FAINT, BELIEF = "#4a5160", "#8b93a1"
_MARK_PIXELS = 7  # a large mark's width, with the gap after it
_LEAST_LABEL, _BAR = 2, 10  # cells


class Box(NamedTuple):
    """A part of the screen, in cells."""

    x: int
    y: int
    width: int
    height: int


class BoardLayout(NamedTuple):
    """How some options fill a box. They go down each column in plain type, and along each row in large type."""

    scale: int  # of the large type; 0 is plain type
    labels: tuple[str, ...]
    places: tuple[tuple[int, int], ...]  # (x, y) from the box's corner; fewer than the labels if the box is too small
    label_width: int
    has_bars: bool
    indent: int = 2  # from a plain mark to its label

    @property
    def is_readable(self) -> bool:
        """Whether every option is there, and can be told from the others."""
        return len(self.places) == len({label.strip() for label in self.labels}) == len(self.labels)


@lru_cache(maxsize=16)
def lay_out(options: tuple[str, ...], width: int, height: int) -> BoardLayout:
    """The largest type in which they all fit."""
    labels = tuple(printable(option).strip() for option in options)
    for scale in (3, 2, 1):
        if layout := _large_layout(labels, width, height, scale):
            return layout
    return _plain_layout(labels, width, max(1, height))


def _large_layout(labels: tuple[str, ...], width: int, height: int, scale: int) -> BoardLayout | None:
    if len(labels) * (_MARK_PIXELS + 3) * scale * (rows_of(scale) + 1) > width * height:
        return None  # not even with one letter each, which spares drawing them all
    pictures = [large(label, scale) or [] for label in labels]
    if not all(pictures) or len({label.upper() for label in labels}) < len(labels):
        return None
    label_width = max(len(picture[0]) for picture in pictures)
    card_width, card_height = _MARK_PIXELS * scale + label_width, rows_of(scale) + 1
    most_columns = min(len(labels), width // (card_width + 2))
    if not most_columns:
        return None
    rows = math.ceil(len(labels) / most_columns)
    if rows * card_height > height:
        return None
    columns, row_step = math.ceil(len(labels) / rows), min(card_height + 1, height // rows)
    column_step = width // columns
    left, top = (column_step - card_width) // 2, (height - (rows - 1) * row_step - card_height) // 2
    places = [(left + n % columns * column_step, top + n // columns * row_step) for n in range(len(labels))]
    return BoardLayout(scale, labels, tuple(places), label_width, True)


def _plain_layout(labels: tuple[str, ...], width: int, height: int) -> BoardLayout:
    columns = max(1, min(math.ceil(len(labels) / height), width // (_LEAST_LABEL + 2)))
    rows = min(height, math.ceil(len(labels) / columns))
    room, longest = width // columns, max(map(cell_len, labels))
    has_bars = room >= longest + _BAR + 5
    column_step = min(room, longest + _BAR + 7)
    label_width = max(1, min(longest, room - 2))
    row_step = 2 if 2 * rows <= height else 1
    left, top = (width - columns * column_step) // 2, (height - rows * row_step + 1) // 2
    indent = 2 if room >= longest + 4 else 1
    shown = range(min(len(labels), rows * columns))
    places = [(left + n // rows * column_step, top + n % rows * row_step) for n in shown]
    return BoardLayout(0, _shortened(labels, label_width), tuple(places), label_width, has_bars, indent)


def _shortened(labels: tuple[str, ...], width: int) -> tuple[str, ...]:
    """Cut to `width` cells in whichever way keeps most of them apart."""
    dots = "…" if width > 6 else ""
    room = width - len(dots)
    shared = len(os.path.commonprefix(labels))  # noqa: RUF071 - letters are meant, not folders

    def start(text: str, cells: int) -> str:
        return set_cell_size(text, cells).rstrip()

    def end(text: str, cells: int) -> str:
        return start(text[::-1], cells)[::-1]

    def cuts(label: str) -> tuple[str, ...]:
        if cell_len(label) <= width:
            return (label,) * 4
        both_ends = start(label, room - room // 2) + dots + end(label, room // 2)
        return start(label, room) + dots, dots + end(label, room), dots + start(label[shared:], room), both_ends

    return max(zip(*map(cuts, labels), strict=True), key=lambda way: len(set(way)))


def draw_bar(grid: Grid, x: int, y: int, width: int, share: float, style: str = BELIEF) -> None:
    """A line that is filled from the left."""
    grid.put(x, y, "─" * width, FAINT)
    grid.put(x, y, "━" * round(min(1.0, max(0.0, share)) * width), style)


def draw_board(grid: Grid, box: Box, moment: Moment) -> BoardLayout:
    """The options, each with its mark (none between rounds), and a bar for its belief where there is room."""
    options, belief = moment.round["do"], moment.round["belief"]
    marks = marks_for(moment.round["actions"]) if moment.phase in ("ready", "go") else {}
    layout = lay_out(tuple(options), box.width, box.height)
    for option, label, (across, down) in zip(options, layout.labels, layout.places, strict=False):
        x, y, mark, share = box.x + across, box.y + down, marks.get(options[option]), belief.get(option, 0.0)
        if scale := layout.scale:
            if mark:
                grid.overlay(x, y, enlarge(mark.pixels, scale), mark.colour)
            x += _MARK_PIXELS * scale
            grid.overlay(x, y, large(label, scale) or [])
            draw_bar(grid, x, y + rows_of(scale), layout.label_width, share)
            continue
        if mark:
            grid.put(x, y, mark.char, mark.colour)
        grid.put(x + layout.indent, y, label)
        if layout.has_bars:
            draw_bar(grid, x + layout.label_width + 3, y, _BAR, share)
    return layout
