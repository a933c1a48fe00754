"""Which keys are down, as a pure function of messages and time."""

from collections.abc import Sequence
from typing import NamedTuple

from bcid.clients.keyboard.keys import KeyBinding
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import Event, Heartbeat, Message, Output
from bcid.core.protocol import ARTIFACTS, Veto

LONGEST_HOLD = 10.0  # seconds, so that an output that sticks cannot hold a key for ever
_PAUSE_LABELS = ("pause", "resume")


class _Press(NamedTuple):
    decoder: str
    until: float
    limit: float


class KeyRules:
    """Decides when each key goes down and comes up.

    Every press has a deadline, which for a held key is extended by each output that shows the imagery going on. A key
    comes up at once on an emergency stop, and when its decoder may no longer act.
    """

    def __init__(self, bindings: Sequence[KeyBinding]) -> None:
        self._bindings = bindings
        self._presses: dict[KeyBinding, _Press] = {}

    def hear(self, message: Message, time: float) -> None:
        """Take in one message."""
        if message["type"] == "event":
            self._event(message, time)
        elif message["type"] == "output":
            self._output(message, time)
        elif message["type"] == "heartbeat":
            self._heartbeat(message)
        elif message["type"] == "state":
            if "decoder" in message:
                self._veto(message["decoder"], message.get("veto", ""))
            elif "orthosis" in message and message["orthosis"] == "stop":
                self.release_all()

    def _event(self, event: Event, time: float) -> None:
        decoder, label = event.get("decoder", ""), event.get("label")
        if label == "pause":
            self._veto(decoder, "paused")
        for binding in self._bindings:
            if binding.label == label and binding.decoder in (None, decoder):
                limit = time + (binding.seconds or LONGEST_HOLD)
                until = limit if binding.seconds else time + STALE_SECONDS
                # An event for a key that is already down does not extend its limit.
                self._presses.setdefault(binding, _Press(decoder, until, limit))

    def _output(self, output: Output, time: float) -> None:
        decoder = output.get("decoder", "")
        self._veto(decoder, output.get("veto", ""))
        for binding, press in self._presses.items():
            if binding.seconds is None and press.decoder == decoder and time < press.until:
                until = min(press.limit, time + STALE_SECONDS) if output.get("active") else time
                self._presses[binding] = press._replace(until=until)

    def _heartbeat(self, heartbeat: Heartbeat) -> None:
        if heartbeat.get("emergency"):
            self.release_all()
        if (vetoes := heartbeat.get("decoders")) is not None:
            for decoder in {press.decoder for press in self._presses.values()}:
                self._veto(decoder, vetoes.get(decoder, "unloaded"))

    def _veto(self, decoder: str, veto: Veto) -> None:
        """Release a decoder's keys if this veto means that it may no longer act."""
        if not veto or veto in ARTIFACTS:
            return
        for binding, press in list(self._presses.items()):
            signals_the_pause = veto == "paused" and binding.label in _PAUSE_LABELS  # else it would never be seen
            if press.decoder == decoder and not signals_the_pause:
                del self._presses[binding]

    def release_all(self) -> None:
        """Let go of everything."""
        self._presses.clear()

    def down(self, time: float) -> list[str]:
        """The keys that are to be down now, in the order of pressing."""
        self._presses = {binding: press for binding, press in self._presses.items() if time < press.until}
        return list(dict.fromkeys(key for binding in self._presses for key in binding.keys))

    def next_change(self, time: float) -> float:
        """Seconds until a key is due for release, and 0.1 at most."""
        return max(0.0, min([0.1, *(press.until - time for press in self._presses.values())]))
