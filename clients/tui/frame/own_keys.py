"""Tells the keys that bcid itself presses from the operator's. A terminal that has the focus gets both alike."""

from bcid.clients.feedback.speller import BACKSPACE
from bcid.core.status import Status

_LONGEST_WAY_SECONDS = 5.0  # a key that has not come by then went to another window


class Echoes:
    """Symbols that the speller has typed, which may come back here as key presses. Each cancels one matching key."""

    def __init__(self) -> None:
        self._expected: list[tuple[str, float]] = []  # (symbol, the time of typing)

    def expect(self, symbols: str, time: float) -> None:
        """The speller has typed these."""
        self._forget_old(time)
        self._expected += [(symbol.upper(), time) for symbol in symbols]

    def is_echo(self, key: str, character: str | None, time: float) -> bool:
        """Whether a key that arrived at this time is one of them. If so, it is not expected again."""
        self._forget_old(time)
        symbol = BACKSPACE if key == "backspace" else (character or "").upper()
        for index, (expected, _) in enumerate(self._expected):
            if expected == symbol:
                del self._expected[index]
                return True
        return False

    def _forget_old(self, time: float) -> None:
        self._expected = [(symbol, typed) for symbol, typed in self._expected if time - typed <= _LONGEST_WAY_SECONDS]


def bcid_presses_space(status: Status | None) -> bool:
    """Whether `bcid keys` runs, so that any Space may come from the user's switch."""
    return status is not None and any(client["name"] == "keys" for client in status["clients"])
