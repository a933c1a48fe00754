"""The call for help, which sounds until somebody has come."""

from bcid.clients.talk.devices import TonePlayer
from bcid.clients.talk.habits import Habits
from bcid.core.programs import Command, Running

ACKNOWLEDGE = "acknowledge"  # the marker that ends a call: `bcid mark acknowledge`
_ALARM_SECONDS, _RETRY_SECONDS = 3.0, 60.0


class HelpCall:
    """Sounds the alarm and runs the carer's command. An open call is stored, so it outlives a restart of talk."""

    def __init__(self, command: Command | None, sounds: TonePlayer, habits: Habits) -> None:
        self._command, self._sounds, self._habits = command, sounds, habits
        self._running: Running | None = None
        self._outcome = ""
        self._alarm_at = 0.0
        self._run_at = 0.0 if habits.calling else None

    @property
    def news(self) -> str | None:
        """What has become of the call's message, if anything. None while no call is open."""
        return self._outcome if self._habits.calling else None

    def begin(self) -> None:
        """Call, or call again."""
        self._habits.set_calling(True)
        self._run_at = 0.0

    def acknowledge(self) -> bool:
        """Somebody has come. Returns whether there was a call."""
        if not self._habits.calling:
            return False
        self._habits.set_calling(False)
        self._run_at, self._outcome = None, ""
        return True

    def tick(self, time: float) -> str:
        """Sound the alarm and run the command when due (`time` is in seconds). Returns the command's outcome, once."""
        result = self._running.poll() if self._running else None
        if result:
            self._running = None
        if not self._habits.calling:
            return ""
        if time >= self._alarm_at:
            self._sounds.play("alarm")
            self._alarm_at = time + _ALARM_SECONDS
        is_due = self._run_at is not None and time >= self._run_at
        if result and result.worked:
            self._outcome = "The message went out."
        elif result:
            self._outcome = f"The message did NOT go out, and is tried again. {result.words}"
            self._run_at = time + _RETRY_SECONDS
        elif self._command and not self._running and is_due:
            self._running, self._run_at = Running(self._command, "Help is wanted."), None
            self._outcome = "Sending the message…"
        return self._outcome if result else ""
