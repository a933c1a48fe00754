"""Standby: a dim and silent screen, which the user leaves by `call` or `wake`, within a budget of false ones.

With a switch, the daemon answers each detection with that question. Without one, it flashes in a corner all the time.
Eyes that merely rest on an option would choose it by flashes or by dwell, so such a choice is asked for a second time,
in another corner. That second question then carries the budget.
"""

import itertools
import math
from datetime import datetime

from bcid.clients.asking.prompt import Prompt
from bcid.clients.talk.dialogue import CALL
from bcid.clients.talk.labels import translated_looks
from bcid.clients.talk.loop import TalkLoop
from bcid.core.budget import alpha_for
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.messages import Answer

WAKE_QUESTION, AGAIN_QUESTION, WAKE = marked("Wake up?"), marked("Once more?"), marked("wake")
_OPTIONS = (CALL, WAKE)
_FALSE_CALLS = 1 / 24  # an hour
_FALSE_FIRSTS = 6.0  # an hour, of each option, where a second question follows
_FIRST = Prompt(WAKE_QUESTION, _OPTIONS, error=0.05, timeout=30.0)  # often begun afresh, for a user who comes late
_SAME_AGAIN, _AGAIN_SECONDS = 0.9, 60.0  # the prior of the first choice, and the timeout
_BY_GAZE = ("flashes", "dwell")
_LEAST_ERROR = 1e-6


class Standby:
    """One lasts as long as talk, since it keeps the budget."""

    def __init__(self, loop: TalkLoop) -> None:
        self._loop, self._corners = loop, itertools.cycle((2, 3))
        self._spent_at = -math.inf  # by the session's seconds of signal

    def wait_for_user(self) -> str:
        """Returns `CALL` or `WAKE`, once the user has proven that they want it."""
        loop = self._loop
        loop.looks = translated_looks(_OPTIONS)
        loop.connection.link.report({"state": "standby"})
        try:
            while True:
                answer, needs_second = self._first_answer()
                if answer is None or (choice := answer["choice"]) is None:
                    continue
                if not (needs_second or answer.get("paradigm") in _BY_GAZE) or self._is_chosen_again(choice):
                    return choice
        finally:
            loop.connection.link.report({"state": "awake"})

    def _budgets(self) -> dict[str, float]:
        return {CALL: _FALSE_CALLS, WAKE: self._loop.settings.false_wakes_at(datetime.now().time())}

    @property
    def _has_detector(self) -> bool:
        usable = self._loop.connection.usable.values()
        return any(each["kind"] == "switch" for each in usable)

    @property
    def _flashes_unbidden(self) -> bool:
        loop = self._loop
        return loop.uses_questions and loop.connection.can_flash and not self._has_detector

    def _show(self, detail: str) -> None:
        loop = self._loop
        if loop.is_calibrating and loop.cue:
            loop.show(_("Calibrating"), _(loop.cue["text"]), dim=True)
        else:
            loop.show(_("Standby"), detail, dim=True)

    def _first_answer(self) -> tuple[Answer | None, bool]:
        """An answer, and whether its budget was so loose that a second must follow."""
        if self._flashes_unbidden:
            self._show(_("Watch an option in the corner."))
            answer = self._loop.ask(_FIRST, corner=1, give_up=False, notice=0)
            return answer, not (answer and answer.get("paradigm") in ("touch", "scan"))
        with self._loop.offering(_FIRST, corner=1):
            try:
                answer, is_loose = self._confirmed_detection()
            finally:
                self._loop.connection.link.send("confirm.stop")
            self._loop.show_choice(answer)
        return answer, is_loose

    def _confirmed_detection(self) -> tuple[Answer | None, bool]:
        loop, link = self._loop, self._loop.connection.link
        told, is_loose = None, False  # the budgets that the daemon has, and on which connection
        while loop.direct.answer is None and (loop.is_question_open or not self._flashes_unbidden):
            is_loose = is_loose if loop.is_question_open else loop.connection.can_flash
            budgets = dict.fromkeys(_OPTIONS, _FALSE_FIRSTS) if is_loose else self._budgets()
            if link.client and loop.uses_questions and told != (budgets, link.losses):
                told, notice = (budgets, link.losses), loop.notice_for(_OPTIONS)
                link.send("confirm", options=_OPTIONS, per_hour=budgets, question=WAKE_QUESTION, notice=notice)
            elif told and not loop.uses_questions:
                return None, False
            self._show(_("Press your switch to call or to wake.") if loop.connection.decoders else "")
            loop.step()
            loop.heed_helper()
            for message in loop.messages:
                if message["type"] == "answer" and message["confirming"] and message["choice"]:
                    return message, is_loose
        return loop.direct.answer, False

    def _is_chosen_again(self, choice: str) -> bool:
        loop, seconds = self._loop, self._loop.connection.seconds
        alpha, self._spent_at = alpha_for(self._budgets()[choice], seconds - self._spent_at), seconds
        priors = [_SAME_AGAIN if option == choice else 1 - _SAME_AGAIN for option in _OPTIONS]
        again = Prompt(AGAIN_QUESTION, _OPTIONS, priors, max(alpha / _SAME_AGAIN, _LEAST_ERROR), timeout=_AGAIN_SECONDS)
        self._show(_("Once more, in the other corner."))
        answer = loop.ask(again, corner=next(self._corners))
        return answer is not None and answer["choice"] == choice
