"""Turns talk's content, an open question and a calibration's cue into what the page draws. No I/O and no clock."""

from collections.abc import Callable, Mapping
from typing import Any

from bcid.clients.asking.follower import Moment
from bcid.clients.asking.layout import CONTROLS, Rows, rows_of
from bcid.clients.asking.marks import instruction, marks_for
from bcid.clients.talk.devices import Look, ScreenContent
from bcid.core.language import translated as _
from bcid.core.messages import CueMessage, FlashQuestion
from bcid.core.protocol import REST

View = dict[str, Any]  # `View` in static/types.js gives its shape
_CUE_SIGNS = {"cross": "+", "idle": "◇", "paused": "❚❚"}
_MARKED_CUES = ("press", REST, "left", "right", "feet")


def view_of(
    content: ScreenContent,
    flashes: FlashQuestion | None,
    cue: CueMessage | None,
    picture_path: Callable[[bytes], str],
) -> View:
    """`flashes` is the question that flashes here, and `cue` that of a calibration that is under way."""
    board, moment = content.board, content.question
    asked = (
        (flashes["question"], flashes["options"])
        if flashes
        else moment and (moment.round["question"], list(moment.round["do"]))
    )
    if asked and not (
        board and board.question == asked[0] and set(asked[1]) <= {each for row in board.rows for each in row}
    ):
        board = None  # it is another client's question
    view: View = {
        "type": "view",
        "dim": content.dim and not cue and (board is not None or not asked),
        "headline": content.headline,
        "detail": content.detail,
        "banner": content.banner,
        "call": content.call,
        "trouble": content.trouble,
        "recording": content.recording,
        "chosen": content.chosen,
        "board": None,
    }
    if cue and not flashes:
        return view | _cue(cue)
    if board or asked:
        title = board.question if board else asked[0] if asked else ""
        rows: Rows = board.rows if board else rows_of(*asked) if asked else []
        looks = content.looks if board else {}
        view["board"] = {
            "number": board.number if board else None,
            "title": _title(content, title, flashes) if board or flashes else title,
            "corner": board.corner if board and (content.dim or not moment) else None,
            "rows": [[_cell(option, looks, picture_path) for option in row] for row in rows],
            "scanned": board.scanned if board else (),
            "writing": content.writing if board else None,
            "tentative": content.tentative,
            "flashes": flashes and {"ask": flashes["ask"], "notice": flashes["notice"], "watch": flashes.get("watch")},
            "round": _round(moment) if moment and not flashes else None,
            "progress": flashes["progress"] if flashes else moment.round["progress"] if moment else 0,
        }
    return view


def _title(content: ScreenContent, question: str, flashes: FlashQuestion | None) -> str:
    if flashes and "watch" in flashes:
        return _("Watch {option}, and count its flashes").format(option=flashes["watch"])
    is_talks = content.board is not None and content.board.question == question
    return question if not is_talks else _(question) if content.dim else content.headline


def _cell(option: str, looks: Mapping[str, Look], picture_path: Callable[[bytes], str]) -> dict[str, Any]:
    look = looks.get(option, Look())
    return {
        "name": option,
        "label": look.label or option,
        "emoji": look.emoji,
        "picture": picture_path(look.picture) if look.picture else "",
        "colour": look.colour,
        "control": option in CONTROLS,
    }


def _round(moment: Moment) -> dict[str, Any]:
    round_ = moment.round
    marks = marks_for(round_["actions"])
    phases = {"ready": _("Find your mark"), "go": _("Now"), "pause": _("Relax"), "stalled": _("Waiting for the signal")}
    return {
        "phase": moment.phase,
        "words": phases[moment.phase],
        "marks": {option: marks[action].char for option, action in round_["do"].items()},
        "legend": [[mark.char, instruction(action, round_["movements"])] for action, mark in marks.items()],
    }


def _cue(cue: CueMessage) -> View:
    action = cue["label"].removeprefix("next-")
    sign = marks_for([action])[action].char if action in _MARKED_CUES else _CUE_SIGNS.get(action, "")
    is_announced = action != cue["label"]
    return {
        "headline": sign or _(cue["text"]),
        "detail": _(cue["text"]) if sign else cue.get("legend", ""),
        "cue": {"progress": cue["progress"], "announced": is_announced, "held": "held" in cue},
    }
