"""Talk and the daemon watch each other, so that whichever of them is left tells somebody that the other is gone."""

import os
from pathlib import Path

from bcid.clients.client import result_of
from bcid.clients.connect.session import Session
from bcid.core.errors import BcidError, NoDaemonError, UsageError
from bcid.core.help.delivery import Delivery
from bcid.core.help.outage import Outage
from bcid.core.help.settings import HelpSettings, load_help
from bcid.core.messages import Reply
from bcid.core.results import HelpState

_REPORT_SECONDS = 0.5
_DAEMON_GONE = "The bcid program has stopped. If this lasts, restart the computer."
_HEAD_START = 5.0  # seconds by which a daemon that works is first to tell of a fault, so that it is told once


class AlreadyRunning(BcidError):
    """Another talk has the user's decoders."""


class DaemonWatch:
    """Reports to the daemon from talk's main loop, so that a loop which hangs falls silent. `config` is talk's own."""

    def __init__(self, session: Session, config: Path | None) -> None:
        self._session, self._config = session, config
        self._own_settings, self._daemons_settings = load_help(config), HelpSettings()
        self.state: HelpState | None = None  # the daemon's latest; None while there is no daemon
        self.is_accepted = False  # on this connection, as the user's one screen
        self._is_old_daemon = False  # it knows nothing of calls, so talk makes them by itself
        self._losses, self._due, self._is_waiting = session.losses, 0.0, False
        self._daemons_config: str | None = None
        self._outage, self._has_daemon_told = Outage(), False
        self._notice: Delivery | None = None

    @property
    def settings(self) -> HelpSettings:
        """The routes of talk's config and of the daemon's, for when the daemon cannot use them."""
        return self._daemons_settings.joined(self._own_settings)

    def tick(self, problem: str, time: float) -> None:
        """`problem` is why the user cannot call, and `time` is in seconds. Raises `AlreadyRunning`."""
        session = self._session
        if self._losses != session.losses:
            self._losses, self.state, self.is_accepted, self._is_old_daemon = session.losses, None, False, False
        if session.link.client and time >= self._due and not (self._is_waiting or self._is_old_daemon):
            self._due, self._is_waiting = time + _REPORT_SECONDS, True
            if self.is_accepted:
                session.request("presence", self._hear_report, problem=problem)
            else:
                config = str(self._config.absolute()) if self._config else None
                session.request("presence.begin", self._hear_beginning, pid=os.getpid(), config=config)
        if session.status and session.status["config"] != self._daemons_config:
            self._daemons_config = path = session.status["config"]
            self._daemons_settings = load_help(Path(path) if path else None)
        self._stand_in_for_daemon(problem, time)

    def _hear_beginning(self, reply: Reply) -> None:
        code = reply["error"]["code"] if "error" in reply else None
        if code not in (None, NoDaemonError.code, UsageError.code):
            raise AlreadyRunning(reply["error"]["message"])
        self._is_old_daemon = code == UsageError.code
        self.is_accepted = code != NoDaemonError.code
        self._hear_report(reply)

    def _hear_report(self, reply: Reply) -> None:
        self._is_waiting = False
        if "result" in reply:
            self.state = state = result_of(reply)
            self._has_daemon_told = bool(state["help"]["fault"])

    def _stand_in_for_daemon(self, problem: str, time: float) -> None:
        """Tell of a fault that no daemon tells of: it is dead, it hangs, or it dies again before its minute is up."""
        settings = self.settings
        is_gone = self._session.link.problem or not self.is_accepted
        patience = settings.patience + _HEAD_START
        # A daemon that is gone may not have got its last notice through, or may have just said that all is mended.
        if self._has_daemon_told and not is_gone and not self._outage.told:
            self._outage = Outage()  # the carer knows, and the daemon will say when it is mended
        elif notice := self._outage.update(_DAEMON_GONE if is_gone else problem, time, patience, settings.name):
            if self._notice:
                self._notice.stop()
            is_left_to_daemon = notice.kind == "mended" and self._has_daemon_told
            self._notice = None if is_left_to_daemon else Delivery(notice, settings.routes, settings.repeat)
