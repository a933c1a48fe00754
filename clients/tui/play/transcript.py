"""Where the speller's text goes: into a file as it is typed and, if wanted, on as key presses."""

from collections.abc import Callable

from bcid.clients.keyboard.backends import Keyboard, choose_backend
from bcid.clients.spelling.notebook import Notebook


class Transcript:
    """Each run of the speller has a file of its own."""

    def __init__(self, notebook: Notebook, on_key: Callable[[str], None] = lambda symbol: None) -> None:
        """`on_key` is told of each symbol that has gone out as a key press."""
        self._on_key = on_key
        self._notebook, self.path = notebook, notebook.new_path()
        self.keyboard: Keyboard | None = None
        self.text = ""

    def toggle_keys(self) -> None:
        """Begin or cease to send what is typed as key presses."""
        self.keyboard = None if self.keyboard else choose_backend()()

    def update(self, text: str) -> None:
        """Take the speller's new text."""
        before, self.text = self.text, text
        kept = min(len(before), len(text))  # the speller only adds or erases at the end
        try:
            self._notebook.save(text, self.path)
        finally:  # a full disk must not silence the user
            if self.keyboard:
                self.keyboard.type("\b" * (len(before) - kept) + text[kept:].lower(), self._on_key)
