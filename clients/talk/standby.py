"""Standby: the daemon answers each detection with the question whether to wake, within a budget of false wakes."""

from datetime import datetime

from bcid.clients.talk.loop import TalkLoop

WAKE_QUESTION, WAKE, SLEEP = "Wake up?", "wake", "not now"


def wait_for_user(loop: TalkLoop) -> None:
    """Show a dim and silent screen, and return once the user has proven that they want to wake."""
    link, options = loop.connection.link, (WAKE, SLEEP)
    link.report({"state": "standby"})
    told = None  # the budget that the daemon has, and on which connection
    while True:
        budget = loop.settings.false_wakes_at(datetime.now().time())
        if link.client and told != (budget, link.losses):
            told, notice = (budget, link.losses), loop.notice_for(options)
            link.send("confirm", options=options, per_hour={WAKE: budget}, question=WAKE_QUESTION, notice=notice)
        if loop.is_calibrating and loop.cue:
            loop.show("Calibrating", loop.cue["text"], dim=True)
        else:
            loop.show("Standby", "Press your switch to wake.", dim=True)
        loop.step()
        answers = [each for each in loop.messages if each["type"] == "answer" and each["confirming"]]
        if any(answer["choice"] == WAKE for answer in answers):
            break
    link.send("confirm.stop")
    link.report({"state": "awake"})
