"""Which keys are down, as a pure function of messages and time."""

from collections.abc import Sequence
from typing import NamedTuple

from bcid.clients.keyboard.keys import Binding
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import Message

LONGEST_HOLD = 10.0


class _Press(NamedTuple):
    decoder: str
    until: float
    limit: float


class KeyRules:
    """Every press has a deadline. A held key's is renewed by each output that says the user is still at it."""

    def __init__(self, bindings: Sequence[Binding]) -> None:
        self._bindings = bindings
        self._presses: dict[Binding, _Press] = {}

    def hear(self, message: Message, time: float) -> None:
        """Take in one message."""
        decoder = message.get("decoder", "")
        if message["type"] == "event":
            for binding in self._bindings:
                if binding.label == message.get("label") and binding.decoder in (None, decoder):
                    limit = time + (binding.seconds or LONGEST_HOLD)
                    # An event for a key that is already down does not extend its limit.
                    self._presses.setdefault(
                        binding, _Press(decoder, limit if binding.seconds else time + STALE_SECONDS, limit)
                    )
        elif message["type"] == "output":
            for binding, press in self._presses.items():
                if binding.seconds is None and press.decoder == decoder and time < press.until:
                    until = min(press.limit, time + STALE_SECONDS) if message.get("active") else time
                    self._presses[binding] = press._replace(until=until)

    def release_all(self) -> None:
        """Let go of everything."""
        self._presses.clear()

    def down(self, time: float) -> list[str]:
        """The keys that are to be down now, in the order of pressing."""
        self._presses = {binding: press for binding, press in self._presses.items() if time < press.until}
        return list(dict.fromkeys(key for binding in self._presses for key in binding.keys))

    def next_change(self, time: float) -> float:
        """Seconds until a key is due for release; a tenth at most."""
        return max(0.0, min([0.1, *(press.until - time for press in self._presses.values())]))
