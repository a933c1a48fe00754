"""Boards and their buttons, whatever file they came from."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from bcid.clients.talk.devices import Look
from bcid.core.text import printable

RESERVED = ("call", "back", "adjust", "more")  # options that talk adds to a board
MAX_PHRASE_CHARS = 60


@dataclass(frozen=True)
class Button:
    """Choosing it says something, does its actions, and then opens a board; each if it has one."""

    name: str  # its option on the socket, which no other button of its board has
    look: Look
    says: str = ""
    sound: bytes = field(default=b"", repr=False)  # a recording, which is played in place of `says`
    actions: tuple[str, ...] = ()  # of Open Board Format: `+text`, `:space`, `:home`, `:speak`, `:clear`, `:backspace`
    link: str | None = None  # the key of another board


@dataclass
class PhraseBoard:
    """`grid` has the buttons' names in rows, with an empty one for a free place; None leaves the layout to talk."""

    title: str
    buttons: list[Button] = field(default_factory=list)
    grid: list[list[str]] | None = None


@dataclass
class Boards:
    """All that a file holds."""

    boards: dict[str, PhraseBoard]  # by their keys; the first is the one to begin at
    warnings: list[str] = field(default_factory=list)  # each mistake, which has cost only its own line or button

    @property
    def home(self) -> str:
        """The key of the board to begin at."""
        return next(iter(self.boards))

    @property
    def builds_sentences(self) -> bool:
        """Whether some button speaks what the others have put together."""
        return any(":speak" in button.actions for board in self.boards.values() for button in board.buttons)


def tidy(text: str) -> str:
    """Text for one option: on one line, with single spaces. Every other character stays as it was written."""
    return re.sub(r"\s* \s*", " ", printable(text)).strip()


def same_key(text: str) -> str:
    """Equal for two texts that a reader would take for the same."""
    return unicodedata.normalize("NFC", text).casefold()


def option_problem(option: str, others: Iterable[str]) -> str:
    """Why this cannot stand on a board beside `others`, with the remedy. Empty if it can."""
    if not option:
        return "the name is empty. Write one."
    if len(option) > MAX_PHRASE_CHARS:
        return f"'{option[:20]}...' has {len(option)} characters, over the limit of {MAX_PHRASE_CHARS}. Shorten it."
    if option.casefold() in RESERVED[:3]:
        return f"'{option}' is a choice that every board has already. Use other words."
    if same_key(option) in map(same_key, others):
        return f"'{option}' is there twice. Take one out."
    return ""
