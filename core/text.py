"""Text that comes from files, devices and users."""

from bcid.core.limits import MAX_LABEL_CHARS


def printable(text: str) -> str:
    """`text` without control characters, which a terminal or a line-based file would act on."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else " " for char in text)


def clean_label(text: str) -> str:
    """A marker label or channel name fit to be stored and shown."""
    return printable(text[:MAX_LABEL_CHARS]).strip()


def label_key(label: str) -> str:
    """What two spellings of one marker share: `S  1`, `s1` and `Stimulus/S  1` are the same."""
    key = "".join(label.split()).casefold()
    kind, slash, rest = key.partition("/")
    return rest if slash and rest and kind in ("stimulus", "response", "comment", "event") else key
