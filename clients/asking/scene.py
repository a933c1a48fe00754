"""A question on a screen of 80 by 24 or more: its text, the board, and the countdown.

Only the marks depend on a round's random assignment of actions. The parts can be drawn on their own, in any box.
"""

import math
import textwrap

from rich.cells import cell_len, set_cell_size

from bcid.clients.asking.board import BELIEF, Box, draw_bar, draw_board, lay_out
from bcid.clients.asking.follower import Moment, Phase
from bcid.clients.asking.marks import instruction, marks_for
from bcid.clients.draw.grid import Grid
from bcid.clients.draw.large_type import large, large_paragraph
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.messages import Answer
from bcid.core.text import printable

CUES: dict[Phase, str] = {
    "ready": marked("Get ready"),
    "go": marked("Now"),
    "pause": marked("Relax"),
    "stalled": marked("No signal"),
}
_SMALL_COUNTDOWN, _LARGE_COUNTDOWN = 1, 5  # rows
_BAR_WIDTH = 44


def draw_question(grid: Grid, moment: Moment, box: Box | None = None) -> None:
    """The whole question, in a box or on the whole grid."""
    box, round_ = box or Box(0, 0, grid.width, grid.height), moment.round
    options, text = tuple(round_["do"]), printable(round_["question"]).strip()
    title_rows, countdown_rows = _allot_rows(box, text, options)
    draw_text(grid, box._replace(height=title_rows), text)

    board = Box(box.x, box.y + title_rows, box.width, box.height - title_rows - countdown_rows - 2)
    layout = draw_board(grid, board, moment)

    y = board.y + board.height
    draw_legend(grid, Box(box.x, y, box.width, 1), moment)
    draw_countdown(grid, Box(box.x, y + 1, box.width, countdown_rows), moment)
    last_row = Box(box.x, box.y + box.height - 1, box.width, 1)
    if layout.is_readable:
        _draw_progress(grid, last_row, moment)
    else:
        _centre(grid, last_row, last_row.y, "Not every option can be read. Make the terminal larger.", "bold")


def _allot_rows(box: Box, text: str, options: tuple[str, ...]) -> tuple[int, int]:
    """Rows for the title and the countdown. They are large only if the options are too, or have room to spare."""
    plain_rows = min(len(textwrap.wrap(text, max(1, box.width - 2))), max(1, box.height // 4))
    titles = [rows for rows in (12, 8, 6, 4) if rows <= box.height // 3 and large_paragraph(text, box.width, rows - 1)]
    plans = [(rows, _LARGE_COUNTDOWN) for rows in (*titles, plain_rows + 1)]
    plans += [(plain_rows + 1, _SMALL_COUNTDOWN), (plain_rows, _SMALL_COUNTDOWN)]

    def merit(plan: tuple[int, int]) -> tuple[bool, int, bool, int]:
        layout = lay_out(options, box.width, box.height - sum(plan) - 2)
        return layout.is_readable, min(layout.scale, 1), layout.has_bars, 0 if layout.scale else layout.label_width

    return max(plans, key=merit)


def _centre(grid: Grid, box: Box, y: int, text: str, style: str = "") -> None:
    if cell_len(text) > box.width:
        text = set_cell_size(text, max(0, box.width - 1)) + "…"
    grid.put(box.x + (box.width - cell_len(text)) // 2, y, text, style)


def draw_text(grid: Grid, box: Box, text: str, most_scale: int = 2) -> None:
    """Text in the middle of a box: in large type if that can be done, else in bold."""
    text = printable(text).strip()
    if lines := large_paragraph(text, box.width, box.height - 1, most_scale):
        rows = [row for line in lines for row in (*line, "")][:-1]
    else:
        letters = max(1, (box.width - 2) * len(text) // max(1, cell_len(text)))  # some take two cells
        rows = textwrap.wrap(text, letters, max_lines=max(1, box.height), placeholder="…")
    for y, row in enumerate(rows, box.y + (box.height - len(rows)) // 2):
        _centre(grid, box, y, row, "" if lines else "bold")


def draw_legend(grid: Grid, box: Box, moment: Moment) -> None:
    """One row that says what each mark asks for."""
    parts = []
    for action, mark in marks_for(moment.round["actions"]).items():
        parts += [(mark.char, mark.colour), (f" {instruction(action, moment.round['movements'])}   ", "")]
    grid.write(box.x + max(0, (box.width + 3 - sum(cell_len(text) for text, _ in parts)) // 2), box.y, *parts)


def draw_countdown(grid: Grid, box: Box, moment: Moment) -> None:
    """The cue, and a bar that fills until the round begins and empties until it ends. Large from five rows on."""
    cue, y = _(CUES[moment.phase]), box.y + box.height - 1
    share = 1 - moment.share_left if moment.phase == "ready" else moment.share_left
    style = "bold" if moment.phase == "go" else BELIEF
    width = min(_BAR_WIDTH, box.width - 30)
    x = box.x + (box.width - width) // 2
    if box.height >= _LARGE_COUNTDOWN:
        for row, line in enumerate(large(cue) or [], y - 3):
            _centre(grid, box, row, line, style)
    else:
        grid.put(x - len(cue) - 2, y, cue, style)
    draw_bar(grid, x, y, width, share, style)
    if moment.seconds_left:
        grid.put(x + width + 2, y, f"{math.ceil(moment.seconds_left)} s", BELIEF)


def _draw_progress(grid: Grid, box: Box, moment: Moment) -> None:
    round_ = moment.round
    (leader, most), (_, second) = sorted(round_["belief"].items(), key=lambda pair: -pair[1])[:2]
    x = grid.put(box.x + 1, box.y, f"Round {round_['number']:<3} Evidence ", BELIEF)
    draw_bar(grid, x, box.y, 12, round_["progress"])
    if most > second:
        grid.write(x + 14, box.y, (f"{most:4.0%} ", BELIEF), (leader, BELIEF))


def draw_answer(grid: Grid, answer: Answer) -> None:
    """The question, and its choice or why there is none."""
    box = Box(0, 0, grid.width, grid.height)
    quarter = box.height // 4
    draw_text(grid, box._replace(height=quarter), answer["question"], most_scale=1)
    draw_text(grid, Box(box.x, box.y + quarter, box.width, 2 * quarter), answer["choice"] or "No answer", most_scale=3)
    words = answer.get("message") or f"{answer['rounds']} rounds, {answer['seconds']:.0f} s"
    for y, line in enumerate(textwrap.wrap(printable(words), max(1, box.width - 2))[:quarter], box.y + 3 * quarter):
        _centre(grid, box, y, line, BELIEF)
