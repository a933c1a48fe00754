"""The keyboard client's loop."""

from collections.abc import Callable, Sequence

from bcid.clients.connect.link import Link
from bcid.clients.keyboard.backends import Keyboard
from bcid.clients.keyboard.guardian import guarded
from bcid.clients.keyboard.keys import KeyBinding
from bcid.clients.keyboard.rules import KeyRules
from bcid.clients.status.trouble import TroubleWatch
from bcid.core.clock import now

_READY = "Ready."
_FAILURE_SECONDS = 15.0  # long enough to say why, and to be seen by `bcid doctor`
_TURN_SECONDS = 0.1


def events_of(bindings: Sequence[KeyBinding]) -> set[str]:
    """The events that have a key, each as `press` or `decoder/press`."""
    return {f"{each.decoder}/{each.label}" if each.decoder else each.label for each in bindings}


def run(
    link: Link,
    backend: type[Keyboard],
    bindings: Sequence[KeyBinding],
    tell: Callable[[str], None],
    stopping: Callable[[], object],
    alarm: Callable[[str], None] | None = None,
) -> None:
    """Press keys until `stopping` says so. However this ends, no key is left down.

    `tell` gets each change in how things stand, and `alarm` what must be announced by sound.
    """
    keys = list(dict.fromkeys(key for binding in bindings for key in binding.keys))
    rules, watch, shown = KeyRules(bindings), TroubleWatch(events_of(bindings), yields_to_talk=True), ""
    with guarded(backend, keys) as still_alive:
        keyboard = backend()
        keyboard.release(keys)
        try:
            while not stopping():
                still_alive()
                for message in link.poll(rules.next_change(now())):
                    rules.hear(message, now())
                    watch.hear(message)
                if link.problem:
                    rules.release_all()
                keyboard.hold(rules.down(now()))
                if (words := watch.update(link.problem, now())) and alarm:
                    alarm(words)
                if (standing := _status_line(watch)) and standing != shown:
                    tell(shown := standing)
        finally:
            keyboard.hold([])


def _status_line(watch: TroubleWatch) -> str:
    """The status line: "Ready.", or why no key can be pressed. Empty in a passing state that is not worth a line."""
    if not watch.working:
        return watch.problem
    states = watch.decoders
    if any(state.get("veto", "") == "" for state in states):
        return _READY
    held = [state for state in states if state["veto"] in ("claimed", "calibrating")]
    return f"{held[0]['decoder']}: {held[0]['message']}" if held else ""


def announce_failure(link: Link, problem: str, alarm: Callable[[str], None], stopping: Callable[[], object]) -> None:
    """Announce for a while that no key can be pressed. A service that ended at once would restart in silence."""
    watch, end = TroubleWatch(yields_to_talk=True), now() + _FAILURE_SECONDS
    link.report({"problem": problem[:500]})
    while now() < end and not stopping():
        for message in link.poll(_TURN_SECONDS):
            watch.hear(message)
        if words := watch.update(link.problem, now(), f"The switch cannot press keys. {problem}"):
            alarm(words)
