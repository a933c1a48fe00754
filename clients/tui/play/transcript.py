"""Where the speller's text goes: into a file as it is typed and, if wanted, on as key presses."""

from collections.abc import Callable
from pathlib import Path

from bcid.clients.keyboard.backends import Keyboard, choose_backend
from bcid.clients.spelling.notebook import new_text_path, newest_text
from bcid.core.files import write_atomically


class Transcript:
    """Each run of the speller has a file of its own."""

    def __init__(self, folder: Path, on_key: Callable[[str], None] = lambda symbol: None) -> None:
        """`on_key` is told of each symbol that has gone out as a key press."""
        self._on_key = on_key
        self.path = new_text_path(folder)
        self.keyboard: Keyboard | None = None
        self.text = ""

    def earlier_text(self) -> str:
        """The newest of what is in the folder's text files, for the language model to learn from."""
        return newest_text(self.path.parent)

    def toggle_keys(self) -> None:
        """Begin or cease to send what is typed as key presses."""
        self.keyboard = None if self.keyboard else choose_backend()()

    def update(self, text: str) -> None:
        """Take the speller's new text."""
        before, self.text = self.text, text
        kept = min(len(before), len(text))  # the speller only adds or erases at the end
        try:
            write_atomically(self.path, text.encode())
        finally:  # a full disk must not silence the user
            if self.keyboard:
                self.keyboard.type("\b" * (len(before) - kept) + text[kept:].lower(), self._on_key)
