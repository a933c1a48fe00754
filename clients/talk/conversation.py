"""The course of talk: standby, the first board, and what each of its options leads to."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from bcid.clients.boards.model import Boards
from bcid.clients.spelling.lexicon import check_language
from bcid.clients.spelling.transformer.predictor import Predictor
from bcid.clients.talk.adjusting import adjust
from bcid.clients.talk.checking import check, check_if_due
from bcid.clients.talk.control import control
from bcid.clients.talk.devices import ScreenInput
from bcid.clients.talk.dialogue import ADJUST, CALL, NO, YES, Dialogue
from bcid.clients.talk.loop import HelperWants, NobodyAnswers, TalkLoop
from bcid.clients.talk.saying import Saying
from bcid.clients.talk.standby import Standby
from bcid.clients.talk.writing import Writing
from bcid.core.errors import BcidError
from bcid.core.language import marked
from bcid.core.language import translated as _

FIRST_BOARD = marked("What now?")
_PHRASES, _SPELL, _CONTROL, _SLEEP = marked("say"), marked("spell"), marked("use"), marked("sleep")
_FIRST_OPTIONS = (CALL, _PHRASES, YES, _SPELL, NO, _CONTROL, ADJUST, _SLEEP)
_HELPERS_ERROR = 0.05


class Conversation:
    """`boards` gives the phrases as they are now. `predictor` is the transformer, if there is one."""

    def __init__(self, loop: TalkLoop, boards: Callable[[], Boards], predictor: Predictor | None = None) -> None:
        self._loop, self._predictor = loop, predictor
        self._dialogue = Dialogue(loop)
        self._saying = Saying(self._dialogue, boards)
        self._standby = Standby(loop)
        self._writing: Writing | None = None

    def run(self) -> NoReturn:
        """Converse until the loop raises `Stopped`."""
        request: ScreenInput | None = None
        while True:
            try:
                with contextlib.suppress(NobodyAnswers):
                    if request:
                        self._serve_helper(request)
                    else:
                        self._greet(self._standby.wait_for_user())
                    while (choice := self._dialogue.choose(FIRST_BOARD, _FIRST_OPTIONS, quickest=CALL)) != _SLEEP:
                        self._follow(choice)
                request = None
                self._loop.narrate(_("Standby"))
            except HelperWants as wish:
                request = wish.request

    def _serve_helper(self, request: ScreenInput) -> None:
        if request.kind == "check":
            check(self._dialogue, list(self._loop.connection.decoders))
        else:
            is_yes = self._dialogue.confirm(request.value, _HELPERS_ERROR)
            self._dialogue.report(_(YES if is_yes else NO), request.value, aloud=True)

    def _greet(self, wanted: str) -> None:
        """Where no decoder can be believed, a proven answer still shows that the user wants something: it calls."""
        dialogue, connection = self._dialogue, self._loop.connection
        dialogue.attending = True
        if wanted == CALL:
            dialogue.call_for_help()
        check_if_due(dialogue)
        if wanted != CALL and connection.is_distrusted:
            dialogue.call_for_help()

    def _follow(self, choice: str) -> None:
        if choice == _PHRASES:
            self._saying.visit()
        elif choice == _SPELL:
            self._spell()
        elif choice == _CONTROL:
            control(self._dialogue)
        elif choice == ADJUST:
            adjust(self._dialogue)
        else:
            self._dialogue.report(_(choice), aloud=True)

    def _spell(self) -> None:
        self._loop.show(_("Spell"))
        if self._writing is None:
            try:
                check_language(self._loop.settings.language)
            except BcidError:
                self._dialogue.report(_("Spelling is not possible in this language"))
                return
            if not (status := self._loop.connection.status):
                self._dialogue.report(_("Please wait"), _("The bcid program has stopped."))
                return
            self._writing = Writing(self._dialogue, Path(status["data"]), self._predictor)
        self._writing.visit()
