"""Puts characters that an X11 layout lacks on key codes that no key uses.

They stay there, since a busy program looks a key up long after it was pressed. A property of the root window lists
them, oldest first, so that any later process can use the same codes again.
"""

import time
from typing import Any

from bcid.clients.keyboard.xkb import keysym_of

_PROPERTY, _CARDINAL = "_BCID_SPARE_KEYS", 6
_CATCH_UP_SECONDS = 0.25  # for other programs to catch up before a key code changes its meaning


class SpareKeys:
    """The unused key codes of one Xlib display."""

    def __init__(self, display: Any) -> None:
        self._display, self._root = display, display.screen().root
        self._atom = display.intern_atom(_PROPERTY)

    def _survey(self) -> tuple[list[int], dict[int, int]]:
        """The free codes, and the keysym of each code that we have borrowed. A change of layout frees them all."""
        first, last = self._display.display.info.min_keycode, self._display.display.info.max_keycode
        rows = dict(enumerate(self._display.get_keyboard_mapping(first, last - first + 1), first))
        noted = self._root.get_full_property(self._atom, _CARDINAL)
        pairs = zip(noted.value[::2], noted.value[1::2], strict=False) if noted else ()
        borrowed = {code: keysym for code, keysym in pairs if keysym in rows.get(code, ())}
        return [code for code, row in rows.items() if code > first and not any(row)], borrowed

    def borrowed(self) -> tuple[int, ...]:
        """The codes that carry a character of ours."""
        return tuple(self._survey()[1])

    def available(self) -> bool:
        """Whether `borrow` can work."""
        return any(self._survey())

    def borrow(self, char: str) -> None:
        """Put a character on a key, in both cases so that Caps Lock acts on it as on any letter."""
        free, borrowed = self._survey()
        if free:
            code = free[-1]
        else:
            code = next(iter(borrowed))
            del borrowed[code]
            time.sleep(_CATCH_UP_SECONDS)
        cases = (char.lower(), char.upper())
        if char not in cases or any(len(case) > 1 for case in cases):
            cases = (char, char)
        keysyms = [keysym_of(case) for case in cases]
        borrowed[code] = keysyms[0]
        self._root.change_property(self._atom, _CARDINAL, 32, [item for pair in borrowed.items() for item in pair])
        self._display.change_keyboard_mapping(code, [keysyms * 2])
        self._display.sync()
