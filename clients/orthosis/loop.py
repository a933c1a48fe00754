"""The orthosis client's control loop."""

import logging
import time
from collections.abc import Callable

from bcid.clients.connect.link import Link
from bcid.clients.orthosis.base import Actuator
from bcid.clients.orthosis.presence import Presence
from bcid.clients.orthosis.report import Report
from bcid.clients.orthosis.rules import Rules
from bcid.clients.orthosis.telling import TroubleAnnouncer
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.core.systemd import Notifier

log = logging.getLogger(__name__)

_TURN_SECONDS = 0.02
_REOPEN_SECONDS = 0.5


class Loop:
    """Listens, decides and commands in one thread, so that if it hangs, the commands stop too."""

    def __init__(
        self,
        link: Link,
        actuator: Actuator,
        rules: Rules,
        latch: Latch,
        presence: Presence,
        address: str,
        alarm: Callable[[str], None] | None = None,
    ) -> None:
        """`alarm` gets the words that must be announced by sound, and must not block."""
        self._announcer = TroubleAnnouncer(rules, alarm) if alarm else None
        self._link, self._actuator, self._rules, self._latch = link, actuator, rules, latch
        self._presence, self._address = presence, address
        self._notifier = Notifier()
        self._reopen_at: float | None = None  # None while the actuator is open
        self._controller_fault = ""
        self._last_cleared = latch.last_cleared
        self._logged: tuple[str, str, float | None] | None = None

    def run(self, stopping: Callable[[], object]) -> None:
        """Run until `stopping` says so. However this ends, the safe position is commanded last."""
        rules = self._rules
        self._actuator.open()
        try:
            self._watch_latch()
            self._command()
            self._notifier.tell("READY=1")
            while not stopping():
                messages = self._link.poll(_TURN_SECONDS)
                self._watch_latch()  # after the wait, so that it is no older than the messages
                for message in messages:
                    rules.hear(message, now())
                if self._link.problem:
                    rules.fault("link", self._link.problem)
                self._command()
                self._report()
                if self._announcer:
                    self._announcer.update(messages, self._link.problem, self._controller_fault, now())
        finally:
            rules.command("disarm", "the end of this client")
            self._command()
            while rules.position != rules.limits.safe:
                time.sleep(_TURN_SECONDS)
                self._watch_latch()
                self._command()
                self._report()
            self._actuator.close()

    def _watch_latch(self) -> None:
        """Follow the stop latch. It is never written here: a late message could set it again after it was cleared."""
        is_set, cleared = self._latch.is_set, self._latch.last_cleared
        if cleared != self._last_cleared:  # there was a stop, even if it came and went unseen
            self._last_cleared = cleared
            self._rules.latch(True)
        self._rules.latch(is_set)

    def _report(self) -> None:
        """Tell the daemon, `bcid orthosis stop` and systemd that this loop is running, and the hand's position."""
        rules, answering = self._rules, self._actuator.answering
        report = Report(
            id=self._presence.id,
            address=self._address[:200],
            state=rules.state,
            position=round(rules.position, 2) if answering else None,
            releasing=rules.releasing,
            cause=rules.cause[:200],
            controller="" if answering else self._controller_fault[:400],
        )
        self._presence.tell(report)
        self._link.report(report._asdict())
        self._notifier.feed_watchdog()

    def _command(self) -> None:
        rules, actuator = self._rules, self._actuator
        position = rules.tick(now())
        try:
            if self._reopen_at is not None and now() >= self._reopen_at and not rules.releasing:
                actuator.open()
                self._reopen_at = None
            if self._reopen_at is None:
                goal = rules.target if rules.releasing and actuator.ramps else position
                self._controller_fault = actuator.move(goal, rules.releasing)
        except BcidError as error:
            actuator.close()
            self._reopen_at, self._controller_fault = now() + _REOPEN_SECONDS, str(error)
        rules.fault("controller", self._controller_fault)
        if (found := actuator.found_at()) is not None:
            rules.release_from(found)
        # In graded mode the target changes with every output, so there a movement is one pull or one return.
        entry = rules.state, rules.cause, None if rules.control.mode == "graded" else rules.target
        if entry != self._logged:
            self._logged = entry
            log.info(
                "%s, from %.0f%% to %.0f%% closed: %s",
                rules.state,
                100 * rules.position,
                100 * rules.target,
                rules.cause,
            )
