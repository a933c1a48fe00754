"""Standby: a detection opens the question whether to wake, within an hourly budget of false wakes."""

from datetime import datetime

from bcid.clients.asking.prompt import Prompt
from bcid.clients.talk.loop import TalkLoop
from bcid.core.stakes import due_stake
from bcid.core.status import DecoderStatus

WAKE_QUESTION, WAKE, SLEEP = "Wake up?", "wake", "not now"


class Standby:
    """The screen is dim and silent until a detection."""

    def __init__(self, loop: TalkLoop) -> None:
        self._loop = loop
        self._spent_until = 0.0

    def wait_for_user(self) -> None:
        """Return once the user has proven that they want to wake."""
        loop = self._loop
        loop.connection.link.report({"state": "standby"})
        while True:
            decoder = self._wait_for_detection()
            budget = loop.settings.false_wakes_at(datetime.now().time())
            if 0 < decoder["settings"].get("confirm", 0) <= budget:
                break  # the daemon has confirmed this press already
            unspent, self._spent_until = loop.connection.seconds - self._spent_until, loop.connection.seconds
            error = 2 * due_stake(budget, unspent)  # half of it lies on sleeping on, which does no harm
            answer = loop.ask(Prompt(WAKE_QUESTION, (WAKE, SLEEP), error=error, timeout=240))
            if answer and answer["choice"] == WAKE:
                break
        loop.connection.link.report({"state": "awake"})

    def _wait_for_detection(self) -> DecoderStatus:
        loop = self._loop
        while True:
            if loop.is_calibrating and loop.cue:
                loop.show("Calibrating", loop.cue["text"], dim=True)
            else:
                loop.show("Standby", "Press your switch to wake.", dim=True)
            loop.step()
            decoders = loop.connection.decoders
            waking = {name: each for name, each in decoders.items() if each["kind"] == "switch"} or decoders
            for event in (message for message in loop.messages if message["type"] == "event"):
                if event["decoder"] in waking and event["label"] in waking[event["decoder"]]["classes"]:
                    return waking[event["decoder"]]
