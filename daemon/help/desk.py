"""Keeps the rule that at every moment the user can call, or somebody has been told that they cannot."""

import logging
from collections.abc import Callable
from pathlib import Path

from bcid.core.clock import now
from bcid.core.help.delivery import Delivery
from bcid.core.help.outage import Outage, fault_notice
from bcid.core.help.routes import HelpNotice
from bcid.core.help.settings import HelpSettings, load_help
from bcid.core.protocol import ACKNOWLEDGE_MARKER, CALL_MARKER, RESTS
from bcid.core.sounds import ALARM_SECONDS, Sounds
from bcid.core.status import HelpStatus
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.deployment import Deployment
from bcid.daemon.help.calls import Calls
from bcid.daemon.help.help_file import HelpFile, StoredHelp
from bcid.daemon.help.monitor import MonitorPing
from bcid.daemon.help.presence import TalkPresence

log = logging.getLogger(__name__)

_FROZEN_SHARE = 1 / 3  # of the patience: then a silent talk loses its claims, and the room hears of it
_TONE_SECONDS = 30.0  # between two tones that say that talk is missing


class HelpDesk:
    """Joins the call, the watch over talk, and the routes. Call with the engine's lock held, but for `read_config`."""

    def __init__(self, engine: Engine, deployment: Deployment, path: Path) -> None:
        self._engine, self._deployment, self._file = engine, deployment, HelpFile(path)
        stored = self._file.stored
        self.calls = Calls(stored.call, stored.acknowledged)
        self.talk = TalkPresence(stored.talk, engine.release)
        self.obstacles: list[Callable[[], str]] = []  # each says why the user cannot call, though talk runs
        self._outage = Outage(stored.fault)
        self._notice: Delivery | None = None  # the latest notice of a fault, or of its end
        self._ping, self._sounds, self._sound_at = MonitorPing(), Sounds(), 0.0
        self._talk_config, self._talk_settings = "", HelpSettings()
        self.read_config(stored.talk_config)

    def read_config(self, talk_config: str | None = None) -> None:
        """Read the routes in talk's own config: this one, or the same as before. It reads a file."""
        path = self._talk_config if talk_config is None else talk_config
        self._talk_config, self._talk_settings = path, load_help(Path(path) if path else None)

    @property
    def settings(self) -> HelpSettings:
        """Those of the daemon's config and of talk's, which as a rule is the same file."""
        return self._deployment.plan.config.help.joined(self._talk_settings)

    def call(self, by: str) -> None:
        """Raise a call for the client of this name."""
        self.calls.begin(by, self.settings)
        self.remember()
        self._engine.mark(CALL_MARKER)

    def acknowledge(self) -> None:
        """End the open call."""
        self.calls.end()
        self.remember()

    def give_up_on_talk(self) -> None:
        """Expect a missing talk no longer, provided that its fault has been told."""
        if self.talk.is_missing and self._outage.told:
            self.talk.expectation = "closed"

    def watch(self) -> None:
        """Do whatever is due. Call it at each heartbeat."""
        settings = self.settings
        self.talk.watch(_FROZEN_SHARE * settings.patience)
        if self.calls.was_tapped:
            self.acknowledge()
            self._engine.mark(ACKNOWLEDGE_MARKER)
        self.calls.watch(settings)
        if self.talk.expectation != "closed":
            self._follow_outage(settings)
        self._sound_for_talk(settings)
        call = self.calls.status()
        if settings.ping and not self._fault and not (call and call["delivery"] == "failed"):
            self._ping.ping_if_due(settings.ping, settings.repeat)
        self.remember()

    def _follow_outage(self, settings: HelpSettings) -> None:
        notice = self._outage.update(self.problem, now(), settings.patience, settings.name)
        if notice:
            log.warning("%s", notice.text)
        elif self._outage.told and self._is_untold(settings):
            notice = fault_notice(settings.name, self._outage.told)
        if notice:
            self._tell(notice, settings)

    def _is_untold(self, settings: HelpSettings) -> bool:
        """Whether a route has come since the open fault was told."""
        routes = [route for route in settings.routes if not route.calls_only]
        return self._notice is not None and not set(routes) <= set(self._notice.routes)

    def _tell(self, notice: HelpNotice, settings: HelpSettings) -> None:
        if self._notice:
            self._notice.stop()
        self._notice = Delivery(notice, settings.routes, settings.repeat)

    @property
    def problem(self) -> str:
        """Why the user cannot call now; empty if they can, or if talk was closed on purpose."""
        if self.talk.expectation == "expected":
            return self.talk.problem or next(filter(None, (obstacle() for obstacle in self.obstacles)), "")
        return self._decoders_problem() if self.talk.expectation == "never" and self.settings.routes else ""

    def _decoders_problem(self) -> str:
        """Without talk, the user can at best call through a script, which needs one working decoder."""
        engine, troubles = self._engine, []
        for decoder in engine.decoders.values():
            if decoder.paradigm:
                holder = engine.interlock.holder(decoder.name)
                status = engine.display.status(decoder, holder.client if holder else None)
                troubles.append("" if status["veto"] in (*RESTS, "calibrating") else status.get("trouble", ""))
        return f"The switch does not work. {troubles[0]}" if troubles and all(troubles) else ""

    @property
    def _fault(self) -> str:
        return "" if self.talk.expectation == "closed" else self._outage.told

    def _sound_for_talk(self, settings: HelpSettings) -> None:
        """Talk makes the sounds in the room. While it is away, the daemon does."""
        since_last = now() - self._sound_at
        is_long_missing = self.talk.is_missing and self.talk.silent_seconds >= _FROZEN_SHARE * settings.patience
        if self.calls.open and not self.talk.is_present and since_last >= ALARM_SECONDS:
            self._sounds.play("alarm")
            self._sound_at = now()
        elif is_long_missing and since_last >= _TONE_SECONDS:
            self._sounds.play("trouble")
            self._sound_at = now()

    def remember(self) -> None:
        """Store what a later daemon must go on with. A fault that has reached nobody yet is left for it to tell."""
        is_unsent = self._notice is not None and bool(self._notice.routes) and not self._notice.reached
        fault = self._outage.told
        if is_unsent:
            fault = "" if fault else self._file.stored.fault
        state = StoredHelp(self.calls.open, self.calls.acknowledged, self.talk.expectation, self._talk_config, fault)
        self._file.store(state)

    @property
    def notes(self) -> list[str]:
        """What the operator should know."""
        unsent = self._notice.failure if self._notice else ""
        problem = self.problem if self.talk.is_missing or self._fault else ""
        is_sounding = self.calls.open is not None and not self.talk.is_present
        notes = [
            f"The user cannot call for help. {problem}" if problem else "",
            f"The notice of a fault could not be sent. {unsent}" if unsent else "",
            self._sounds.problem if is_sounding else "",
            self._ping.problem if self.settings.ping else "",
            self._file.problem,
            *(each for each in self._talk_settings.warnings if each not in self._deployment.plan.notes),
        ]
        return [note for note in notes if note]

    def status(self) -> HelpStatus:
        """This part of the status."""
        return {
            "routes": [route.name for route in self.settings.routes],
            "talk": self.talk.expectation,
            "talk_config": self._talk_config or None,
            "problem": self.problem,
            "fault": self._fault,
            "acknowledged": self.calls.acknowledged,
            "test": self.calls.test_status(),
        }

    def close(self) -> None:
        """Fall silent."""
        self._sounds.close()
