"""The small JSON file in which an open call and an open fault outlive the daemon."""

import json
import logging
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from bcid.core.errors import BcidError
from bcid.core.files import read_text, store_small_file
from bcid.core.limits import MAX_CONFIG_BYTES

log = logging.getLogger(__name__)

_FORMAT, _VERSION = "bcid-help", 1

# Whether `bcid talk` should be running: it has never run here, it has not been closed, or it was closed on purpose.
TalkExpectation = Literal["never", "expected", "closed"]


class Call(NamedTuple):
    """A call for help that nobody has acknowledged."""

    id: str
    since: float  # Unix time
    by: str  # the name of the client that raised it
    secret: str  # what the button on the phone sends back. Each call has its own, so an old tap ends no new call.


class StoredHelp(NamedTuple):
    """All that the file holds."""

    call: Call | None = None
    acknowledged: str = ""  # the id of the last call that has ended
    talk: TalkExpectation = "never"
    talk_config: str = ""  # the path of talk's own config, whose routes count too
    fault: str = ""  # the cause of the fault that has been told, and is not yet mended


class HelpFile:
    """Holds what was read at the start in `stored`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.problem = ""
        self.stored = self._read()

    def _read(self) -> StoredHelp:
        try:
            if not self._path.exists():
                return StoredHelp()
            found = json.loads(read_text(self._path, "stored call", MAX_CONFIG_BYTES))
            if (found["format"], found["version"]) != (_FORMAT, _VERSION):
                raise ValueError("another format")
            if found["talk"] not in get_args(TalkExpectation):
                raise ValueError("an unknown expectation")
            call = found["call"]
            return StoredHelp(
                call and Call(str(call["id"]), float(call["since"]), str(call["by"]), str(call["secret"])),
                str(found["acknowledged"]),
                found["talk"],
                str(found["talk_config"]),
                str(found["fault"]),
            )
        except (BcidError, OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
            log.warning(
                "%s cannot be read, so a call that was open may be lost. Talk raises its own again.", self._path
            )
            return StoredHelp(talk="expected")  # a needless notice of a fault does less harm than a missing one

    def store(self, state: StoredHelp) -> None:
        """Write the state if it has changed, or if the last try failed."""
        if state == self.stored and not self.problem:
            return
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            **state._asdict(),
            "call": state.call and state.call._asdict(),
        }
        try:
            store_small_file(self._path, json.dumps(content).encode())
            self.stored, self.problem = state, ""
        except BcidError as error:
            self.problem = f"A call for help cannot be remembered over a restart. {error}"
