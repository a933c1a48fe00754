"""What `bcid talk` remembers: the usual choices, the pace, and a call that nobody has answered."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bcid.core.errors import BcidError
from bcid.core.files import read_text, store_small_file, unused_path

FILE_NAME = "talk.json"  # in the state folder
FORMAT, VERSION = "bcid-habits", 1
DEFAULT_NOTICE, LEAST_NOTICE, MOST_NOTICE = 2.0, 1.5, 30.0  # seconds; the bounds are those of `ask`
_MAX_BYTES = 4 * 1024 * 1024
_DECAY = 0.98  # each choice multiplies its board's counts by this, so that they halve in 34 choices
_FORGOTTEN = 0.01  # a count below this is dropped
_PSEUDOCOUNT = 1.0  # added to every option's count, so that one choice does not dominate
_EVEN_SHARE = 0.4  # of the prior is spread evenly, so that a rare need never gets far out of reach


class Habits:
    """Every change is saved at once. If that fails, it holds in memory, and `problem` says why."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._counts: dict[str, dict[str, float]] = {}
        self.notice = DEFAULT_NOTICE  # the pace: seconds from a round's announcement to its start
        self.calling = False  # whether a call for help waits to be acknowledged
        self.call_id = ""  # the daemon's name for that call, once it has taken it
        self.problem, self._is_unsaved = "", False
        try:
            if path.exists():
                self._restore(json.loads(read_text(path, "habits file", _MAX_BYTES)))
        except (BcidError, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            self._set_aside()

    def priors(self, board: str, options: Sequence[str]) -> list[float]:
        """The prior of each of n options: 0.4 / n + 0.6 (count + 1) / Σ (count + 1)."""
        counts = self._counts.get(board, {})
        weights = [counts.get(option, 0.0) + _PSEUDOCOUNT for option in options]
        total = sum(weights)
        return [_EVEN_SHARE / len(options) + (1 - _EVEN_SHARE) * weight / total for weight in weights]

    def count(self, board: str, option: str) -> None:
        """Note a choice."""
        counts = {name: count * _DECAY for name, count in self._counts.get(board, {}).items() if count >= _FORGOTTEN}
        counts[option] = counts.get(option, 0.0) + 1
        self._counts[board] = counts
        self._save()

    @property
    def has_counts(self) -> bool:
        """Whether any choice has been noted."""
        return bool(self._counts)

    def forget_counts(self) -> None:
        """Erase them all."""
        self._counts = {}
        self._save()

    def set_notice(self, seconds: float) -> None:
        """Change the pace, within the bounds."""
        self.notice = min(max(float(seconds), LEAST_NOTICE), MOST_NOTICE)
        self._save()

    def set_calling(self, calling: bool, call_id: str = "") -> None:
        """Open or close the call for help."""
        self.calling, self.call_id = calling, call_id
        self._save()

    def save_if_unsaved(self) -> None:
        """Try a failed save again. Else the next talk would forget an open call, or raise one that has ended."""
        if self._is_unsaved:
            self._save()

    def _restore(self, stored: dict[str, Any]) -> None:
        self.calling = stored["calling"] is True  # first, so that a call outlives damage to the rest
        self.call_id = str(stored.get("call_id", ""))
        if stored["format"] != FORMAT or stored["version"] != VERSION:
            raise ValueError("another format")
        self.notice = _within(stored["notice"], LEAST_NOTICE, MOST_NOTICE)
        self._counts = {
            board: {option: _within(count, 0, 1e6) for option, count in counts.items()}
            for board, counts in stored["counts"].items()
        }

    def _set_aside(self) -> None:
        self.problem = f"Cannot read {self._path}, so the usual choices are learnt afresh."
        with contextlib.suppress(OSError):
            if self._path.is_file():
                self._path.rename(unused_path(self._path.with_suffix(".damaged")))
                if self.calling:
                    self._save()

    def _save(self) -> None:
        stored = {
            "format": FORMAT,
            "version": VERSION,
            "notice": self.notice,
            "calling": self.calling,
            "call_id": self.call_id,
            "counts": self._counts,
        }
        try:
            store_small_file(self._path, json.dumps(stored, indent=1).encode() + b"\n")
        except BcidError as error:
            self.problem, self._is_unsaved = str(error), True
        else:
            self.problem, self._is_unsaved = "", False


def _within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ValueError(value)
    return float(value)
