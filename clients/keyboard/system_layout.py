"""Finds the layout under Wayland and on the console, where a virtual keyboard sends positions and not characters."""

import contextlib
import os
import re
import subprocess
from pathlib import Path

from bcid.clients.keyboard import xkb

SETTINGS = (Path("/etc/default/keyboard"), Path("/etc/vconsole.conf"))
LEDS = Path("/sys/class/leds")


def caps_lock_is_on() -> bool:
    """Whether any keyboard has its Caps Lock light on."""
    for light in LEDS.glob("*::capslock/brightness"):
        with contextlib.suppress(OSError):
            if light.read_text().strip() != "0":
                return True
    return False


def _names_in(text: str, pattern: str) -> xkb.Names | None:
    """`pattern` matches a line with a field's name and its value."""
    found = {field.lower(): value for field, value in re.findall(pattern, text, re.MULTILINE)}
    names = xkb.Names(*(found.get(field, "") for field in xkb.Names._fields))
    return names if names.layout else None


def _system_names() -> xkb.Names | None:
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        status = subprocess.run(["localectl", "status"], capture_output=True, errors="replace", timeout=0.5).stdout
        if names := _names_in(status, r"^\s*X11 (\w+): (?!n/a|\(unset\))(\S+)"):
            return names
    for path in SETTINGS:
        with contextlib.suppress(OSError):
            text = path.read_text("utf-8-sig", errors="replace")
            if names := _names_in(text, r"""^\s*(?:export\s+)?XKB_?(\w+)=["']?([^"'\s#]*)"""):
                return names
    return None


def _gnome_layout_count() -> int | None:
    """How many layouts the user has chosen in GNOME, whose shell appends the locale's to them. None elsewhere."""
    if "GNOME" in os.environ.get("XDG_CURRENT_DESKTOP", "").upper():
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            command = ["gsettings", "get", "org.gnome.desktop.input-sources", "sources"]
            sources = subprocess.run(command, capture_output=True, errors="replace", timeout=0.5).stdout
            return len(re.findall(r"\('(?:xkb|ibus)',", sources)) or None
    return None


def find_groups(locked: int) -> list[xkb.Layout]:
    """The layouts that the user switches between. Nothing tells a virtual keyboard which of them is active."""
    names = xkb.Names(*(os.environ.get(f"XKB_DEFAULT_{field.upper()}", "") for field in xkb.Names._fields))
    if names.layout:
        return xkb.named_groups(names, locked)
    if os.environ.get("DISPLAY"):  # Xwayland has the desktop's layout, which may not be the system's
        with contextlib.suppress(xkb.NoLayout):
            return xkb.server_groups(locked)[: _gnome_layout_count()]
    if system := _system_names():
        return xkb.named_groups(system, locked)
    raise xkb.NoLayout("Cannot tell the keyboard layout. Name it in the environment, as in XKB_DEFAULT_LAYOUT=fr.")
