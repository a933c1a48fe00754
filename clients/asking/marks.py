"""The marks that tell what to do for an option, and the words for them.

Every mark is the same triangle, turned, in a colour of the same luminance. So the screen has as much ink and light
whatever a round's random assignment is, and the EEG of somebody who only watches cannot depend on it.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.protocol import REST, Movement


class Mark(NamedTuple):
    """`char` is for one cell, and `pixels` for `large_type.enlarge`."""

    char: str
    pixels: list[str]
    colour: str


_MARKS = {
    "press": Mark("▲", [".....", "..#..", ".###.", "#####", "....."], "#ffaf5f"),
    REST: Mark("▼", [".....", "#####", ".###.", "..#..", "....."], "#87c3ff"),
    "left": Mark("◀", ["...#.", "..##.", ".###.", "..##.", "...#."], "#5fd787"),
    "right": Mark("▶", [".#...", ".##..", ".###.", ".##..", ".#..."], "#f5a5f5"),
}
_WORDS: dict[Movement, str] = {
    "feet": marked("imagine feet"),
    "left": marked("imagine left hand"),
    "right": marked("imagine right hand"),
    "hands": marked("imagine a hand"),
    "clench": marked("clench"),
    "blink": marked("keep blinking"),
}


def marks_for(actions: Iterable[str]) -> dict[str, Mark]:
    """A mark for each action, with rest last. A class of another name gets one that is left over."""
    names = list(dict.fromkeys(actions))
    spare = [_MARKS[name] for name in ("left", "right", "press") if name not in names]
    marks = {name: mark for name, mark in _MARKS.items() if name in names and name != REST}
    if "feet" in names and "press" not in names:  # left and right would suggest a hand
        marks["feet"] = spare.pop()
    for name in sorted(set(names) - _MARKS.keys() - marks.keys()):
        marks[name] = spare.pop(0) if spare else _MARKS["press"]
    if REST in names:
        marks[REST] = _MARKS[REST]
    return marks


def instruction(action: str, movements: Mapping[str, Movement]) -> str:
    """What to do for an action, in a few words."""
    return _(_WORDS.get(movements[action], action) if action in movements else action)
