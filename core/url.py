"""Device addresses such as `cyton:/dev/ttyUSB0?channels=C3,Cz,C4`, with checked options."""

import math
from collections.abc import Sequence
from urllib.parse import unquote

from bcid.core.errors import UsageError, choices

_SWITCH_WORDS = {
    "1": True,
    "true": True,
    "on": True,
    "yes": True,
    "0": False,
    "false": False,
    "off": False,
    "no": False,
}


def parse_number(value: object, name: str, low: float, high: float) -> float:
    """A number from `low` to `high`, given as a number or as text. On and off count as 1 and 0."""
    try:
        if isinstance(value, str):
            value = _SWITCH_WORDS.get(value.strip().lower(), value)
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        raise UsageError(f"'{name}' must be a number from {low:g} to {high:g}, not '{str(value)[:40]}'.")
    return number


class Url:
    """A scheme, a target and options. Call `finish` after reading the options, to refuse any others."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        scheme, colon, rest = self.text.partition(":")
        if not colon or not scheme:
            raise UsageError(f"'{text}' is not a device address. Write it as KIND:TARGET, such as sim: or replay:FILE.")
        target, _, query = rest.partition("?")
        self.scheme = scheme.lower()
        self.target = unquote(target.removeprefix("//"))
        pairs = (part.partition("=") for part in query.split("&") if part)
        self._options = {unquote(name).strip().lower(): unquote(value).strip() for name, _, value in pairs}
        self._known: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self._options

    def word(self, name: str, default: str = "", among: Sequence[str] = ()) -> str:
        """An option as text, optionally one of a few words."""
        self._known.append(name)
        value = self._options.get(name, default)
        if among and value.lower() not in among:
            raise UsageError(f"'{name}' cannot be '{value}' in {self.text}. {choices(value, among)}")
        return value.lower() if among else value

    def words(self, name: str) -> list[str]:
        """An option as a list that commas separate; empty if it is not given."""
        value = self.word(name)
        return [word.strip() for word in value.split(",")] if value else []

    def number(self, name: str, default: float, low: float, high: float) -> float:
        """An option as a bounded number."""
        value = self.word(name)
        return parse_number(value, name, low, high) if name in self else default

    def integer(self, name: str, default: int, low: int, high: int) -> int:
        """An option as a bounded whole number."""
        number = self.number(name, default, low, high)
        if number != int(number):
            raise UsageError(f"'{name}' must be a whole number, not {number:g}.")
        return int(number)

    def flag(self, name: str, default: bool = False) -> bool:
        """An option that is on or off."""
        return bool(self.integer(name, default, 0, 1))

    def need_target(self, example: str) -> str:
        """The part after the colon, which must be there."""
        if not self.target:
            raise UsageError(f"'{self.text}' does not say which one to use. Write it like {self.scheme}:{example}")
        return self.target

    def finish(self) -> None:
        """Refuse the options that were never asked for."""
        for name in self._options:
            if name not in self._known:
                raise UsageError(f"Unknown option '{name}' in {self.text}. {choices(name, dict.fromkeys(self._known))}")
