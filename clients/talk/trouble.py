"""What is wrong with the user's ways in: for the screen, for the room, and for whoever must be told."""

import math

from bcid.clients.status.trouble import MENDED, TroubleWatch
from bcid.clients.talk.connection import TalkSession
from bcid.clients.talk.settings import TalkSettings
from bcid.core.language import language, marked
from bcid.core.language import translated as _
from bcid.core.messages import Message
from bcid.core.protocol import RESTS

_NO_PAGE = "The page is not open. Close any window that is in its way, or restart the computer."
_NOTHING_ASKED = "The screen offers nothing to choose. Restart the computer."
_LONGEST_PAUSE = 30.0  # seconds between two questions, for a user who has only flashes and so cannot call meanwhile
_NO_FLASHES = marked("Nothing shows the flashes. Open the page, and turn them on in the helper's panel.")


class TalkTrouble:
    """Give it every message, and call `update` several times a second."""

    def __init__(self, connection: TalkSession, settings: TalkSettings) -> None:
        self._connection, self._ways, self._watch = connection, set(settings.ways_in), TroubleWatch()
        self._is_calibrating = self._has_stopped_asking = False
        self._asked_at = math.inf  # when a question was last open, or none was needed
        self.shown = ""  # the trouble for the screen

    def hear(self, message: Message) -> None:
        """Take in one message."""
        self._watch.hear(message)

    @property
    def _needs_decoders(self) -> bool:
        return "brain" in self._ways or ("scan" in self._ways and bool(self._connection.body_switches))

    def update(self, time: float, *, is_calibrating: bool, is_asking: bool) -> str:
        """The words to speak now, if any. `time` is in seconds, and `is_asking` whether a question is open."""
        connection, self._is_calibrating = self._connection, is_calibrating
        paradigms = {each["paradigm"] for each in connection.decoders.values()}
        if is_asking or is_calibrating or paradigms != {"flashes"} or not connection.can_flash:
            self._asked_at = time
        self._has_stopped_asking = time - self._asked_at > _LONGEST_PAUSE
        lacks_screen = paradigms == {"flashes"} and connection.status and connection.status.get("screen") is None
        lost = connection.link.problem or connection.refusal
        words = self._watch.update(lost, time, _NO_FLASHES if lacks_screen else "") or ""
        problem = self._watch.problem
        if is_calibrating or not (self._needs_decoders or connection.link.problem):
            problem = words = ""
        if language().startswith("en"):
            self.shown = problem
            return words.partition("\n")[0]  # further lines are for reading, such as a socket's path
        self.shown = problem and f"{self._gist(problem)} ({problem})"
        return words and self._gist(problem)

    def _gist(self, problem: str) -> str:
        """The daemon's account of trouble is English, and has many forms. This is its gist in the user's language."""
        vetoes = {each["veto"] for each in self._connection.decoders.values()}
        if not problem:
            return _(MENDED)
        if self._connection.link.problem:
            return _("The bcid program has stopped.")
        if problem == _NO_FLASHES:
            return _(problem)
        if vetoes & {"disarmed", *RESTS}:
            return _("The switch is turned off or paused.")
        if vetoes <= {"no-signal", "stale"}:
            return _("No signal comes. Switch the box on.")
        return _("The switch does not work. Please look at the cap.")

    def why_no_call(self, *, has_page: bool, uses_questions: bool) -> str:
        """Why the user cannot call at this instant by any of their ways in; empty if they can."""
        if not uses_questions and not has_page:
            return _NO_PAGE
        scans_by_body = "scan" in self._ways and self._connection.body_switches
        # Touch is on by default, so beside the brain it is no sign that this user can touch.
        has_direct_way = "brain" not in self._ways or self._ways & {"dwell", "scan"}
        if has_page and has_direct_way and not scans_by_body:
            return ""
        can_flash = uses_questions and self._connection.can_flash
        if can_flash and self._has_stopped_asking:
            return _NOTHING_ASKED
        return "" if self._is_calibrating or can_flash else self._watch.fault
