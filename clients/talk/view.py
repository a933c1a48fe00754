"""What talk shows. The top row is always kept for a banner, so that no option moves when one comes."""

import textwrap
from dataclasses import dataclass

from bcid.clients.asking.board import BELIEF, FAINT, Box, draw_board
from bcid.clients.asking.follower import Moment
from bcid.clients.asking.scene import draw_countdown, draw_legend, draw_question, draw_text
from bcid.clients.draw.grid import Grid
from bcid.clients.draw.large_type import large_paragraph

_ALERT, _CALL = "bold white on #af0000", "bold black on #ffd75f"
_WRITING_ROWS = 4
_CURSOR = "_"


@dataclass
class View:
    """Set by the conversation, and drawn many times a second."""

    headline: str = ""  # in large type, while no question is open
    detail: str = ""
    dim: bool = False
    writing: str | None = None  # the text, while the open question is the speller's
    banner: str = ""  # news for the carer
    call: str = ""  # how the call for help stands
    trouble: str = ""  # why the switch cannot work
    quit_key: str = ""  # in the demo


def draw(grid: Grid, view: View, moment: Moment | None) -> None:
    """The open question, or else what the view holds."""
    box = Box(0, 1, grid.width, grid.height - 1)
    if moment and view.writing is not None:
        _draw_speller(grid, box, view.writing, moment)
    elif moment:
        draw_question(grid, moment, box)
    elif view.trouble:
        _draw_notice(grid, box, "Switch not working", f"{view.trouble} {view.call}")
    elif view.dim and view.call:
        _draw_notice(grid, box, "Help is wanted", view.call)
    elif view.dim:
        grid.centre(grid.height // 2 - 1, view.headline, FAINT)
        grid.paragraph(grid.height // 2 + 1, view.detail, FAINT, centred=True)
    else:
        _draw_notice(grid, box, view.headline, view.detail)
    _draw_banner(grid, view, has_question=moment is not None)


def _draw_notice(grid: Grid, box: Box, headline: str, detail: str) -> None:
    rows = min(box.height // 3, 2 + len(textwrap.wrap(detail, 72)))
    draw_text(grid, box._replace(height=box.height - rows - 1), headline, most_scale=3)
    grid.paragraph(box.y + box.height - rows, detail, centred=True)


def _draw_banner(grid: Grid, view: View, has_question: bool) -> None:
    if not (view.trouble or view.call):
        if view.quit_key:
            hint = f"{view.quit_key} quits"
            grid.put(grid.width - len(hint) - 1, 0, hint, FAINT)
        grid.write(1, 0, (view.banner, FAINT if view.dim and not has_question else BELIEF))
        return
    words, style = (view.trouble, _ALERT) if view.trouble else (view.call, _CALL)
    lines = textwrap.wrap(words, grid.width - 2, max_lines=2, placeholder="…") if has_question else [""]
    for row, line in enumerate(lines):
        grid.put(0, row, f" {line}".ljust(grid.width), style)


def _draw_speller(grid: Grid, box: Box, text: str, moment: Moment) -> None:
    _draw_writing(grid, box._replace(height=_WRITING_ROWS), text + _CURSOR)
    round_, bottom = moment.round, box.y + box.height
    board = Box(0, box.y + _WRITING_ROWS, box.width, box.height - _WRITING_ROWS - 2)
    draw_board(grid, board, tuple(round_["do"]), moment.option_marks, round_["belief"])
    draw_legend(grid, Box(0, bottom - 2, box.width, 1), moment)
    draw_countdown(grid, Box(0, bottom - 1, box.width, 1), moment)


def _draw_writing(grid: Grid, box: Box, text: str) -> None:
    """The last words in large type, above as much of the whole text as fits."""
    words = text.split(" ")
    tails = (" ".join(words[-count:]) for count in range(min(len(words), 8), 0, -1))
    if found := next(filter(None, (large_paragraph(tail, box.width - 2, 3, 1) for tail in tails)), None):
        grid.overlay(1, box.y, found[0])
    grid.put(1, box.y + box.height - 1, text[-(box.width - 2) :], "bold")
