"""The `[talk]` table of the config. docs/config.md describes each key."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from bcid.clients.talk.phrases import FILE_NAME, option_problem, tidy
from bcid.core.programs import TEXT_ARGUMENT, Command
from bcid.core.toml_file import FLAG, NUMBER, TEXT, Kind, TomlFile

MAX_COMMANDS = 12
MAX_MINUTES_CHOICES = 8
_ARGUMENTS = Kind((list,), 'a list of the program and its arguments, such as ["lamp", "on"]')
_HOOK = Kind((list, dict), _ARGUMENTS.words)
TALK_KEYS = {
    "language": TEXT,
    "listen": FLAG,
    "phrases": TEXT,
    "false_wakes": NUMBER,
    "night": TEXT,
    "false_wakes_at_night": NUMBER,
    "speech": _ARGUMENTS,
    "call": _HOOK,
    "commands": Kind((dict,), 'tables such as [talk.commands."Lights on"]'),
    "minutes": Kind((list,), "a list such as [2, 10, 30]"),
    "before_keys": _HOOK,
    "after_keys": _HOOK,
}
COMMAND_KEYS = {"run": _ARGUMENTS, "proven": FLAG, "timeout": NUMBER, "stdin": FLAG}
_HOOK_NAMES = {"call": "The call", "before_keys": "Getting the keys ready", "after_keys": "Coming back from the keys"}
_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "fish"}
_NO_SHELL = "a shell would run the user's text. Pass it to a script, as an argument or on stdin."
_CLOCK = r"(\d{1,2})(?:[:.](\d\d))?"
_SPAN = re.compile(rf"\s*{_CLOCK}\s*(?:[-–—]|to)\s*{_CLOCK}\s*")


@dataclass(frozen=True)
class TalkSettings:
    """What the carer has set."""

    language: str = "en"
    listen: bool = False
    phrases: Path | None = None  # None: the shipped ones
    false_wakes: float = 1.0  # an hour, at most
    night: str = "22:00-07:00"
    false_wakes_at_night: float | None = None  # None: as by day
    speech: tuple[str, ...] = ()
    call: Command | None = None
    commands: tuple[Command, ...] = ()
    minutes: tuple[float, ...] = (2, 10, 30)  # the times for which the switch can be handed over
    before_keys: Command | None = None
    after_keys: Command | None = None

    def false_wakes_at(self, clock: datetime.time) -> float:
        """The most false wakes an hour at this time of day."""
        start, end = _span(self.night)
        is_night = start <= clock < end if start < end else not end <= clock < start
        if is_night and self.false_wakes_at_night is not None:
            return self.false_wakes_at_night
        return self.false_wakes


def load_settings(path: Path | None) -> TalkSettings:
    """Read and check `[talk]`. With no file or no such table, all is at its default."""
    if path is None:
        return TalkSettings()
    file = TomlFile(path)
    values = file.table(file.top.get("talk", {}), TALK_KEYS, "talk")
    for key, value in values.items():
        if key in _READERS:
            values[key] = _READERS[key](file, value, "talk", key)
    if not values.get("phrases") and (file.folder / FILE_NAME).exists():
        values["phrases"] = file.folder / FILE_NAME
    return TalkSettings(**values)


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


def _positive(file: TomlFile, value: Any, most: float, *keys: str) -> float:
    if type(value) not in NUMBER.types or not 0 < value <= most:
        raise file.error(f"'{keys[-1]}' takes numbers above 0 and up to {most:g}, without quotes.", *keys)
    return float(value)


def _false_wakes(file: TomlFile, value: float, *keys: str) -> float:
    return _positive(file, value, 60, *keys)


def _minutes(file: TomlFile, values: list[object], *keys: str) -> tuple[float, ...]:
    if not 1 <= len(values) <= MAX_MINUTES_CHOICES:
        raise file.error(f"'minutes' must list 1 to {MAX_MINUTES_CHOICES} times, such as [2, 10, 30].", *keys)
    return tuple(dict.fromkeys(_positive(file, value, 24 * 60, *keys) for value in values))


def _arguments(file: TomlFile, values: list[Any], *keys: str) -> tuple[str, ...]:
    if not all(isinstance(value, str) and "\0" not in value for value in values):
        raise file.error(f"each part of '{keys[-1]}' must be text in quotes, also a number.", *keys)
    if not values or values[0].strip() in ("", TEXT_ARGUMENT):
        raise file.error(f'\'{keys[-1]}\' must begin with a program, as in ["lamp", "on"].', *keys)
    if any(TEXT_ARGUMENT in value.lower() and value != TEXT_ARGUMENT for value in values):
        raise file.error(f'"{TEXT_ARGUMENT}" must be a whole argument, in lower case and quotes of its own.', *keys)
    if _is_text_a_script(values):
        raise file.error(_NO_SHELL, *keys)
    program = values[0].strip()
    if "/" in program:
        program = str(file.path(program, *keys))
    return (program, *values[1:])


def _is_text_a_script(values: list[str]) -> bool:
    has_shell = any(Path(value).name in _SHELLS for value in values)
    return has_shell and any(
        re.fullmatch(r"-\w*c\w*", flag) and then == TEXT_ARGUMENT for flag, then in pairwise(values)
    )


def _is_bare_shell(values: list[object]) -> bool:
    """A shell that is given no script runs its stdin."""
    words = [str(value) for value in values if not str(value).startswith("-")]
    return len(words) == 1 and Path(words[0]).name in _SHELLS


def _speech(file: TomlFile, values: list[object], *keys: str) -> tuple[str, ...]:
    return _arguments(file, values, *keys) if values else ()


def _command(file: TomlFile, name: str, entry: object, *keys: str) -> Command:
    """From a table, or from the bare list that would be its `run`."""
    table = file.table({"run": entry} if isinstance(entry, list) else entry, COMMAND_KEYS, *keys)
    if "run" not in table:
        raise file.error(f'\'{keys[-1]}\' has nothing to run. Add run = ["program", "argument"].', *keys)
    if table.get("stdin") and _is_bare_shell(table["run"]):
        raise file.error(_NO_SHELL, *keys, "stdin")
    run_keys = keys if isinstance(entry, list) else (*keys, "run")
    return Command(
        name,
        _arguments(file, table["run"], *run_keys),
        table.get("proven", False),
        _positive(file, table.get("timeout", Command.timeout), 3600, *keys, "timeout"),
        table.get("stdin", False),
    )


def _hook(file: TomlFile, entry: object, *keys: str) -> Command | None:
    return _command(file, _HOOK_NAMES[keys[-1]], entry, *keys) if entry != [] else None


def _commands(file: TomlFile, entries: dict[str, object], *keys: str) -> tuple[Command, ...]:
    commands: list[Command] = []
    for name, entry in entries.items():
        if name.lower() in COMMAND_KEYS:
            raise file.error('this command has no name. Head it like [talk.commands."Lights on"].', *keys, name)
        if problem := option_problem(tidy(name), (command.name for command in commands)):
            raise file.error(problem, *keys, name)
        if len(commands) == MAX_COMMANDS:
            raise file.error(f"there are more than {MAX_COMMANDS} commands. Take some out.", *keys, name)
        commands.append(_command(file, tidy(name), entry, *keys, name))
    return tuple(commands)


_READERS: dict[str, Callable[..., object]] = {
    "language": _language,
    "phrases": TomlFile.path,
    "false_wakes": _false_wakes,
    "night": _night,
    "false_wakes_at_night": _false_wakes,
    "speech": _speech,
    "call": _hook,
    "commands": _commands,
    "minutes": _minutes,
    "before_keys": _hook,
    "after_keys": _hook,
}
