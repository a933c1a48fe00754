"""Errors that are shown to people. Each message names the cause and the remedy."""

from collections.abc import Iterable


class BcidError(Exception):
    """A failure that a person can act on. It is printed without a traceback."""

    code = "failed"
    exit_code = 1


class UsageError(BcidError):
    """A wrong argument, option or request."""

    code = "invalid"
    exit_code = 2


class NoDaemonError(BcidError):
    """The daemon cannot be reached, or went away."""

    code = "no-daemon"
    exit_code = 3


class TimedOutError(BcidError):
    """What was waited for did not come."""

    code = "timed-out"
    exit_code = 4


def choices(wrong: str, known: Iterable[str]) -> str:
    """Sentences to follow "unknown name": the known name nearest to `wrong`, and a list of all."""
    import difflib

    names = list(known)
    if not names:
        return "There are none."
    by_lower = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(wrong.lower()[:100], by_lower, n=1, cutoff=0.5)
    hint = f"Did you mean '{by_lower[nearest[0]]}'? " if nearest else ""
    return f"{hint}Choose from: {listing(names, 24)}."


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names joined by commas, cut short when there are many."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def reason(error: BaseException) -> str:
    """The message of an exception, without an errno prefix."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def describe_bug(error: BaseException) -> str:
    """An exception that nobody foresaw, in one line that says where it was raised."""
    import traceback

    words = f"{type(error).__name__}: {error}"[:300].rstrip(".: ")
    frames = traceback.extract_tb(error.__traceback__)
    return f"{words} ({frames[-1].filename.rpartition('/')[2]}, line {frames[-1].lineno})" if frames else words
