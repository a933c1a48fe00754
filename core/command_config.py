"""Reads commands from the config, and refuses any in which a shell would run the user's text."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from bcid.core.programs import TEXT_ARGUMENT, Command
from bcid.core.toml_file import FLAG, NUMBER, Kind, TomlFile

ARGUMENTS = Kind((list,), 'a list of the program and its arguments, such as ["lamp", "on"]')
COMMAND_KEYS = {"run": ARGUMENTS, "proven": FLAG, "timeout": NUMBER, "stdin": FLAG}
_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "fish"}
_NO_SHELL = "a shell would run the user's text. Pass it to a script, as an argument or on stdin."


def read_positive(file: TomlFile, value: Any, *keys: str, most: float) -> float:
    """A number above 0 and up to `most`."""
    if type(value) not in NUMBER.types or not 0 < value <= most:
        raise file.error(f"'{keys[-1]}' takes numbers above 0 and up to {most:g}, without quotes.", *keys)
    return float(value)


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


def read_command(file: TomlFile, name: str, entry: object, *keys: str) -> Command:
    """A command from a table, or from a bare list that stands for the table's `run`."""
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
        read_positive(file, table.get("timeout", Command.timeout), *keys, "timeout", most=3600),
        table.get("stdin", False),
    )


def read_speech(file: TomlFile, values: list[object], *keys: str) -> tuple[str, ...]:
    """The speech program and its arguments. An empty list means none."""
    return _arguments(file, values, *keys) if values else ()
