"""Boards of phrases, from a plain text file that a carer edits. docs/config.md describes it."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.files import read_text
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.core.text import printable

FILE_NAME = "phrases.txt"
RESERVED = ("back", "adjust")  # options that every board has already
MAX_PHRASE_CHARS = 60
MAX_PHRASES = 12  # on one board
MAX_BOARDS = 12
_DEFAULT = Path(__file__).with_name(FILE_NAME)
_DOCUMENT_STARTS = ("{\\rtf", "PK\x03\x04", "%PDF")
_BULLET = re.compile(r"^(?:[-*–] |[•·]\s*)")
_TITLE = re.compile(r"\[([^]]*)\]\s*:?\s*(?:#.*)?")


def tidy(text: str) -> str:
    """Text for one option: on one line, with single spaces and composed accents."""
    return " ".join(printable(unicodedata.normalize("NFC", text)).split())


def option_problem(option: str, others: Iterable[str]) -> str:
    """Why this cannot stand on a board beside `others`, with the remedy. Empty if it can."""
    if not option:
        return "the name is empty. Write one."
    if len(option) > MAX_PHRASE_CHARS:
        return f"'{option[:20]}...' has {len(option)} characters, over the limit of {MAX_PHRASE_CHARS}. Shorten it."
    if option.casefold() in RESERVED:
        return f"'{option}' is a choice that every board has already. Use other words."
    if option.casefold() in (other.casefold() for other in others):
        return f"'{option}' is there twice. Take one out."
    return ""


def load_boards(path: Path | None) -> dict[str, list[str]]:
    """The phrases under each board's title, in the file's order. None gives the shipped ones."""
    path = path or _DEFAULT
    text = read_text(path, "phrases file", MAX_CONFIG_BYTES)
    if text.startswith(_DOCUMENT_STARTS) or "\0" in text:
        raise BcidError(f"The phrases file {path} is not plain text. Save it again as plain text (.txt).")
    boards: dict[str, list[str]] = {}
    for number, raw in enumerate(text.split("\n"), 1):
        line = tidy(_BULLET.sub("", tidy(raw)))
        if not line or line.startswith("#"):
            continue
        add = _add_board if line.startswith("[") else _add_phrase
        if problem := add(boards, line):
            raise BcidError(f"{path}, line {number}: {problem}")
    filled = {title: phrases for title, phrases in boards.items() if phrases}
    if not filled:
        raise BcidError(f"The phrases file {path} has no phrases. Write a title such as [Comfort], and some below it.")
    return filled


def _add_board(boards: dict[str, list[str]], line: str) -> str:
    match = _TITLE.fullmatch(line)
    if not match:
        return "a title stands alone between square brackets. Write it like [Comfort], with its phrases below."
    title = match[1].strip()
    if problem := option_problem(title, boards):
        return problem
    if len(boards) == MAX_BOARDS:
        return f"there are more than {MAX_BOARDS} boards. Join two, or take one out."
    boards[title] = []
    return ""


def _add_phrase(boards: dict[str, list[str]], phrase: str) -> str:
    if not boards:
        return "this phrase is on no board. Put a title in square brackets above it, such as [Comfort]."
    title = next(reversed(boards))
    if problem := option_problem(phrase, boards[title]):
        return problem
    if len(boards[title]) == MAX_PHRASES:
        return f"the board '{title}' has more than {MAX_PHRASES} phrases. Begin another with a [Title]."
    boards[title].append(phrase)
    return ""
