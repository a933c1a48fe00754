"""The orthosis client's control loop."""

import logging
import time
from collections.abc import Callable

from bcid.clients.link import Link
from bcid.clients.orthosis.actuators import Actuator
from bcid.clients.orthosis.rules import Rules
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.core.systemd import Notifier

log = logging.getLogger(__name__)

_TURN_SECONDS = 0.02
_REOPEN_SECONDS = 0.5


class Loop:
    """One thread listens, decides and commands, so the controller hears nothing from a client that hangs."""

    def __init__(self, link: Link, actuator: Actuator, rules: Rules, latch: Latch) -> None:
        self._link, self._actuator, self._rules, self._latch = link, actuator, rules, latch
        self._reopen_at: float | None = None  # None while the actuator is open
        self._latched = False
        self._logged: tuple[str, str, float | None] | None = None

    def run(self, stopping: Callable[[], bool]) -> None:
        """Run until `stopping` says so. However this ends, the safe position is commanded last."""
        rules, notifier = self._rules, Notifier()
        self._actuator.open()
        try:
            self._command()
            notifier.tell("READY=1")
            while not stopping():
                self._watch_latch()
                for message in self._link.poll(_TURN_SECONDS):
                    rules.hear(message, now())
                if self._link.problem:
                    rules.fault("link", self._link.problem)
                self._command()
                self._link.report(
                    {"state": rules.state, "position": round(rules.position, 2), "cause": rules.cause[:200]}
                )
                notifier.feed_watchdog()
        finally:
            rules.command("disarm", "the end of this client")
            self._command()
            while rules.position != rules.limits.safe:
                time.sleep(_TURN_SECONDS)
                self._command()
            self._actuator.close()

    def _watch_latch(self) -> None:
        """Whichever of the file and the rules has changed, the other follows."""
        on_disk, stopped = self._latch.is_set, self._rules.state == "stopped"
        if on_disk != self._latched:
            self._latched = on_disk
            self._rules.command("stop" if on_disk else "clear", "the operator")
        elif stopped != on_disk:
            try:
                self._latch.set(stopped)
                self._latched = stopped
            except BcidError:
                self._rules.command("stop", "a latch that cannot be changed")

    def _command(self) -> None:
        rules, actuator = self._rules, self._actuator
        position = rules.tick(now())
        try:
            if self._reopen_at is not None and now() >= self._reopen_at and not rules.releasing:
                actuator.open()
                self._reopen_at = None
            if self._reopen_at is None:
                rules.fault(
                    "controller", actuator.move(rules.target if rules.releasing and actuator.ramps else position)
                )
        except BcidError as error:
            actuator.close()
            self._reopen_at = now() + _REOPEN_SECONDS
            rules.fault("controller", str(error))
        # In graded mode the target changes with every output, so there a movement is one pull or one return.
        entry = rules.state, rules.cause, None if rules.control.mode == "graded" else rules.target
        if entry != self._logged:
            self._logged = entry
            log.info(
                "%s, from %.0f%% to %.0f%% closed: %s", rules.state, 100 * position, 100 * rules.target, rules.cause
            )
