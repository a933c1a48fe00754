"""Standby: a detection opens the question whether to wake, within an hourly budget of false wakes."""

from datetime import datetime

from bcid.clients.talk.stage import Prompt, Stage
from bcid.core.stakes import due_stake
from bcid.core.status import DecoderStatus

WAKE_QUESTION, WAKE, SLEEP = "Wake up?", "wake", "not now"


class Standby:
    """The screen is dim and silent until a detection."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._spent_until = 0.0

    def wait_for_user(self) -> None:
        """Return once the user has proven that they want to wake."""
        stage = self._stage
        stage.connection.link.report({"state": "standby"})
        while True:
            decoder = self._wait_for_detection()
            budget = stage.settings.false_wakes_at(datetime.now().time())
            if 0 < decoder["settings"].get("confirm", 0) <= budget:
                break  # the daemon has confirmed this press already
            unspent, self._spent_until = stage.connection.seconds - self._spent_until, stage.connection.seconds
            error = 2 * due_stake(budget, unspent)  # half of it lies on sleeping on, which does no harm
            answer = stage.ask(Prompt(WAKE_QUESTION, (WAKE, SLEEP), error=error, timeout=240))
            if answer and answer["choice"] == WAKE:
                break
        stage.connection.link.report({"state": "awake"})

    def _wait_for_detection(self) -> DecoderStatus:
        stage = self._stage
        while True:
            if stage.is_calibrating and stage.cue:
                stage.show("Calibrating", stage.cue["text"], dim=True)
            else:
                stage.show("Standby", "Press your switch to wake.", dim=True)
            stage.turn()
            decoders = stage.connection.decoders
            waking = {name: each for name, each in decoders.items() if each["kind"] == "switch"} or decoders
            for event in stage.events:
                if event["decoder"] in waking and event["label"] in waking[event["decoder"]]["classes"]:
                    return waking[event["decoder"]]
