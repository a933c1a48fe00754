"""The XDG autostart entry for `bcid talk`. Unlike a user unit, it runs on every desktop, and with its display."""

import re
from collections.abc import Sequence
from pathlib import Path

from bcid.clients.install.talk_at_login import PROGRAM
from bcid.core.errors import UsageError
from bcid.core.paths import xdg_config_dir

_STAMP = "# Written by `bcid service install --talk`.\n"
_MARK = b"bcid.clients.cli.talk_at_login"  # a desktop's settings may rewrite the file without its comments


def entry_path() -> Path:
    """Where the entry goes."""
    return xdg_config_dir() / "autostart" / "bcid-talk.desktop"


def is_installed() -> bool:
    """Whether there is an entry, and it is ours."""
    return entry_path().is_file() and _MARK in entry_path().read_bytes()


def _quoted(word: str) -> str:
    """One word of `Exec`, whose backslashes are read twice: as part of a value, and then as part of a command."""
    if not word.isprintable():
        raise UsageError(f"{word!r} holds a control character, which an autostart entry cannot. Leave it out.")
    if re.fullmatch(r"[\w./-]+", word):
        return word
    escaped = re.sub(r'["`$\\]', r"\\\g<0>", word)
    return '"' + escaped.replace("\\", "\\\\").replace("%", "%%") + '"'


def entry_text(options: Sequence[str]) -> str:
    """The entry that runs talk with these options. Raises if somebody else's file is in its place."""
    if entry_path().exists() and not is_installed():
        raise UsageError(f"{entry_path()} exists, and was not written by bcid. Move it away first.")
    command = " ".join(_quoted(word) for word in (*PROGRAM, *options))
    return f"{_STAMP}[Desktop Entry]\nType=Application\nName=bcid talk\nExec={command}\nTerminal=false\n"


def remove() -> list[str]:
    """Remove our entry. Gives its name, if there was one."""
    if not is_installed():
        return []
    entry_path().unlink()
    return [entry_path().name]
