"""The user's texts on disk: the one being written, and those that were saved."""

import contextlib
import re
from datetime import datetime
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.files import read_text, unused_path, write_atomically

_MOST_BYTES, _MOST_FILES, _MOST_LEARNT_CHARS = 1 << 20, 200, 50_000
_SAVED_NAME = re.compile(r"20\d{6}-\d{6}")


class Notebook:
    """The store of text for both spellers. A write outlives a power cut, or else raises `BcidError`."""

    def __init__(self, folder: Path) -> None:
        """`folder` is the daemon's data folder."""
        self._draft, self._texts = folder / "draft.txt", folder / "texts"

    def draft(self) -> str:
        """The text that was being written. An unreadable file is renamed, so that no new draft replaces it."""
        try:
            return read_text(self._draft, "draft", _MOST_BYTES).rstrip("\r\n")
        except BcidError:
            with contextlib.suppress(OSError):
                self._draft.rename(unused_path(self._draft.with_stem("unreadable-draft")))
            return ""

    def keep_draft(self, text: str) -> None:
        """Replace the draft."""
        write_atomically(self._draft, text.encode())

    def new_path(self) -> Path:
        """An unused file name for a saved text, made from the date and time."""
        return unused_path(self._texts / f"{datetime.now():%Y%m%d-%H%M%S}.txt")

    def save(self, text: str, path: Path | None = None) -> Path:
        """Write a text to `path`, or else to a new file. The draft is left as it is."""
        path = path or self.new_path()
        write_atomically(path, text.encode())
        return path

    def files(self) -> list[Path]:
        """Every file that holds the user's text."""
        drafts = [self._draft, *self._draft.parent.glob("unreadable-draft*")]
        return [path for path in (*drafts, *self._texts.rglob("*")) if path.is_file()]

    def own_text(self) -> str:
        """Texts for the language model to learn from, with the user's newest last. Unreadable files are skipped.

        What the user has saved has room of its own, so that no text that a carer has put there pushes it out.
        """
        paths = sorted(self._texts.glob("*.[tT][xX][tT]"))
        saved = [path for path in paths if _SAVED_NAME.match(path.name)]
        return "\n".join(filter(None, map(_newest_text, (sorted(set(paths) - set(saved)), saved))))


def _newest_text(paths: list[Path]) -> str:
    found = []
    for path in paths[-_MOST_FILES:]:
        with contextlib.suppress(BcidError):
            found.append(read_text(path, "text", _MOST_BYTES))
    return "\n".join(found)[-_MOST_LEARNT_CHARS:]
