"""Turns events into key presses and mouse clicks, and types text."""

import sys

# The command that types its stdin into the focused window.
TYPE_TEXT: tuple[str, ...] = (sys.executable, "-P", "-m", "bcid.clients.keyboard.type_text")
