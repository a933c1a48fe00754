"""Finds the user's boards, reads them again when their file changes, and lets a helper edit them."""

from pathlib import Path

from bcid.clients.boards.model import Boards
from bcid.clients.boards.open_board import read_open_boards
from bcid.clients.boards.text_file import read_text_boards, text_of
from bcid.core.errors import BcidError
from bcid.core.files import write_atomically
from bcid.core.language import language
from bcid.core.limits import MAX_CONFIG_BYTES

FILE_NAME = "phrases.txt"
_OPEN_SUFFIXES = (".obf", ".obz")


def shipped_phrases() -> Path:
    """Those of the language in use, or else the English ones."""
    folder = Path(__file__).with_name("phrases")
    own = folder / f"{language().partition('-')[0]}.txt"
    return own if own.exists() else folder / "en.txt"


def load_boards(path: Path | None) -> Boards:
    """It raises nothing: for None, or a file without any phrase, the shipped ones stand in."""
    path = path or shipped_phrases()
    try:
        found = read_open_boards(path) if path.suffix.lower() in _OPEN_SUFFIXES else read_text_boards(path)
    except BcidError as error:
        found = Boards({}, [str(error)])
    return found if found.boards else Boards(read_text_boards(shipped_phrases()).boards, found.warnings)


class BoardsFile:
    """The boards at a path, which need not exist unless it `is_named` in the config."""

    def __init__(self, path: Path, *, is_named: bool) -> None:
        self._path, self._is_named = path, is_named
        self._stamp: object = ()
        self._boards = Boards({})

    def current(self) -> Boards:
        """As the file is now. It is the same object for as long as the file has not changed."""
        try:
            stat = self._path.stat()
            stamp: object = stat.st_mtime_ns, stat.st_size, stat.st_ino
        except OSError:
            stamp = None
        if stamp != self._stamp:
            self._stamp, self._boards = stamp, load_boards(self._path if stamp or self._is_named else None)
        return self._boards


def editable_text(path: Path) -> str:
    """The text of a phrases file for a helper to edit; that of the shipped one if there is none yet."""
    if path.suffix.lower() in _OPEN_SUFFIXES:
        raise BcidError(f"{path.name} is no text file. Edit it in the program that made it.")
    return text_of(path if path.exists() else shipped_phrases())


def save_edited(path: Path, text: str) -> list[str]:
    """Write a phrases file. Returns its mistakes."""
    editable_text(path)  # a file that cannot be shown is not overwritten either
    content = text.encode(errors="replace")
    if len(content) > MAX_CONFIG_BYTES:
        raise BcidError(f"The phrases are over the limit of {MAX_CONFIG_BYTES:,} bytes. Take some out.")
    write_atomically(path, content)
    return load_boards(path).warnings
