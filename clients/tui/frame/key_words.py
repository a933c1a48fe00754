"""Rewrites the daemon's advice for the terminal UI: where it names a shell command, name the key that does it."""

import re
from typing import Any

_KEYS = {
    r"arm": "a",
    r"orthosis clear": "c",
    r"record (?:start|stop)": "r",
    r"reload": "Ctrl-R",
    r"tui|setup": "5",
    r"calibrate stop": "Esc under Calibrate (3)",
    r"calibrate retune": "3 to re-tune",
    r"calibrate(?: switch)?": "3",
    r"restore (?:'[^']*'|[\w-]+)(?: --list)?": "u on the overview",
    r'ask "[^"]*" yes no': "i",
}
# The command must end its sentence: one with further options has no key.
_COMMANDS_WITH_KEYS = [
    (re.compile(rf"(\w+): bcid (?:{command})(?=$|[.,;](?:\s|$)| [A-Z])"), keys) for command, keys in _KEYS.items()
]
_PROSE = frozenset({"message", "trouble", "notes", "unheard", "warning", "text", "verdict"})  # fields in its words


def with_keys(words: str) -> str:
    """'Arm it with: bcid arm' becomes 'Arm it with the key a.'"""
    if ": bcid " not in words:
        return words
    for remedy, keys in _COMMANDS_WITH_KEYS:
        for match in reversed(list(remedy.finditer(words))):
            rest = words[match.end() :]
            stop = "" if rest.startswith((".", ",", ";")) else "."
            words = f"{words[: match.start()]}{_lead(match[1])} {keys}{stop}{rest}"
    return words


def _lead(word: str) -> str:
    """What takes the place of the word before the colon."""
    if word in ("with", "by", "does"):
        return f"{word} the key"
    return {"run": "press", "Run": "Press", "See": "Press"}.get(word, f"{word}: press")


def name_keys(value: Any, *, is_prose: bool = False) -> Any:
    """A message of the daemon's, with keys in all of its prose. Names, labels and paths stay as they are."""
    if isinstance(value, dict):
        return {field: name_keys(each, is_prose=field in _PROSE) for field, each in value.items()}
    if isinstance(value, list):
        return [name_keys(each, is_prose=is_prose) for each in value]
    return with_keys(value) if is_prose and isinstance(value, str) else value
