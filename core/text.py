"""Cleans and compares the labels and names that come from files, devices and users."""

import re
import unicodedata

from bcid.core.limits import MAX_LABEL_CHARS

_OVERRIDES = "\u202d\u202e\ufeff\ufffe\uffff"


def printable(text: str) -> str:
    """`text` without control characters, which a terminal or a line-based file would act on.

    What a language needs stays, though it is invisible: joiners, direction marks, soft hyphens and no-break spaces.
    """
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or _is_part_of_writing(char) else " " for char in text)


def _is_part_of_writing(char: str) -> bool:
    """Characters that are newer than this Python count too. Those that turn a whole line around do not."""
    return unicodedata.category(char) in ("Cf", "Zs", "Cn", "Co") and char not in _OVERRIDES


def clean_label(text: str) -> str:
    """A marker label or channel name fit to be stored and shown."""
    return printable(text[:MAX_LABEL_CHARS]).strip()


def unnumbered(label: str) -> str:
    """A marker without the running number that Brain Products' LSL connector puts first: `S  1` for `mk17=S  1`."""
    return re.sub(r"^\s*mk\d+=(?=.)", "", label, flags=re.IGNORECASE)


def label_key(label: str) -> str:
    """The form in which markers are compared: equal for `S  1`, `s1`, `Stimulus/S  1` and `mk17=S  1`."""
    key = "".join(unnumbered(label).split()).casefold()
    kind, slash, rest = key.partition("/")
    return rest if slash and rest and kind in ("stimulus", "response", "comment", "event") else key
