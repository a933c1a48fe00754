"""The backends that press keys: uinput, X11, pynput for macOS, and a dry run."""

import contextlib
import os
import sys
import time
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from bcid.clients.keyboard import system_layout, xkb
from bcid.clients.keyboard.keys import BUTTONS, CHARACTERS, FIXED_KEYS, KEYS
from bcid.clients.keyboard.spare_keys import SpareKeys
from bcid.core.errors import BcidError

UINPUT = Path("/dev/uinput")
_UDEV_RULE = 'KERNEL=="uinput", SUBSYSTEM=="misc", TAG+="uaccess", OPTIONS+="static_node=uinput"'
# The node may exist while the module is not loaded, and udev applies no rule to it until it is.
LOAD_UINPUT = "sudo modprobe uinput && echo uinput | sudo tee /etc/modules-load.d/bcid.conf"
_RULE_REMEDY = (
    f"  echo '{_UDEV_RULE}' | sudo tee /etc/udev/rules.d/70-bcid-uinput.rules\n"
    f"  {LOAD_UINPUT}\n"
    "  sudo udevadm control --reload && sudo udevadm trigger --sysname-match=uinput"
)
_NO_DESKTOP = (
    "No desktop is in reach: neither DISPLAY nor WAYLAND_DISPLAY is set. Run this from the desktop, or set one, "
    "as in DISPLAY=:0. Without them keys need uinput. "
)
_XKB_OFFSET = 8  # from Linux's input codes to XKB's key codes
_SECONDS_BETWEEN_CHARACTERS = 0.008  # input methods and the kernel's queue lose keys that come all at once


def _cannot_type(char: str, remedy: str) -> BcidError:
    return BcidError(f"Cannot type {char!r} (U+{ord(char):04X}). {remedy}")


class Keyboard(ABC):
    """The base of every backend. It keeps track of the keys that it holds down."""

    outlives_us = False  # whether a key stays down when this process dies
    settle_seconds = 0.0  # how long the desktop needs to notice this keyboard, and to read the last of its keys

    def __init__(self) -> None:
        self._down: list[str] = []

    @abstractmethod
    def _set(self, key: str, down: bool) -> None: ...

    def hold(self, keys: Sequence[str]) -> None:
        """Have exactly these keys down. Keys are released in the reverse order of pressing."""
        for key in [key for key in reversed(self._down) if key not in keys]:
            self._set(key, False)
            self._down.remove(key)
        for key in keys:
            if key not in self._down:
                self._down.append(key)
                self._set(key, True)

    def release(self, keys: Iterable[str]) -> None:
        """Release keys that an earlier process may have left down."""
        if self.outlives_us:
            for key in keys:
                self._set(key, False)

    def type(self, text: str, on_char: Callable[[str], None] = lambda char: None) -> None:
        """Type all of a text, or raise before typing any. `on_char` is told of each character as it goes out."""
        text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
        written = [char for char in dict.fromkeys(text) if char not in FIXED_KEYS]
        for char in written:
            if unicodedata.category(char) in ("Cc", "Cs", "Cn"):
                raise _cannot_type(char, "It is not a character of text, so leave it out.")
        self.hold([])
        write = self._writer(written)
        for char in text:
            try:
                if char in FIXED_KEYS:
                    self._tap(FIXED_KEYS[char])
                else:
                    write(char)
            finally:
                on_char(char)
                self.hold([])
            time.sleep(_SECONDS_BETWEEN_CHARACTERS)

    def _tap(self, key: str) -> None:
        self.hold([key])
        self.hold([])

    def _writer(self, chars: Sequence[str]) -> Callable[[str], None]:
        """A function that types any one of `chars`. Raises if one of them cannot be typed."""
        return self._tap


class _CodedKeyboard(Keyboard):
    """A backend that sends key positions. One named key may take several: `1` is Shift and `&` in France."""

    def __init__(self) -> None:
        super().__init__()
        self._chords: dict[str, xkb.Chord] = {}  # as pressed, since the layout may change before the release

    @abstractmethod
    def _chord(self, key: str) -> xkb.Chord: ...

    @abstractmethod
    def _send(self, events: Sequence[tuple[int, bool]]) -> None:
        """Each event is a code, and whether it goes down."""

    def _set(self, key: str, down: bool) -> None:
        chord = self._chord(key) if down else self._chords.pop(key, ())[::-1]
        shared = {code for other in self._chords.values() for code in other}
        if down:
            self._chords[key] = chord
        self._send([(code, down) for code in chord if code not in shared])

    def _strike(self, chords: Iterable[xkb.Chord]) -> None:
        events = []
        for chord in chords:
            events += [(code, True) for code in chord]
            events += [(code, False) for code in reversed(chord)]
        self._send(events)


class DryRun(Keyboard):
    """Prints what it would do."""

    def _set(self, key: str, down: bool) -> None:
        print(f"{'down' if down else 'up'} {key}", flush=True)


def uinput_problem() -> str:
    """What stands in the way of using uinput, with its remedy; empty if nothing does."""
    if not UINPUT.exists():
        return f"{UINPUT} does not exist. Load its module, and let yourself use it:\n{_RULE_REMEDY}"
    if not os.access(UINPUT, os.W_OK):
        return f"You have no permission to write to {UINPUT}. Run this:\n{_RULE_REMEDY}"
    try:
        import evdev  # noqa: F401
    except ImportError:
        package = "evdev-binary" if os.uname().machine == "x86_64" else "evdev  # needs a C compiler"
        return f"The package evdev is missing. Install it:\n  {sys.executable} -m pip install {package}"
    return ""


def keys_problem() -> str:
    """As `uinput_problem`, but a missing desktop is named first, being the likelier cause."""
    problem = uinput_problem()
    has_desktop = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return _NO_DESKTOP + problem if problem and not has_desktop else problem


class Uinput(_CodedKeyboard):
    """A virtual device in the kernel, which releases its keys when we die. It reaches Wayland, X11 and the console."""

    settle_seconds = 0.7

    def __init__(self) -> None:
        super().__init__()
        if problem := keys_problem():
            raise BcidError(problem)
        from evdev import UInput, UInputError, ecodes

        self._codes = {name: ecodes.ecodes[code] for name, (_, code) in (KEYS | BUTTONS).items()}
        self._event = ecodes.EV_KEY
        codes = {*self._codes.values(), *(code - _XKB_OFFSET for code in xkb.MODIFIER_KEYS)}
        try:  # without axes, desktops do not take its buttons for a mouse's
            self._device = UInput({self._event: list(codes), ecodes.EV_REL: [ecodes.REL_X, ecodes.REL_Y]}, "bcid")
        except (UInputError, OSError) as error:
            raise BcidError(f"Cannot use {UINPUT}: {error}. Run this:\n{_RULE_REMEDY}") from error

    def _send(self, events: Sequence[tuple[int, bool]]) -> None:
        for code, down in events:
            self._device.write(self._event, code, int(down))
            self._device.syn()

    def _chord(self, key: str) -> xkb.Chord:
        on_us_layout = (self._codes[key],)
        if key not in CHARACTERS:
            return on_us_layout
        locked = xkb.CAPS_LOCK if not CHARACTERS[key].isalpha() and system_layout.caps_lock_is_on() else 0
        try:
            groups = system_layout.find_groups(locked)
        except xkb.NoLayout:  # a system that names no layout has the US one
            return on_us_layout
        for group in groups:
            if chord := group.direct.get(CHARACTERS[key]):
                return tuple(code - _XKB_OFFSET for code in chord)
        if {"ctrl", "alt", "super"} & set(self._down):  # under other alphabets, shortcuts keep their US places
            return on_us_layout
        raise BcidError(f"The keyboard layout has no key '{key}'. Choose another.")

    def _writer(self, chars: Sequence[str]) -> Callable[[str], None]:
        caps = system_layout.caps_lock_is_on()
        first, *others = system_layout.find_groups(xkb.CAPS_LOCK if caps else 0)
        plan = {}
        for char in chars:
            chords = first.chords_for(char)
            if any(other.chords_for(char) != chords for other in others):
                remedy = "Keep one, or name the active one, as in XKB_DEFAULT_LAYOUT=fr."
                raise _cannot_type(char, f"Several keyboard layouts are set up, which differ on it. {remedy}")
            if not chords:
                remedy = "Turn Caps Lock off, or leave it out." if caps else "Leave it out, or change the layout."
                raise _cannot_type(char, f"The keyboard layout lacks it. {remedy}")
            plan[char] = [tuple(code - _XKB_OFFSET for code in chord) for chord in chords]
        return lambda char: self._strike(plan[char])


class X11(_CodedKeyboard):
    """The XTEST extension, whose events programs cannot tell from a real keyboard's."""

    outlives_us = True

    def __init__(self) -> None:
        super().__init__()
        from Xlib import display, error

        try:
            with contextlib.redirect_stdout(None):  # Xlib prints a warning when there is no .Xauthority
                self._display = display.Display()
        except (error.DisplayError, error.XauthError, error.ConnectionClosedError, OSError) as failure:
            raise BcidError(f"Cannot reach the X server: {failure}. Set DISPLAY, or use --backend uinput.") from failure
        self._spare = SpareKeys(self._display)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        from Xlib import error

        try:
            yield
        except (error.ConnectionClosedError, OSError) as failure:
            raise BcidError("The X server has gone. Start `bcid keys` again once you are logged in.") from failure

    def _set(self, key: str, down: bool) -> None:
        from Xlib import X
        from Xlib.ext import xtest

        with self._connected():
            if key in BUTTONS:
                xtest.fake_input(self._display, X.ButtonPress if down else X.ButtonRelease, BUTTONS[key][0])
                self._display.sync()
            else:
                super()._set(key, down)

    def _send(self, events: Sequence[tuple[int, bool]]) -> None:
        from Xlib import X
        from Xlib.ext import xtest

        for code, down in events:
            xtest.fake_input(self._display, X.KeyPress if down else X.KeyRelease, code)
        self._display.sync()  # they leave in one write, so that a typed key's release goes with its press

    def release(self, keys: Iterable[str]) -> None:
        """Release these buttons, and every key that XTEST holds: which ones were used depended on the layout."""
        super().release(key for key in keys if key in BUTTONS)
        with self._connected():
            bits = int.from_bytes(bytes(self._display.query_keymap()), "little")
            self._send([(code, False) for code in range(256) if bits >> code & 1])

    def _chord(self, key: str) -> xkb.Chord:
        from Xlib import XK

        if char := CHARACTERS.get(key):
            with contextlib.suppress(xkb.NoLayout):  # without libxkbcommon, the first group will have to do
                layout = xkb.server_layout(self._spare.borrowed(), ignore_caps=char.isalpha())
                if char not in layout.direct and self._spare.available():
                    self._spare.borrow(char)
                    layout = xkb.server_layout(self._spare.borrowed(), ignore_caps=char.isalpha())
                if char in layout.direct:
                    return layout.direct[char]
        while self._display.pending_events():
            event = self._display.next_event()
            if hasattr(event, "first_keycode"):
                self._display.refresh_keyboard_mapping(event)
        for code, level in self._display.keysym_to_keycodes(XK.string_to_keysym(KEYS[key][0])):
            if level == 0 or not char:
                return (code,)
            if level == 1:
                return (*self._chord("shift"), code)
        raise BcidError(f"The keyboard layout has no key '{key}'. Choose another.")

    def _writer(self, chars: Sequence[str]) -> Callable[[str], None]:
        if xkb.server_holds_modifier():
            raise BcidError("Shift, Ctrl, Alt or the like is held down, and would change the text. Release it.")
        with self._connected():
            layout = xkb.server_layout(self._spare.borrowed())
            lacking = [char for char in chars if not layout.chords_for(char)]
            if lacking and not self._spare.available():
                raise _cannot_type(lacking[0], "The layout lacks it and has no spare key. Leave it out.")

        def write(char: str) -> None:
            nonlocal layout
            with self._connected():
                if not layout.chords_for(char):
                    self._spare.borrow(char)
                    layout = xkb.server_layout(self._spare.borrowed())
                if not (chords := layout.chords_for(char)):
                    raise _cannot_type(char, "The typing stopped there. Turn Caps Lock off, or leave it out.")
                self._strike(chords)

        return write


class Pynput(Keyboard):
    """For macOS, where the terminal needs the Accessibility permission."""

    outlives_us = True

    def __init__(self) -> None:
        super().__init__()
        try:
            from pynput import keyboard, mouse
        except ImportError as error:
            raise BcidError(f"pynput does not load: {error}. Install it with: pip install pynput") from error
        renamed = {"pageup": "page_up", "pagedown": "page_down", "super": "cmd"}
        keys, buttons = keyboard.Controller(), mouse.Controller()
        self._type = keys.type
        self._targets = {
            name: (keys, getattr(keyboard.Key, renamed.get(name, name), CHARACTERS.get(name, name))) for name in KEYS
        }
        self._targets |= {name: (buttons, mouse.Button[code[4:].lower()]) for name, (_, code) in BUTTONS.items()}

    def _set(self, key: str, down: bool) -> None:
        controller, target = self._targets[key]
        if down:
            controller.press(target)
        else:
            controller.release(target)

    def _writer(self, chars: Sequence[str]) -> Callable[[str], None]:
        return lambda char: self._type(char)


BACKENDS: dict[str, type[Keyboard]] = {"uinput": Uinput, "x11": X11, "pynput": Pynput, "dry-run": DryRun}


def choose_backend(name: str = "auto") -> type[Keyboard]:
    """uinput for Wayland and the console, and X11 otherwise."""
    if name != "auto":
        return BACKENDS[name]
    if sys.platform != "linux":
        return Pynput
    return X11 if os.environ.get("DISPLAY") and not os.environ.get("WAYLAND_DISPLAY") else Uinput
