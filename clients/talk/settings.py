"""The `[talk]` table of the config. docs/config.md describes each key."""

import datetime
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from bcid.clients.boards.loading import FILE_NAME
from bcid.clients.boards.model import option_problem, tidy
from bcid.core.command_config import ARGUMENTS, COMMAND_KEYS, read_command, read_positive, read_speech
from bcid.core.errors import BcidError
from bcid.core.help.service_command import read_service_command
from bcid.core.paths import config_path
from bcid.core.programs import Command
from bcid.core.toml_file import FLAG, NUMBER, TEXT, Kind, TomlFile

WAYS_IN = ("brain", "touch", "dwell", "scan")
MAX_COMMANDS = 12
MAX_MINUTES_CHOICES = 8
_HOOK_NAMES = {"before_keys": "Getting the keys ready", "after_keys": "Coming back from the keys"}
_CLOCK = r"(\d{1,2})(?:[:.](\d\d))?"
_SPAN = re.compile(rf"\s*{_CLOCK}\s*(?:[-–—]|to)\s*{_CLOCK}\s*")


@dataclass(frozen=True)
class TalkSettings:
    """What the carer has set."""

    language: str = "en"
    language_model: str = ""  # a folder, a name at the model hub, or `none`; empty for the default, if it is there
    listen: bool = False
    ways_in: tuple[str, ...] = ("brain", "touch")  # of `WAYS_IN`; all but the first need the page
    dwell: float = 1.2  # seconds that a pointer must rest on an option
    hold: float = 0.0  # seconds that a touch or a switch must last
    scan_pace: float = 1.5  # seconds of each step
    scan_switches: int = 1
    phrases: Path | None = None  # None: the shipped ones
    false_wakes: float = 0.5  # an hour, at most
    night: str = "22:00-07:00"
    false_wakes_at_night: float | None = None  # None: as by day
    speech: tuple[str, ...] = ()
    commands: tuple[Command, ...] = ()
    minutes: tuple[float, ...] = (2, 10, 30)  # the times for which the switch can be handed over
    before_keys: Command | None = None
    after_keys: Command | None = None
    folder: Path = field(default=Path(), compare=False)  # the config's
    warnings: tuple[str, ...] = ()  # the mistakes, each of which has cost only what it touches

    @property
    def phrases_path(self) -> Path:
        """Where the phrases are, or would be put."""
        return self.phrases or self.folder / FILE_NAME

    def false_wakes_at(self, clock: datetime.time) -> float:
        """The most false wakes an hour at this time of day."""
        start, end = _span(self.night)
        is_night = start <= clock < end if start < end else not end <= clock < start
        if is_night and self.false_wakes_at_night is not None:
            return self.false_wakes_at_night
        return self.false_wakes


def load_settings(path: Path | None) -> TalkSettings:
    """Read `[talk]`. It raises nothing: a key that is missing or has a mistake is at its default."""
    values: dict[str, Any] = {}
    try:
        values = _read(TomlFile(path, forgive_all=True)) if path else {}
    except BcidError as error:
        values["warnings"] = (str(error),)
    beside_config = (path or config_path()).absolute().with_name(FILE_NAME)
    if not values.get("phrases") and os.path.exists(beside_config):
        values["phrases"] = beside_config
    return TalkSettings(**values, folder=beside_config.parent)


def _read(file: TomlFile) -> dict[str, Any]:
    values: dict[str, Any] = {}
    kinds = {key: kind for key, (kind, _) in TALK_KEYS.items()}
    for key, value in file.sound_keys(file.top.get("talk", {}), kinds, "talk").items():
        with file.forgiving("talk"):
            read = TALK_KEYS[key][1]
            values[key] = read(file, value, "talk", key) if read else value
    values.pop("call", None)
    return values | {"warnings": (*file.warnings.get("", ()), *file.warnings.get("talk", ()))}


def _span(text: str) -> tuple[datetime.time, datetime.time]:
    """The two ends of `22:00-07:00`. Raises ValueError for anything else."""
    match = _SPAN.fullmatch(text)
    if not match:
        raise ValueError(text)
    start, end = (
        datetime.time(0 if hour == "24" else int(hour), int(minute or 0))
        for hour, minute in (match.group(1, 2), match.group(3, 4))
    )
    if start == end:
        raise ValueError(text)
    return start, end


def _night(file: TomlFile, text: str, *keys: str) -> str:
    try:
        start, end = _span(text)
    except ValueError:
        raise file.error("'night' must be two times on the 24-hour clock, such as \"22:00-07:00\".", *keys) from None
    return f"{start:%H:%M}-{end:%H:%M}"


def _language(file: TomlFile, text: str, *keys: str) -> str:
    code = text.strip().lower().replace("_", "-")
    if not re.fullmatch(r"[a-z]{2,3}(-[a-z0-9]{2,8})*", code):
        raise file.error('\'language\' must be a code such as "en", "de" or "pt-br".', *keys)
    return code


def _minutes(file: TomlFile, values: list[object], *keys: str) -> tuple[float, ...]:
    if not 1 <= len(values) <= MAX_MINUTES_CHOICES:
        raise file.error(f"'minutes' must list 1 to {MAX_MINUTES_CHOICES} times, such as [2, 10, 30].", *keys)
    return tuple(dict.fromkeys(read_positive(file, value, *keys, most=24 * 60) for value in values))


def _language_model(file: TomlFile, text: str, *keys: str) -> str:
    folder = file.path(text, *keys)
    return str(folder) if folder and os.path.isdir(folder) else text.strip()


def _ways_in(file: TomlFile, values: list[object], *keys: str) -> tuple[str, ...]:
    ways = tuple(str(value).strip().lower() for value in values)
    if not ways or not set(ways) <= set(WAYS_IN):
        raise file.error(f"'ways_in' must list one or more of {', '.join(WAYS_IN)}, each in quotes.", *keys)
    return ways


def _hold(file: TomlFile, value: float, *keys: str) -> float:
    return value and read_positive(file, value, *keys, most=5)


def _scan_switches(file: TomlFile, value: float, *keys: str) -> int:
    if value not in (1, 2):
        raise file.error("'scan_switches' must be 1 or 2.", *keys)
    return int(value)


def _hook(file: TomlFile, entry: object, *keys: str) -> Command | None:
    return read_command(file, _HOOK_NAMES[keys[-1]], entry, *keys) if entry != [] else None


def _commands(file: TomlFile, entries: dict[str, object], *keys: str) -> tuple[Command, ...]:
    commands: list[Command] = []
    for name, entry in entries.items():
        with file.forgiving("talk"):
            if name.lower() in COMMAND_KEYS:
                raise file.error('this command has no name. Head it like [talk.commands."Lights on"].', *keys, name)
            if problem := option_problem(tidy(name), (command.name for command in commands)):
                raise file.error(problem, *keys, name)
            if len(commands) == MAX_COMMANDS:
                raise file.error(f"there are more than {MAX_COMMANDS} commands. Take some out.", *keys, name)
            is_service = isinstance(entry, dict) and "service" in map(str.lower, entry)
            commands.append(
                (read_service_command if is_service else read_command)(file, tidy(name), entry, *keys, name)
            )
    return tuple(commands)


_HOOK = Kind((list, dict), ARGUMENTS.words), _hook
_FALSE_WAKES = NUMBER, partial(read_positive, most=60)
# For each key: the kind of value that it holds, and any function that checks and converts it.
TALK_KEYS: dict[str, tuple[Kind, Callable[..., object] | None]] = {
    "language": (TEXT, _language),
    "language_model": (TEXT, _language_model),
    "listen": (FLAG, None),
    "ways_in": (Kind((list,), 'a list such as ["touch", "scan"]'), _ways_in),
    "dwell": (NUMBER, partial(read_positive, most=10)),
    "hold": (NUMBER, _hold),
    "scan_pace": (NUMBER, partial(read_positive, most=30)),
    "scan_switches": (NUMBER, _scan_switches),
    "phrases": (TEXT, TomlFile.path),
    "false_wakes": _FALSE_WAKES,
    "night": (TEXT, _night),
    "false_wakes_at_night": _FALSE_WAKES,
    "speech": (ARGUMENTS, read_speech),
    "call": (_HOOK[0], None),  # it is a route, and `load_help` reads it
    "commands": (Kind((dict,), 'tables such as [talk.commands."Lights on"]'), _commands),
    "minutes": (Kind((list,), "a list such as [2, 10, 30]"), _minutes),
    "before_keys": _HOOK,
    "after_keys": _HOOK,
}
