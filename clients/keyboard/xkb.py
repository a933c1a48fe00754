"""What each key gives under a keyboard layout, as libxkbcommon works it out.

The library is called through ctypes, since its Python binding needs a C compiler and cannot read an X server's layout.
Key codes here are XKB's, which are Linux's input codes plus 8.
"""

import contextlib
import ctypes
import functools
import itertools
import os
from collections.abc import Iterator
from ctypes import c_char_p as Text
from ctypes import c_int, c_uint32
from ctypes import c_void_p as Pointer
from typing import Any, NamedTuple

from bcid.core.errors import BcidError

Chord = tuple[int, ...]  # key codes: the modifiers, then the key

CAPS_LOCK = 0x02  # in a mask of modifiers
_SHORTCUT_MODIFIERS = 0x04 | 0x08 | 0x40  # Ctrl, Alt and Super
# The main block alone: the keypad depends on Num Lock, and few programs know the rest.
WRITING_KEYS = (*range(10, 62), 65, 94, 97, 132)
MODIFIER_KEYS = (50, 62, 108, 66, 105, *WRITING_KEYS, 92)
_LEVEL_KEYSYMS = (0xFFE1, 0xFE03, 0xFE11)  # Shift, AltGr and the fifth level's shift
_DEAD_KEYSYMS = range(0xFE50, 0xFE94)
_HELD, _LOCKED, _EFFECTIVE, _ACTIVE_GROUP = 1 | 2, 4, 8, 128  # enum xkb_state_component
_COMPOSED, _KEY_DOWN, _NO_ENVIRONMENT, _LOG_CRITICAL = 2, 1, 2, 10

_XKB, _XKB_X11, _XCB = "libxkbcommon.so.0", "libxkbcommon-x11.so.0", "libxcb.so.1"
_PACKAGES = {_XKB: "libxkbcommon0", _XKB_X11: "libxkbcommon-x11-0", _XCB: "libxcb1"}


class NoLayout(BcidError):
    """The layout cannot be found out."""


class Names(NamedTuple):
    """A layout as setxkbmap names it. Commas separate those that the user switches between, called groups."""

    layout: str
    variant: str = ""
    options: str = ""
    model: str = ""


@functools.cache
def _function(name: str, result: Any, library: str) -> Any:
    try:
        function = ctypes.CDLL(library)[name]
    except OSError as error:
        raise NoLayout(
            f"Reading the keyboard layout needs {library}. Install it, as with: sudo apt install {_PACKAGES[library]}"
        ) from error
    function.restype = result
    return function


def _call(name: str, *arguments: object, library: str = _XKB) -> int:
    return int(_function(name, c_int, library)(*arguments))


@contextlib.contextmanager
def _owned(name: str, free: str, *arguments: object, library: str = _XKB) -> Iterator[Pointer]:
    """The C object that the function `name` makes, freed afterwards by `free`. It is false if it could not be made."""
    pointer = Pointer(_function(name, Pointer, library)(*arguments))
    try:
        yield pointer
    finally:
        if pointer:
            _function(free, None, _XCB if library == _XCB else _XKB)(pointer)


@contextlib.contextmanager
def _context() -> Iterator[Pointer]:
    with _owned("xkb_context_new", "xkb_context_unref", _NO_ENVIRONMENT) as context:
        if not context:
            raise NoLayout("The files that describe layouts are missing. Install them: sudo apt install xkb-data")
        _function("xkb_context_set_log_level", None, _XKB)(context, _LOG_CRITICAL)
        yield context


def _character(keysym: int) -> str:
    point = _call("xkb_keysym_to_utf32", c_uint32(keysym))
    return chr(point) if point else ""


def keysym_of(char: str) -> int:
    """The keysym that stands for a character."""
    return _call("xkb_utf32_to_keysym", ord(char))


class Layout:
    """The chords that type each character, in one group and with the given modifiers locked."""

    def __init__(self, keymap: Pointer, group: int, locked: int, also: tuple[int, ...] = ()) -> None:
        """`also` holds keys outside the main block that may be used."""

        def keysyms(held: Chord, codes: tuple[int, ...]) -> list[int]:
            with _owned("xkb_state_new", "xkb_state_unref", keymap) as state:
                _call("xkb_state_update_mask", state, 0, 0, locked, 0, 0, group)
                for code in held:
                    _call("xkb_state_update_key", state, code, _KEY_DOWN)
                return [_call("xkb_state_key_get_one_sym", state, code) for code in codes]

        plain = keysyms((), MODIFIER_KEYS)
        shifts = [MODIFIER_KEYS[plain.index(keysym)] for keysym in _LEVEL_KEYSYMS if keysym in plain]
        chords: dict[int, Chord] = {}
        codes = (*WRITING_KEYS, *also)
        for count in range(len(shifts) + 1):
            for held in itertools.combinations(shifts, count):
                for code, keysym in zip(codes, keysyms(held, codes), strict=True):
                    chords.setdefault(keysym, (*held, code))
        self._chords = chords
        self.direct: dict[str, Chord] = {}
        for keysym, chord in chords.items():
            if char := _character(keysym):
                self.direct.setdefault(char, chord)

    def chords_for(self, char: str) -> list[Chord]:
        """One chord, or a dead key's and then another; none if the layout lacks the character."""
        return [self.direct[char]] if char in self.direct else self._composed.get(char, [])

    @functools.cached_property
    def _composed(self) -> dict[str, list[Chord]]:
        dead = [keysym for keysym in self._chords if keysym in _DEAD_KEYSYMS]
        found: dict[str, list[Chord]] = {}
        if not dead:
            return found
        with _compose_state() as state:
            for first, second in itertools.product(dead, self._chords) if state else ():
                _function("xkb_compose_state_reset", None, _XKB)(state)
                _call("xkb_compose_state_feed", state, first)
                _call("xkb_compose_state_feed", state, second)
                if _call("xkb_compose_state_get_status", state) == _COMPOSED:
                    text = ctypes.create_string_buffer(64)
                    _call("xkb_compose_state_get_utf8", state, text, ctypes.c_size_t(len(text)))
                    found.setdefault(text.value.decode(errors="replace"), [self._chords[first], self._chords[second]])
        return found


@contextlib.contextmanager
def _compose_state() -> Iterator[Pointer | None]:
    """What dead keys do under the user's locale; None if no table says."""
    locale = os.environ.get("LC_ALL") or os.environ.get("LC_CTYPE") or os.environ.get("LANG") or "C"
    with _context() as context:
        for name in (os.fsencode(locale), b"en_US.UTF-8"):
            with _owned("xkb_compose_table_new_from_locale", "xkb_compose_table_unref", context, name, 0) as table:
                if table:
                    with _owned("xkb_compose_state_new", "xkb_compose_state_unref", table, 0) as state:
                        yield state
                    return
    yield None


def _groups(keymap: Pointer, locked: int) -> list[Layout]:
    return [Layout(keymap, group, locked) for group in range(_call("xkb_keymap_num_layouts", keymap))]


def named_groups(names: Names, locked: int) -> list[Layout]:
    """Each group of a named layout."""
    fields = ("evdev", names.model or "pc105", names.layout, names.variant, names.options)
    rule_names = (Text * len(fields))(*map(os.fsencode, fields))
    with (
        _context() as context,
        _owned("xkb_keymap_new_from_names", "xkb_keymap_unref", context, rule_names, 0) as keymap,
    ):
        if not keymap:
            raise NoLayout(
                f"There is no keyboard layout {names.layout!r} with the variant {names.variant!r}. "
                "Set XKB_DEFAULT_LAYOUT to one from: localectl list-x11-keymap-layouts"
            )
        return _groups(keymap, locked)


@contextlib.contextmanager
def _server_keyboard() -> Iterator[tuple[Pointer, Pointer]]:
    """The keymap and the state of the X server's keyboard."""
    with _context() as context, _owned("xcb_connect", "xcb_disconnect", None, None, library=_XCB) as server:
        failure = NoLayout("The X server does not tell its keyboard layout. Check DISPLAY, and that it has XKB.")
        if _call("xcb_connection_has_error", server, library=_XCB):
            raise failure
        if not _call("xkb_x11_setup_xkb_extension", server, 1, 0, 0, None, None, None, None, library=_XKB_X11):
            raise failure
        device = _call("xkb_x11_get_core_keyboard_device_id", server, library=_XKB_X11)
        with _owned(
            "xkb_x11_keymap_new_from_device", "xkb_keymap_unref", context, server, device, 0, library=_XKB_X11
        ) as keymap:
            if not keymap:
                raise failure
            with _owned(
                "xkb_x11_state_new_from_device", "xkb_state_unref", keymap, server, device, library=_XKB_X11
            ) as state:
                if not state:
                    raise failure
                yield keymap, state


def server_groups(locked: int) -> list[Layout]:
    """Each group of the X server's layout."""
    with _server_keyboard() as (keymap, _):
        return _groups(keymap, locked)


def server_layout(also: tuple[int, ...] = (), *, ignore_caps: bool = False) -> Layout:
    """The X server's layout at this moment, with its active group and its locks."""
    with _server_keyboard() as (keymap, state):
        locked = _call("xkb_state_serialize_mods", state, _LOCKED)
        group = _call("xkb_state_serialize_layout", state, _ACTIVE_GROUP)
        return Layout(keymap, group, locked & ~CAPS_LOCK if ignore_caps else locked, also)


def server_holds_modifier() -> bool:
    """Whether a modifier is on that would change typed text, or turn it into shortcuts."""
    with _server_keyboard() as (_, state):
        held = _call("xkb_state_serialize_mods", state, _HELD)
        return bool(held or _call("xkb_state_serialize_mods", state, _EFFECTIVE) & _SHORTCUT_MODIFIERS)
