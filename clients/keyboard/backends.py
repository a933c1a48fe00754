"""The ways of making a key go down."""

import contextlib
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path

from bcid.clients.keyboard.keys import BUTTONS, KEYS
from bcid.core.errors import BcidError

UINPUT = Path("/dev/uinput")
_UDEV_RULE = 'KERNEL=="uinput", SUBSYSTEM=="misc", TAG+="uaccess", OPTIONS+="static_node=uinput"'
_RULE_CURE = (
    f"  echo '{_UDEV_RULE}' | sudo tee /etc/udev/rules.d/70-bcid-uinput.rules\n"
    "  sudo udevadm control --reload && sudo udevadm trigger --name-match=uinput"
)


class Keyboard(ABC):
    """Keeps track of what it holds down."""

    outlives_us = False  # whether a key stays down when this process dies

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


class DryRun(Keyboard):
    """Prints what it would do."""

    def _set(self, key: str, down: bool) -> None:
        print(f"{'down' if down else 'up'} {key}", flush=True)


def uinput_problem() -> str:
    """What stands in the way of using uinput, with its cure; empty if nothing does."""
    if not UINPUT.exists():
        load = "  sudo modprobe uinput && echo uinput | sudo tee /etc/modules-load.d/uinput.conf"
        return f"{UINPUT} does not exist. Load its module, and let yourself use it:\n{load}\n{_RULE_CURE}"
    if not os.access(UINPUT, os.W_OK):
        return f"You have no permission to write to {UINPUT}. Run this, then log in again:\n{_RULE_CURE}"
    try:
        import evdev  # noqa: F401
    except ImportError:
        install = f"{sys.executable} -m pip install evdev"
        return f"The package evdev is missing. Install it, which needs a C compiler:\n  {install}"
    return ""


class Uinput(Keyboard):
    """A virtual device in the kernel, which releases its keys when we die. It reaches Wayland, X11 and the console."""

    def __init__(self) -> None:
        super().__init__()
        if problem := uinput_problem():
            raise BcidError(problem)
        from evdev import UInput, UInputError, ecodes

        self._codes = {name: ecodes.ecodes[code] for name, (_, code) in (KEYS | BUTTONS).items()}
        self._event = ecodes.EV_KEY
        try:  # without axes, desktops do not take its buttons for a mouse's
            self._device = UInput(
                {self._event: list(self._codes.values()), ecodes.EV_REL: [ecodes.REL_X, ecodes.REL_Y]}, "bcid"
            )
        except (UInputError, OSError) as error:
            raise BcidError(f"Cannot use {UINPUT}: {error}. Run this, then log in again:\n{_RULE_CURE}") from error

    def _set(self, key: str, down: bool) -> None:
        self._device.write(self._event, self._codes[key], int(down))
        self._device.syn()


class X11(Keyboard):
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

    def _set(self, key: str, down: bool) -> None:
        from Xlib import XK, X, error
        from Xlib.ext import xtest

        try:
            if key in BUTTONS:
                xtest.fake_input(self._display, X.ButtonPress if down else X.ButtonRelease, BUTTONS[key][0])
            elif code := self._display.keysym_to_keycode(XK.string_to_keysym(KEYS[key][0])):
                xtest.fake_input(self._display, X.KeyPress if down else X.KeyRelease, code)
            else:
                raise BcidError(f"The keyboard layout has no key '{key}'. Choose another.")
            self._display.sync()
        except (error.ConnectionClosedError, OSError) as failure:
            raise BcidError("The X server has gone. Start `bcid keys` again once you are logged in.") from failure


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
        chars = {"comma": ",", "minus": "-", "slash": "/", "apostrophe": "'", "period": "."}
        keys, buttons = keyboard.Controller(), mouse.Controller()
        self._targets = {
            name: (keys, getattr(keyboard.Key, renamed.get(name, name), chars.get(name, name))) for name in KEYS
        }
        self._targets |= {name: (buttons, mouse.Button[code[4:].lower()]) for name, (_, code) in BUTTONS.items()}

    def _set(self, key: str, down: bool) -> None:
        controller, target = self._targets[key]
        (controller.press if down else controller.release)(target)


BACKENDS: dict[str, type[Keyboard]] = {"uinput": Uinput, "x11": X11, "pynput": Pynput, "dry-run": DryRun}


def choose_backend(name: str = "auto") -> type[Keyboard]:
    """uinput for Wayland and the console, and X11 otherwise."""
    if name != "auto":
        return BACKENDS[name]
    if sys.platform != "linux":
        return Pynput
    return X11 if os.environ.get("DISPLAY") and not os.environ.get("WAYLAND_DISPLAY") else Uinput
