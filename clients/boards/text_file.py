"""Boards from a plain text file that a carer edits. docs/config.md describes it."""

import re
import unicodedata
from pathlib import Path

from bcid.clients.boards.local_files import read_beside
from bcid.clients.boards.model import Boards, Button, PhraseBoard, option_problem, same_key, tidy
from bcid.clients.talk.devices import Look
from bcid.core.errors import BcidError
from bcid.core.files import read_text
from bcid.core.language import language, marked
from bcid.core.language import translated as _
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.core.pictures import picture_type

MAX_PHRASES = 12  # on one board
MAX_BOARDS = 12
TITLES = marked("Phrases")  # the board that lists the others
_MOST_WARNINGS = 20
_DOCUMENT_STARTS = ("{\\rtf", "PK\x03\x04", "%PDF")
_BULLET = re.compile(r"^(?:[-*–] |[•·]\s*)")
_TITLE = re.compile(r"\[([^]]*)\]\s*:?\s*(?:#.*)?")
_PICTURE = re.compile(r"(.+?)\s*\|\s*([^|]+\.(?:png|jpe?g|gif|webp|svg))", re.IGNORECASE)


def text_of(path: Path) -> str:
    """A phrases file's text. One in an old code page is read by the language in use."""
    text = read_text(path, "phrases file", MAX_CONFIG_BYTES, language=language())
    if text.startswith(_DOCUMENT_STARTS) or "\0" in text:
        raise BcidError(f"The phrases file {path} is not plain text. Save it again as plain text (.txt).")
    return text


def read_text_boards(path: Path) -> Boards:
    """Raises `BcidError` only if the file cannot be read at all."""
    reader, warnings = _BoardReader(path.parent), list[str]()
    for number, raw in enumerate(text_of(path).split("\n"), 1):
        line = tidy(_BULLET.sub("", tidy(raw)))
        if not line or line.startswith("#"):
            continue
        problem = reader.begin_board(line) if line.startswith("[") else reader.add_phrase(line)
        if problem and len(warnings) < _MOST_WARNINGS:
            warnings.append(f"{path}, line {number}: {problem}")
    boards = {title: PhraseBoard(title, buttons) for title, buttons in reader.boards.items() if buttons}
    if not boards:
        warnings.append(f"The phrases file {path} has no phrases. Write a title such as [Comfort], and some below it.")
    if len(boards) > 1:
        links = [Button(title, Look(title), link=title) for title in boards]
        boards = {"": PhraseBoard(TITLES, links), **boards}
    return Boards(boards, warnings)


class _BoardReader:
    """Each method returns the mistake in its line, if there is one, and keeps what it can."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.boards: dict[str, list[Button]] = {}
        self._buttons: list[Button] | None = None  # of the board that is being read
        self._untitled = _("Others")  # for phrases whose title is missing or cannot be used

    def begin_board(self, line: str) -> str:
        match = _TITLE.fullmatch(line)
        title = (match[1] if match else line.strip("[]")).strip()
        problem = option_problem(title, self.boards)
        if not match:
            problem = "a title stands alone between square brackets. Write it like [Comfort], with its phrases below."
        title = self._untitled if option_problem(title, ()) else title
        title = next((other for other in self.boards if same_key(other) == same_key(title)), title)
        if title not in self.boards and len(self.boards) == MAX_BOARDS:
            self._buttons = []
            return f"there are more than {MAX_BOARDS} boards. Join two, or take one out."
        self._buttons = self.boards.setdefault(title, [])
        return problem

    def add_phrase(self, line: str) -> str:
        if self._buttons is None:
            self._buttons = self.boards[self._untitled] = []
            self.add_phrase(line)
            return "this phrase is on no board. Put a title in square brackets above it, such as [Comfort]."
        with_picture = _PICTURE.fullmatch(line)
        emoji, phrase = _split_emoji(with_picture[1] if with_picture else line)
        if problem := option_problem(phrase, (each.name for each in self._buttons)):
            return problem
        if len(self._buttons) == MAX_PHRASES:
            return f"this board has more than {MAX_PHRASES} phrases. Begin another with a [Title]."
        picture, problem = self._picture(with_picture[2]) if with_picture else (b"", "")
        self._buttons.append(Button(phrase, Look(phrase, emoji, picture), says=phrase))
        return problem

    def _picture(self, name: str) -> tuple[bytes, str]:
        try:
            picture = read_beside(self._folder, name)
        except BcidError as error:
            return b"", str(error)
        return (picture, "") if picture_type(picture) else (b"", f"'{name}' is no picture. Save it as PNG or JPEG.")


def _split_emoji(line: str) -> tuple[str, str]:
    """An emoji in front of a phrase is shown, and not spoken."""
    first, _space, rest = line.partition(" ")
    kinds = [unicodedata.category(char) for char in first]
    is_emoji = rest and kinds[0] in ("So", "Cn") and set(kinds) <= {"So", "Cn", "Sk", "Mn", "Cf", "Me"}
    return (first, rest) if is_emoji else ("", line)
