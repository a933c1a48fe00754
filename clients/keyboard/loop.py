"""The keyboard client's loop."""

from collections.abc import Callable, Sequence

from bcid.clients.keyboard.backends import Keyboard
from bcid.clients.keyboard.guardian import guarded
from bcid.clients.keyboard.keys import Binding
from bcid.clients.keyboard.rules import KeyRules
from bcid.clients.link import Link
from bcid.core.clock import now
from bcid.core.messages import DecoderState, Message
from bcid.core.protocol import ARTIFACTS

_TROUBLE_SECONDS = 3.0
_READY = "Ready."


class StatusAnnouncer:
    """Tells the user when the keys stop working and when they work again, so that no stall is silent."""

    def __init__(self, tell: Callable[[str], None], labels: set[str]) -> None:
        self._tell, self._labels = tell, labels
        self._states: dict[str, DecoderState] = {}
        self._told, self._current, self._since = "", "", 0.0

    def hear(self, message: Message) -> None:
        """Take in one message."""
        if message["type"] == "state" and "decoder" in message:
            self._states[message["decoder"]] = message

    def update(self, link_problem: str, time: float) -> None:
        """Speak if things have changed. Trouble that passes within a few seconds is not worth a word."""
        if link_problem:
            self._states.clear()
        ours = [state for state in self._states.values() if self._labels & set(state.get("classes", ()))]
        out = [state for state in ours or self._states.values() if state.get("veto", "") not in ("", *ARTIFACTS)]
        current = link_problem or (f"{out[0]['decoder']}: {out[0].get('message')}" if out else _READY)
        if not link_problem and not self._states:
            current = "No decoder is loaded. Make one with: bcid calibrate switch"
        if (current == _READY) != (self._current == _READY) or not self._current:
            self._since = time
        self._current = current
        urgent = current == _READY or any(state.get("paused") for state in out)
        if current != self._told and (urgent or time - self._since >= _TROUBLE_SECONDS):
            self._told, self._since = current, time
            self._tell(current)


def run(
    link: Link,
    backend: type[Keyboard],
    bindings: Sequence[Binding],
    tell: Callable[[str], None],
    stopping: Callable[[], bool],
) -> None:
    """Press keys until `stopping` says so. However this ends, no key is left down."""
    keys = list(dict.fromkeys(key for binding in bindings for key in binding.keys))
    rules, announcer = KeyRules(bindings), StatusAnnouncer(tell, {binding.label for binding in bindings})
    with guarded(backend, keys) as still_alive:
        keyboard = backend()
        keyboard.release(keys)
        try:
            while not stopping():
                still_alive()
                for message in link.poll(rules.next_change(now())):
                    rules.hear(message, now())
                    announcer.hear(message)
                if link.problem:
                    rules.release_all()
                keyboard.hold(rules.down(now()))
                announcer.update(link.problem, now())
        finally:
            keyboard.hold([])
