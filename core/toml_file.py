"""Reading the TOML config, with errors that name the line. The daemon and its clients each check their own tables."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.files import read_text
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.core.paths import expand_home


class Kind(NamedTuple):
    """What a key may hold, and how an error says so."""

    types: tuple[type, ...]
    words: str


TEXT = Kind((str,), "text in quotes")
FLAG = Kind((bool,), "true or false")
NUMBER = Kind((int, float), "a number without quotes")
TABLE = Kind((dict,), "a [table]")
TOP_KEYS = {
    "socket": TEXT,
    "data": TEXT,
    "record_words": FLAG,
    "sources": Kind((dict,), "tables such as [sources.NAME]"),
    "decoders": Kind((dict,), "tables such as [decoders.NAME]"),
    "lsl": TABLE,
    "storage": TABLE,
    "talk": TABLE,
    "help": TABLE,
}
# A mistake in these costs only the key that has it, since a call for help must not depend on every line being right.
FORGIVING_TABLES = ("talk", "help")
_STATEMENT_START = re.compile(r"""^(?=[ \t]*(?:\[+[ \t]*[A-Za-z]|[\w"'. -]+=))""", re.MULTILINE)
_TOML_HINT = "Use straight quotes, and true and false in lower case."
_MOST_MISTAKES = 20


def line_of(text: str, *keys: str) -> int | None:
    """The number of the line that sets a nested key, or else of the nearest table around it."""
    table: list[str] = []
    wanted, best = [key.lower() for key in keys], (0, 0)
    for number, line in enumerate(text.lower().split("\n"), 1):
        names = []
        for token in re.findall(r"\"[^\"]*\"|'[^']*'|[\w-]+|[]=#]", line):
            if token in ("]", "=", "#"):
                break
            names.append(token[1:-1] if token[0] in "\"'" else token)
        if line.lstrip().startswith("["):
            here = table = names
        else:
            here = table + names
        shared = min(len(here), len(wanted))
        if names and here[:shared] == wanted[:shared] and shared > best[0]:
            best = shared, number
    return best[1] or None


def where(path: Path, text: str, *keys: str) -> str:
    """The file and the line of a key, for an error message."""
    line = line_of(text, *keys)
    return f"{path}, line {line}" if line else str(path)


class TomlFile:
    """A parsed config, checked at its top level. In each method, `keys` is the path to a value: "lsl", "events".

    What is not TOML in one of the `FORGIVING_TABLES` is left out, and noted in `warnings`. With `forgive_all`, so is
    any mistake outside them, for a reader who wants only those tables.
    """

    def __init__(self, path: Path, *, forgive_all: bool = False) -> None:
        self.warnings: dict[str, list[str]] = {}  # by the name of the top table
        self._forgives_all = forgive_all
        self._path = path
        self.folder = path.absolute().parent
        self.text = read_text(path, "config", MAX_CONFIG_BYTES).replace("\xa0", " ")
        try:
            parsed = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            try:
                parsed = tomllib.loads(self._without_mistakes())
            except (ValueError, RecursionError):
                raise BcidError(f"{path} is not valid TOML: {error}. {_TOML_HINT}") from error
        self.top = self.sound_keys(parsed, TOP_KEYS) if forgive_all else self.table(parsed, TOP_KEYS)

    @property
    def location(self) -> Path:
        """Its absolute path."""
        return self._path.absolute()

    def _without_mistakes(self) -> str:
        """The text without each statement that may be forgiven and does not parse, or whose heading does not."""
        kept, table, section, line, is_lost = "", "", "", 1, False
        for statement in _STATEMENT_START.split(self.text):
            if name := re.match(r"\s*\[+\s*(\w+)", statement):
                table, section, is_lost = name[1].lower(), "", False
            if not is_lost and (self._forgives_all or table in FORGIVING_TABLES):
                try:
                    tomllib.loads(section + statement)
                except (ValueError, RecursionError):
                    problem = f"{self._path}, line {line}: this is not valid TOML, or is there twice. {_TOML_HINT}"
                    self.warnings.setdefault(table, []).append(problem)
                    if len(self.warnings[table]) > _MOST_MISTAKES:
                        raise
                    is_lost = bool(name)
                else:
                    kept, section = kept + statement, section + statement
            elif not is_lost:
                kept += statement
            line += statement.count("\n")
        return kept

    @contextlib.contextmanager
    def forgiving(self, table: str) -> Iterator[None]:
        """An error in the block ends the block, and becomes a warning about this top table."""
        try:
            yield
        except BcidError as error:
            self.warnings.setdefault(table, []).append(str(error))

    def sound_keys(self, table: Mapping[str, object], kinds: Mapping[str, Kind], *keys: str) -> dict[str, Any]:
        """As `table`, but a key with a mistake is left out, with a warning."""
        sound: dict[str, Any] = {}
        for key, value in table.items():
            with self.forgiving(keys[0] if keys else ""):
                earlier = {other: each for other, each in sound.items() if other.lower() == key.lower()}
                self.table({**earlier, key: value}, kinds, *keys)
                sound[key] = value
        return {key.lower(): value for key, value in sound.items()}

    def table(self, table: object, kinds: Mapping[str, Kind], *keys: str) -> dict[str, Any]:
        """`table` with its keys in lower case, if each is known and holds the right kind of value."""
        if not isinstance(table, dict):
            heading = ".".join([*keys[:-1], "NAME"])
            raise self.error(f"'{keys[-1]}' must be a table. Write [{heading}], with its keys below.", *keys)
        for key, value in table.items():
            kind = kinds.get(key.lower())
            if kind is None:
                raise self.error(f"unknown key '{key}'. {choices(key, kinds)}", *keys, key)
            if twins := [other for other in table if other != key and other.lower() == key.lower()]:
                raise self.error(f"'{key}' is also there as '{twins[0]}'. Spell both alike.", *keys, key)
            if type(value) not in kind.types:
                raise self.error(f"'{key}' must be {kind.words}.", *keys, key)
        return {key.lower(): value for key, value in table.items()}

    def error(self, problem: str, *keys: str) -> BcidError:
        """An error to raise, placed at a key's line."""
        return BcidError(f"{where(self._path, self.text, *keys)}: {problem}")

    def path(self, text: str | None, *keys: str) -> Path | None:
        """A path from the config, with `~` expanded. A relative one starts at the config's folder."""
        if text and "\0" in text:
            raise self.error("a path cannot hold a zero byte. Take it out.", *keys)
        try:
            return self.folder / expand_home(text.strip()) if text else None
        except UsageError as error:
            raise self.error(str(error), *keys) from None
