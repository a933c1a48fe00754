"""Large pictures for calibration cues, in plain characters.

The sign of a round is the mark that a question shows for the same action, so calibration teaches how to answer.
"""

from typing import NamedTuple

from bcid.clients.asking.marks import marks_for
from bcid.clients.asking.scene import CUES
from bcid.core.messages import CueMessage
from bcid.core.protocol import REST

_MARKS = {action: marks_for([action])[action] for action in ("press", REST, "left", "right", "feet")}
_PLAIN_COLOUR = "#c5cad3"
_SIDE = 7  # pixels
_ART = {
    "L": ["##     ", "##     ", "##     ", "##     ", "##     ", "##     ", "#######"],
    "R": [" ####  ", " #   # ", " #   # ", " ####  ", " # ##  ", " #   # ", " #   # "],
    "cross": ["       ", "   #   ", "   #   ", " ##### ", "   #   ", "   #   ", "       "],
    "idle": ["       ", "       ", "   #   ", "  # #  ", "   #   ", "       ", "       "],
    "paused": ["       ", " ## ## ", " ## ## ", " ## ## ", " ## ## ", " ## ## ", "       "],
}
_LETTERS = {"left": "L", "right": "R"}
_LETTER_KINDS = ("arousal", "errp")  # their left and right ask for no imagery
_ANNOUNCED = "next-"


class Sign(NamedTuple):
    """How a cue looks: its picture's rows, their colour, and the words beneath."""

    rows: list[str]
    colour: str
    words: str


def _triangle(char: str, scale: int) -> list[str]:
    """A mark's pixels. A larger one has finer steps, or it would no longer look like a triangle."""
    side = _SIDE * scale
    margin = [" " * side] * (2 * scale)
    rows = [*margin, *(("#" * width).center(side) for width in range(1, 6 * scale, 2)), *margin]
    if char in "▼▶":
        rows.reverse()
    return rows if char in "▲▼" else ["".join(column) for column in zip(*rows, strict=True)]


def picture(label: str, scale: int = 1) -> list[str]:
    """The rows of a cue's picture; blank ones for a cue that has none, so that the text below never jumps.

    `next-LABEL` is the same sign, pale.
    """
    name, ink = label.removeprefix(_ANNOUNCED), "░░" if label.startswith(_ANNOUNCED) else "██"
    if name in _MARKS:
        rows = _triangle(_MARKS[name].char, scale)
    else:
        art = _ART.get(name, [" " * _SIDE] * _SIDE)
        rows = ["".join(cell * scale for cell in row) for row in art for _ in range(scale)]
    return ["".join(ink if cell == "#" else "  " for cell in row) for row in rows]


def sign_of(cue: CueMessage, scale: int = 1) -> Sign:
    """A round's words do not name its action, so that every round has the same ink."""
    label = cue["label"]
    if cue.get("kind") in _LETTER_KINDS:
        label = _LETTERS.get(label, label)
    if mark := _MARKS.get(label.removeprefix(_ANNOUNCED)):
        return Sign(picture(label, scale), mark.colour, CUES["ready" if label.startswith(_ANNOUNCED) else "go"])
    words = cue["text"].removesuffix(cue.get("legend", ""))  # which has a line of its own
    return Sign(picture(label, scale), _PLAIN_COLOUR, words.rstrip())
