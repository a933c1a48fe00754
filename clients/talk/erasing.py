"""Finds and erases all that is kept of what the user has said."""

import re
from collections.abc import Iterable
from pathlib import Path

from bcid.clients.spelling.notebook import Notebook
from bcid.clients.talk.habits import FILE_NAME, Habits
from bcid.core.errors import BcidError, reason
from bcid.core.files import write_atomically

# The details of a recorded question, answer or trial, if they hold words or tell which option was chosen.
_WORDS = re.compile(rb'(?m)^(Mk\d+=[^,\n]*,\w+/\d+) \{[^,\n]*"(?:text|choice|options|do)":[^,\n]*')


def files_with_words(data_folders: Iterable[Path], recordings: Iterable[Path], state_folder: Path) -> list[Path]:
    """`recordings` are files or folders that lie outside the data folders."""
    found, places = [], list(recordings)
    for folder in data_folders:
        found += Notebook(folder).files()
        places.append(folder)
    for place in places:
        marker_files = place.rglob("*.vmrk") if place.is_dir() else [place.with_suffix(".vmrk")]
        found += [path for path in marker_files if path.is_file() and _WORDS.search(_read(path))]
    habits = state_folder / FILE_NAME
    found += [habits] if Habits(habits).has_counts else []
    return sorted({*found, *state_folder.glob(f"{habits.stem}*.damaged")})


def erase_words(path: Path) -> None:
    """Erase one of those files, or just the words in it where the rest is of use."""
    if path.suffix == ".vmrk":
        write_atomically(path, _WORDS.sub(rb"\1", _read(path)))
    elif path.name == FILE_NAME:
        habits = Habits(path)
        habits.forget_counts()
        if habits.problem:
            raise BcidError(habits.problem)
    else:
        try:
            path.unlink()
        except OSError as error:
            raise BcidError(f"Cannot erase {path}: {reason(error)}. Check its permissions.") from error


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BcidError(f"Cannot read {path}: {reason(error)}. Check its permissions.") from error
