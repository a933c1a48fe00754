"""Boards of phrases, from a plain text file that a carer edits. docs/config.md describes it."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bcid.core.errors import BcidError
from bcid.core.files import read_text, write_atomically
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.core.text import printable

FILE_NAME = "phrases.txt"
RESERVED = ("call", "back", "adjust")  # options that every board has already
MAX_PHRASE_CHARS = 60
MAX_PHRASES = 12  # on one board
MAX_BOARDS = 12
_MOST_WARNINGS = 20
_UNTITLED = "More"  # the board of phrases whose title is missing or cannot be used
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


class Boards(NamedTuple):
    """What a phrases file holds."""

    phrases: dict[str, list[str]]  # under each board's title, in the file's order
    warnings: list[str]  # each mistake, which has cost only its own line or board


def load_boards(path: Path | None) -> Boards:
    """Read a phrases file. It raises nothing: for None, or a file without any phrase, the shipped ones stand in."""
    try:
        boards = _read(path or _DEFAULT)
    except BcidError as error:
        boards = Boards({}, [str(error)])
    return boards if boards.phrases else Boards(_read(_DEFAULT).phrases, boards.warnings)


def _read(path: Path) -> Boards:
    text = read_text(path, "phrases file", MAX_CONFIG_BYTES)
    if text.startswith(_DOCUMENT_STARTS) or "\0" in text:
        raise BcidError(f"The phrases file {path} is not plain text. Save it again as plain text (.txt).")
    reader, warnings = _BoardReader(), list[str]()
    for number, raw in enumerate(text.split("\n"), 1):
        line = tidy(_BULLET.sub("", tidy(raw)))
        if not line or line.startswith("#"):
            continue
        problem = reader.begin_board(line) if line.startswith("[") else reader.add_phrase(line)
        if problem and len(warnings) < _MOST_WARNINGS:
            warnings.append(f"{path}, line {number}: {problem}")
    filled = {title: phrases for title, phrases in reader.boards.items() if phrases}
    if not filled:
        warnings.append(f"The phrases file {path} has no phrases. Write a title such as [Comfort], and some below it.")
    return Boards(filled, warnings)


class _BoardReader:
    """Each method returns the mistake in its line, if there is one, and keeps what it can."""

    def __init__(self) -> None:
        self.boards: dict[str, list[str]] = {}
        self._phrases: list[str] | None = None  # of the board that is being read

    def begin_board(self, line: str) -> str:
        match = _TITLE.fullmatch(line)
        title = (match[1] if match else line.strip("[]")).strip()
        problem = option_problem(title, self.boards)
        if not match:
            problem = "a title stands alone between square brackets. Write it like [Comfort], with its phrases below."
        title = _UNTITLED if option_problem(title, ()) else title
        title = next((other for other in self.boards if other.casefold() == title.casefold()), title)
        if title not in self.boards and len(self.boards) == MAX_BOARDS:
            self._phrases = []
            return f"there are more than {MAX_BOARDS} boards. Join two, or take one out."
        self._phrases = self.boards.setdefault(title, [])
        return problem

    def add_phrase(self, phrase: str) -> str:
        if self._phrases is None:
            self._phrases = self.boards[_UNTITLED] = []
            self.add_phrase(phrase)
            return "this phrase is on no board. Put a title in square brackets above it, such as [Comfort]."
        if problem := option_problem(phrase, self._phrases):
            return problem
        if len(self._phrases) == MAX_PHRASES:
            return f"this board has more than {MAX_PHRASES} phrases. Begin another with a [Title]."
        self._phrases.append(phrase)
        return ""


def editable_text(path: Path) -> str:
    """The text of a phrases file for a helper to edit; that of the shipped one if there is none yet."""
    if path.suffix.lower() != ".txt":
        raise BcidError(f"{path.name} is no text file. Edit it in the program that made it.")
    return read_text(path if path.exists() else _DEFAULT, "phrases file", MAX_CONFIG_BYTES)


def save_edited(path: Path, text: str) -> list[str]:
    """Write a phrases file. Returns its mistakes."""
    editable_text(path)  # a file that cannot be shown is not overwritten either
    content = text.encode(errors="replace")
    if len(content) > MAX_CONFIG_BYTES:
        raise BcidError(f"The phrases are over the limit of {MAX_CONFIG_BYTES:,} bytes. Take some out.")
    write_atomically(path, content)
    return load_boards(path).warnings
