"""The names of keys, and what a user writes to bind one to an event."""

import string
from typing import NamedTuple

from bcid.core.errors import UsageError, choices
from bcid.core.url import parse_number

_NAMED_ALIKE = ("Tab", "Left", "Right", "Up", "Down", "Home", "End", "Insert", "Delete")
# Our name: (X11 keysym, Linux input code).
KEYS: dict[str, tuple[str, str]] = {
    **{char: (char, f"KEY_{char.upper()}") for char in string.ascii_lowercase + string.digits},
    **{f"f{n}": (f"F{n}", f"KEY_F{n}") for n in range(1, 13)},
    **{n.lower(): (n, f"KEY_{n.upper()}") for n in _NAMED_ALIKE},
    **{name: (name, f"KEY_{name.upper()}") for name in ("space", "comma", "minus", "slash", "apostrophe")},
    "enter": ("Return", "KEY_ENTER"), "esc": ("Escape", "KEY_ESC"), "backspace": ("BackSpace", "KEY_BACKSPACE"),
    "pageup": ("Prior", "KEY_PAGEUP"), "pagedown": ("Next", "KEY_PAGEDOWN"), "period": ("period", "KEY_DOT"),
    "ctrl": ("Control_L", "KEY_LEFTCTRL"), "shift": ("Shift_L", "KEY_LEFTSHIFT"), "alt": ("Alt_L", "KEY_LEFTALT"),
    "super": ("Super_L", "KEY_LEFTMETA"),
}  # fmt: skip
BUTTONS = {"click": (1, "BTN_LEFT"), "middle-click": (2, "BTN_MIDDLE"), "right-click": (3, "BTN_RIGHT")}
_ALIASES = {
    "return": "enter",
    "escape": "esc",
    "control": "ctrl",
    "left-click": "click",
    "meta": "super",
    "win": "super",
}

# The keys whose place depends on the layout, with their characters.
CHARACTERS = {char: char for char in string.ascii_lowercase + string.digits}
CHARACTERS |= {"comma": ",", "minus": "-", "slash": "/", "apostrophe": "'", "period": "."}
# The characters of a text whose keys are in the same place on every layout.
FIXED_KEYS = {" ": "space", "\n": "enter", "\t": "tab", "\b": "backspace"}

TAP_SECONDS, LONG_SECONDS = 0.1, 0.5


class KeyBinding(NamedTuple):
    """The keys that an event presses. `seconds` is how long; with None, for as long as the imagery lasts."""

    decoder: str | None
    label: str
    keys: tuple[str, ...]
    seconds: float | None


def parse_binding(text: str) -> KeyBinding:
    """`[DECODER/]LABEL=KEY[+KEY...][:tap|long|hold|MILLISECONDS]`"""
    event, equals, action = text.rpartition("=")
    decoder, _, label = event.strip().rpartition("/")
    if not equals or not label:
        raise UsageError(f"'{text}' binds no event. Write it as LABEL=KEY, such as press=space or left=ctrl+z:long.")
    chord, _, mode = (part.strip() for part in action.lower().partition(":"))
    keys = tuple(_ALIASES.get(key.strip(), key.strip()) for key in chord.split("+"))
    for key in keys:
        if key not in KEYS and key not in BUTTONS:
            raise UsageError(
                f"There is no key '{key}'. {choices(key, sorted([*KEYS, *BUTTONS], key=len, reverse=True))}"
            )
    modes = {"": TAP_SECONDS, "tap": TAP_SECONDS, "long": LONG_SECONDS, "hold": None}
    if mode not in modes and not mode.removesuffix("ms").isdigit():
        raise UsageError(f"'{mode}' is not a way to press. Use tap, long, hold, or a number of milliseconds.")
    seconds = modes[mode] if mode in modes else parse_number(mode.removesuffix("ms"), "milliseconds", 10, 10_000) / 1000
    return KeyBinding(decoder or None, label, keys, seconds)
