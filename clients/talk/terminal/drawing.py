"""Draws talk's content in characters. The top row is kept for a banner, so that no option moves when one comes."""

import textwrap
from dataclasses import replace

from bcid.clients.asking.board import BELIEF, FAINT, Box, draw_board
from bcid.clients.asking.follower import Moment
from bcid.clients.asking.scene import draw_countdown, draw_legend, draw_question, draw_text
from bcid.clients.draw.grid import Grid
from bcid.clients.draw.large_type import large_paragraph
from bcid.clients.status.wording import describe_round
from bcid.clients.talk.devices import ScreenContent
from bcid.clients.talk.labels import relabelled
from bcid.core.language import translated as _
from bcid.core.text import printable

_ALERT, _CALL = "bold white on #af0000", "bold black on #ffd75f"
_DIM_ON_COLOUR, _TENTATIVE = "#808080 on #1c1c1c", "italic underline #a8a8a8"
_RECORDED, _RECORDED_STYLE = " ● recorded ", "#d75f5f on #000000"
_WRITING_ROWS = 4
_CURSOR = "_"


def _call_words(content: ScreenContent) -> str:
    return "" if content.call is None else f"{_('CALLING FOR HELP. Helper: press Enter.')} {content.call}".strip()


def in_users_words(content: ScreenContent) -> ScreenContent:
    """Talk's own question with the user's words in place of the names that the socket has."""
    moment, board = content.question, content.board
    if not (moment and board and board.question == moment.round["question"]):
        return content
    question = content.headline if board.corner is None and content.writing is None else _(board.question)
    return replace(content, question=relabelled(moment, content.looks, question))


def as_line(content: ScreenContent) -> str:
    """The content as one plain line."""
    main = describe_round(content.question.round) if content.question else f"{content.headline} {content.detail}"
    parts = (content.trouble, _call_words(content), content.banner, "Recorded." if content.recording else "", main)
    return printable(" | ".join(part.strip() for part in parts if part.strip()))


def draw(grid: Grid, content: ScreenContent, quit_key: str = "") -> None:
    """The open question, or else trouble, or else the headline."""
    box, moment, call = Box(0, 1, grid.width, grid.height - 1), content.question, _call_words(content)
    if moment and content.writing is not None:
        _draw_speller(grid, box, content, moment)
    elif moment:
        draw_question(grid, moment, box)
        if content.dim:
            grid.restyle(_dimmed)
    elif content.trouble:
        _draw_notice(grid, box, _("Switch not working"), f"{content.trouble} {call}")
    elif content.dim and call:
        _draw_notice(grid, box, _("Calling for help"), call)
    elif content.dim:
        grid.centre(grid.height // 2 - 1, content.headline, FAINT)
        grid.paragraph(grid.height // 2 + 1, content.detail, FAINT, centred=True)
    else:
        _draw_notice(grid, box, content.headline, content.detail)
    _draw_banner(grid, content, quit_key)
    if content.recording:
        grid.put(grid.width - len(_RECORDED), 0, _RECORDED, _RECORDED_STYLE)


def _dimmed(style: str) -> str:
    """The marks of a round stay readable by their shapes and places."""
    return _DIM_ON_COLOUR if " on " in f" {style}" else FAINT


def _draw_notice(grid: Grid, box: Box, headline: str, detail: str) -> None:
    rows = min(box.height // 3, 2 + len(textwrap.wrap(detail, 72)))
    draw_text(grid, box._replace(height=box.height - rows - 1), headline, most_scale=3)
    grid.paragraph(box.y + box.height - rows, detail, centred=True)


def _draw_banner(grid: Grid, content: ScreenContent, quit_key: str) -> None:
    call, has_question = _call_words(content), content.question is not None
    if not (content.trouble or call):
        if quit_key:
            hint = f"{quit_key} quits"
            grid.put(grid.width - len(hint) - 1, 0, hint, FAINT)
        grid.write(1, 0, (content.banner, FAINT if content.dim else BELIEF))
        return
    words, style = (content.trouble, _ALERT) if content.trouble else (call, _CALL)
    lines = textwrap.wrap(words, grid.width - 2, max_lines=2, placeholder="…") if has_question else [""]
    for row, line in enumerate(lines):
        grid.put(0, row, f" {line}".ljust(grid.width), style)


def _draw_speller(grid: Grid, box: Box, content: ScreenContent, moment: Moment) -> None:
    _draw_writing(grid, box._replace(height=_WRITING_ROWS), content.writing or "", content.tentative)
    bottom = box.y + box.height
    board = Box(0, box.y + _WRITING_ROWS, box.width, box.height - _WRITING_ROWS - 2)
    draw_board(grid, board, moment)
    draw_legend(grid, Box(0, bottom - 2, box.width, 1), moment)
    draw_countdown(grid, Box(0, bottom - 1, box.width, 1), moment)


def _draw_writing(grid: Grid, box: Box, text: str, tentative: int) -> None:
    """The last words in large type, above as much of the whole text as fits. Its tentative end is underlined."""
    text += _CURSOR
    words = text.split(" ")
    tails = (" ".join(words[-count:]) for count in range(min(len(words), 8), 0, -1))
    if found := next(filter(None, (large_paragraph(tail, box.width - 2, 3, 1) for tail in tails)), None):
        grid.overlay(1, box.y, found[0])
    shown = text[-(box.width - 2) :]
    vouched = max(0, len(shown) - len(_CURSOR) - tentative)
    grid.write(1, box.y + box.height - 1, (shown[:vouched], "bold"), (shown[vouched:], _TENTATIVE))
