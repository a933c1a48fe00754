"""The call for help as the user meets it: the alarm in the room, and the news of how far the call has got."""

import secrets

from bcid.clients.client import result_of
from bcid.clients.connect.session import Session
from bcid.clients.talk.devices import TonePlayer
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.presence import DaemonWatch
from bcid.core.help.delivery import Delivery
from bcid.core.help.outage import call_notice
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.messages import Reply
from bcid.core.results import HelpState
from bcid.core.sounds import ALARM_SECONDS
from bcid.core.status import CallDelivery

COMING = marked("Somebody has heard the call. Somebody is coming.")
_NEWS: dict[CallDelivery, str] = {
    "sending": "",
    "sent": marked("The call was sent."),
    "failed": marked("The call could not be sent, and is tried again."),
    "no-route": "",
}
_DAEMON_SECONDS = 3.0  # for which a call waits for the daemon, before talk sends it by itself


class HelpCall:
    """The daemon owns the call. Talk stores it too, and sends it by itself while there is no daemon."""

    def __init__(self, session: Session, presence: DaemonWatch, sounds: TonePlayer, habits: Habits) -> None:
        self._session, self._presence, self._sounds, self._habits = session, presence, sounds, habits
        self._is_raising = False  # the request `call` awaits its reply
        self._ended_id = ""  # a call that was acknowledged here, which the daemon may still hold open
        self._own: Delivery | None = None
        self._alone_since: float | None = None
        self._progress: tuple[CallDelivery, str] = ("sending", "")
        self._news = ""
        self._alarm_at = 0.0

    @property
    def state(self) -> str | None:
        """What has become of the call, and what is wrong with it. None while no call is open."""
        delivery, problem = self._progress
        words = (_(_NEWS[delivery]), problem, self._sounds.problem)
        return " ".join(filter(None, words)) if self._habits.calling else None

    def begin(self) -> None:
        """Call, or call again."""
        self._habits.set_calling(True, self._habits.call_id)
        self._progress = ("sending", "")
        self._raise()

    def acknowledge(self) -> None:
        """Somebody in the room has come."""
        if self._habits.calling:
            self._ended_id = self._habits.call_id
            self._session.link.send("call.acknowledge")
            self._end()

    def tick(self, time: float) -> str:
        """Follow the daemon, and sound the alarm when due (`time` is in seconds). Returns any news, once."""
        if state := self._presence.state:
            self._follow_daemon(state)
        elif self._habits.calling:
            self._send_alone(time)
        if self._habits.calling and time >= self._alarm_at:
            self._sounds.play("alarm")
            self._alarm_at = time + ALARM_SECONDS
        news, self._news = self._news, ""
        return _(news)

    def _raise(self) -> None:
        def on_reply(reply: Reply) -> None:
            self._is_raising = False
            if "result" in reply:
                self._presence.state = state = result_of(reply)
                if not self._habits.calling:  # it was acknowledged meanwhile
                    self._ended_id = state["call"]["id"]

        self._is_raising = True
        self._session.request("call", on_reply)

    def _follow_daemon(self, state: HelpState) -> None:
        call, habits = state["call"], self._habits
        self._stop_sending()
        if self._is_raising:
            return
        if call and call["id"] == self._ended_id:
            self._session.link.send("call.acknowledge", call=call["id"])
        elif call:
            if (habits.calling, habits.call_id) != (True, call["id"]):
                habits.set_calling(True, call["id"])
            self._note(call["delivery"], call["message"])
        elif habits.calling and habits.call_id and habits.call_id == state["help"]["acknowledged"]:
            self._end()
        elif habits.calling:  # the daemon never got it, or has lost it
            self._raise()

    def _send_alone(self, time: float) -> None:
        self._alone_since = time if self._alone_since is None else self._alone_since
        if self._own is None and time - self._alone_since >= _DAEMON_SECONDS:
            settings, is_sent = self._presence.settings, self._progress[0] == "sent"
            routes = [route for route in settings.routes if not (is_sent and route.calls_only)]
            self._own = Delivery(call_notice(settings.name, secrets.token_urlsafe(16)), routes, settings.repeat)
        if self._own and self._own.acknowledged:
            self.acknowledge()
        elif self._own and self._own.routes:
            self._note(*self._own.progress)

    def _note(self, delivery: CallDelivery, problem: str) -> None:
        if delivery != "sending":
            self._news = _NEWS[delivery] if delivery != self._progress[0] else self._news
            self._progress = (delivery, problem)

    def _stop_sending(self) -> None:
        if self._own:
            self._own.stop()
        self._own = self._alone_since = None

    def _end(self) -> None:
        self._stop_sending()
        self._habits.set_calling(False)
        self._progress, self._news = ("sending", ""), COMING
