"""Standby: the daemon answers each detection with the question whether to call or wake, within a budget."""

from datetime import datetime

from bcid.clients.talk.dialogue import CALL
from bcid.clients.talk.loop import TalkLoop

WAKE_QUESTION, WAKE = "Wake up?", "wake"
_FALSE_CALLS = 1 / 24  # an hour


def wait_for_user(loop: TalkLoop) -> str:
    """Show a dim and silent screen until the user has proven that they want `CALL` or `WAKE`. Returns which."""
    link, options = loop.connection.link, (CALL, WAKE)
    link.report({"state": "standby"})
    told = None  # the budget that the daemon has, and on which connection
    while True:
        budget = loop.settings.false_wakes_at(datetime.now().time())
        if link.client and told != (budget, link.losses):
            told, notice = (budget, link.losses), loop.notice_for(options)
            per_hour = {CALL: _FALSE_CALLS, WAKE: budget}
            link.send("confirm", options=options, per_hour=per_hour, question=WAKE_QUESTION, notice=notice)
        if loop.is_calibrating and loop.cue:
            loop.show("Calibrating", loop.cue["text"], dim=True)
        else:
            loop.show("Standby", "Press your switch to call or to wake.", dim=True)
        loop.step()
        answers = [each for each in loop.messages if each["type"] == "answer" and each["confirming"]]
        if choices := [answer["choice"] for answer in answers if answer["choice"]]:
            break
    link.send("confirm.stop")
    link.report({"state": "awake"})
    return choices[0]
