"""Tells the user when the orthosis should obey them and cannot."""

from collections.abc import Callable, Iterable

from bcid.clients.orthosis.rules import Rules
from bcid.clients.status.trouble import TroubleWatch
from bcid.core.messages import Message


class TroubleAnnouncer:
    """Raises the alarm only while the orthosis is meant to work, and not after a person has disarmed or stopped it."""

    def __init__(self, rules: Rules, alarm: Callable[[str], None]) -> None:
        self._rules, self._alarm = rules, alarm
        control = rules.control
        needed = {f"{control.decoder or ''}/{'press' if control.mode == 'toggle' else ''}"}
        if control.gate:
            needed.add(f"{control.gate}/press")
        self._watch = TroubleWatch(needed, yields_to_talk=True)

    def update(self, messages: Iterable[Message], link_problem: str, controller_fault: str, time: float) -> None:
        """Take in one turn of the loop."""
        for message in messages:
            self._watch.hear(message)
        state = self._rules.state
        awaits_gate = state == "disarmed" and self._rules.control.gate is not None
        if state not in ("armed", "holding") and not awaits_gate:
            self._watch.forget()
            return
        own_problem = controller_fault and f"The orthosis cannot move. {controller_fault}"
        if words := self._watch.update(link_problem, time, own_problem):
            self._alarm(words)
