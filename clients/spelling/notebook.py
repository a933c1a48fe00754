"""The user's texts on disk: the one being written, and those that were saved."""

import contextlib
from datetime import datetime
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.files import read_text, unused_path, write_atomically

_MOST_BYTES, _MOST_FILES, _MOST_LEARNT = 1 << 20, 200, 50_000


def new_text_path(texts: Path) -> Path:
    """A free name in this folder, by the time."""
    return unused_path(texts / f"{datetime.now():%Y%m%d-%H%M%S}.txt")


def newest_text(texts: Path) -> str:
    """The newest of what is in this folder's text files, each on a new line. Unreadable ones are left out."""
    found = []
    for path in sorted(texts.glob("*.txt"))[-_MOST_FILES:]:
        with contextlib.suppress(BcidError):
            found.append(read_text(path, "text", _MOST_BYTES))
    return "\n".join(found)[-_MOST_LEARNT:]


class Notebook:
    """Whatever a method has written outlives a crash or a power cut. A failure to write is a `BcidError`."""

    def __init__(self, folder: Path) -> None:
        """`folder` is the daemon's data folder."""
        self._draft, self._texts = folder / "draft.txt", folder / "texts"

    def draft(self) -> str:
        """The text that was being written. An unreadable one is set aside, so that it neither stops nor is lost."""
        try:
            return read_text(self._draft, "draft", _MOST_BYTES).rstrip("\r\n")
        except BcidError:
            with contextlib.suppress(OSError):
                self._draft.rename(unused_path(self._draft.with_stem("unreadable-draft")))
            return ""

    def keep_draft(self, text: str) -> None:
        """Replace the draft."""
        write_atomically(self._draft, text.encode(), sync=True)

    def save(self, text: str) -> Path:
        """Put a text into a new file, beside those of Hex-o-Spell. The draft stays."""
        path = new_text_path(self._texts)
        write_atomically(path, text.encode(), sync=True)
        return path

    def own_text(self) -> str:
        """The newest saved texts, for the language model to learn from."""
        return newest_text(self._texts)
