"""Keeps a copy of each model that is replaced, so that it can be restored.

`home` is the path of the model in use. The copies of `switch.npz` are `switch.history/DATE-TIME.npz`, beside it.
"""

import contextlib
import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from bcid.core.errors import BcidError, reason
from bcid.core.files import unused_path, write_atomically

PREVIOUS_SUFFIX = ".previous.npz"  # bcid 0.1 kept one predecessor, under this name
_STAMP = "%Y%m%d-%H%M%S"


class Earlier(NamedTuple):
    """The copy of a model that was replaced."""

    path: Path
    until: datetime  # when it was replaced


def _folder(home: Path) -> Path:
    return home.with_name(f"{home.stem}.history")


def _copies(home: Path) -> list[Earlier]:
    found = []
    previous = home.with_name(home.stem + PREVIOUS_SUFFIX)
    for path in filter(Path.exists, [previous, *_folder(home).glob(f"[!.]*{home.suffix}")]):
        until = datetime.fromtimestamp(path.stat().st_mtime)
        if stamp := re.match(r"\d{8}-\d{6}", path.name):  # a backup program may not have kept the file's own time
            with contextlib.suppress(ValueError):
                until = datetime.strptime(stamp[0], _STAMP)
        found.append(Earlier(path, until))
    return sorted(found, key=lambda each: (each.until, each.path.stat().st_mtime_ns, each.path.stem), reverse=True)


def earlier_models(home: Path) -> list[Earlier]:
    """The copies that differ from the model now in `home`, the most recently replaced first."""
    current = home.read_bytes() if home.is_file() else None
    return [each for each in _copies(home) if each.path.read_bytes() != current]


def keep(path: Path, home: Path) -> Path:
    """Copy a file into the history of `home`, dated now. Older copies of the same bytes are deleted."""
    try:
        content = path.read_bytes()
        twins = [each.path for each in _copies(home) if each.path.read_bytes() == content]
        copy = unused_path(_folder(home) / f"{datetime.now():{_STAMP}}{home.suffix}")
        write_atomically(copy, content)
        for twin in twins:
            if twin != path:
                twin.unlink()
    except OSError as error:
        raise BcidError(f"Cannot keep a copy of {path}: {reason(error)}. Check that folder.") from error
    return copy


def replace(home: Path, content: bytes, in_use: Path | None = None) -> Path | None:
    """Put `content` into `home`. Returns the copy of what was there, which is safe on disk before it is touched.

    `in_use` is a model that was loaded from elsewhere in place of `home`. It is copied too, as the newest entry.
    """
    copy = keep(home, home) if home.is_file() and home.read_bytes() != content else None
    if in_use and in_use != home and in_use.is_file():
        keep(in_use, home)
    write_atomically(home, content)
    return copy
