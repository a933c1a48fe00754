"""What the helper has chosen at the page, kept in a small JSON file."""

import contextlib
import json
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.files import read_text, store_small_file

_FORMAT, _VERSION, _MAX_BYTES = "bcid-page", 1, 65_536
# Each with its values, of which the first is the default. Only a helper who has read the warning turns flashes on.
CHOICES = {"flashes": ("unasked", "on", "off"), "flash_style": ("face", "bright"), "theme": ("dark", "light", "night")}


class Preferences:
    """A file that cannot be read gives the defaults, and so no flashes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.values = {name: allowed[0] for name, allowed in CHOICES.items()}
        with contextlib.suppress(BcidError, ValueError, AttributeError, RecursionError):
            stored = json.loads(read_text(path, "page's preferences", _MAX_BYTES))
            self.values |= {name: stored[name] for name, allowed in CHOICES.items() if stored.get(name) in allowed}

    def choose(self, name: object, value: object) -> None:
        """Change one, if there is such a one. It holds until the end even if it cannot be stored."""
        if isinstance(name, str) and isinstance(value, str) and value in CHOICES.get(name, ()):
            self.values = {**self.values, name: value}
            with contextlib.suppress(BcidError):
                store_small_file(
                    self._path, json.dumps({"format": _FORMAT, "version": _VERSION, **self.values}).encode()
                )
