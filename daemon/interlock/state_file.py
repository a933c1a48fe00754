"""The small JSON file from which a daemon learns what the one before it was told."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from bcid.core.errors import BcidError, reason
from bcid.core.files import read_text, store_small_file
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.core.paths import state_dir
from bcid.daemon.interlock.machine import Memory

_FORMAT, _VERSION = "bcid-state", 1


class SourceBinding(NamedTuple):
    """The source that a decoder has run on, with the channels that its model had."""

    source: str
    channels: tuple[str, ...]


class StoredState(NamedTuple):
    """All that the file holds."""

    interlock: Memory
    last_cleared: int  # the latch's, when the daemon last looked
    bindings: dict[str, SourceBinding]  # by decoder


def state_path(socket: Path, kind: str = "daemon") -> Path:
    """There is one file of each kind for each socket, so that two daemons of one user do not disarm each other."""
    return state_dir() / f"{kind}-{hashlib.sha256(os.fsencode(socket.resolve())).hexdigest()[:16]}.json"


def read_state(path: Path) -> StoredState | None:
    """None if there is no file. One that is there and cannot be trusted raises `BcidError`."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise BcidError(f"Cannot read the stored state {path}: {reason(error)}.") from error
    text = read_text(path, "stored state", MAX_CONFIG_BYTES)
    try:
        found = json.loads(text)
        if (found["format"], found["version"]) != (_FORMAT, _VERSION):
            raise BcidError(f"The stored state {path} is from a newer bcid.")
        if not all(isinstance(found[flag], bool) for flag in ("stopped", "holding")):
            raise TypeError("a flag is neither true nor false")
        names = [frozenset(_names(found[key])) for key in ("disarmed", "paused", "alerting")]
        names += [frozenset(_names(found.get(key, []))) for key in ("reserved", "spared", "set_aside")]
        bindings = {
            name: SourceBinding(str(source), _names(each)) for name, (source, each) in found["bindings"].items()
        }
        return StoredState(Memory(found["stopped"], found["holding"], *names), int(found["last_cleared"]), bindings)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise BcidError(f"The stored state {path} is damaged, or the disk was full when it was written.") from error


def _names(found: object) -> tuple[str, ...]:
    if not isinstance(found, list) or not all(isinstance(name, str) for name in found):
        raise TypeError("not a list of names")
    return tuple(found)


def write_state(path: Path, state: StoredState) -> None:
    """Raises `BcidError` if it cannot be written."""
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        **state.interlock._asdict(),
        "last_cleared": state.last_cleared,
        "bindings": state.bindings,
    }
    store_small_file(path, json.dumps(content, default=sorted).encode())
