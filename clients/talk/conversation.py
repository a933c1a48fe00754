"""The course of talk: standby, the first board, and what each of its options leads to."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

from bcid.clients.talk.adjusting import adjust, choose_or_adjust
from bcid.clients.talk.checking import check_if_due
from bcid.clients.talk.control import control
from bcid.clients.talk.dialogue import ADJUST, BACK, CALL, NO, YES, Dialogue
from bcid.clients.talk.loop import NobodyAnswers, TalkLoop
from bcid.clients.talk.standby import wait_for_user
from bcid.clients.talk.writing import Writing

FIRST_BOARD = "What now?"
_PHRASES, _SPELL, _CONTROL, _SLEEP = "say", "spell", "use", "sleep"
_FIRST_OPTIONS = (CALL, _PHRASES, YES, _SPELL, NO, _CONTROL, ADJUST, _SLEEP)


class Conversation:
    """`boards` has the phrases, by each board's title."""

    def __init__(self, loop: TalkLoop, boards: Mapping[str, list[str]]) -> None:
        self._loop, self._boards = loop, boards
        self._dialogue = Dialogue(loop)
        self._writing: Writing | None = None

    def run(self) -> NoReturn:
        """Converse until the loop raises `Stopped`."""
        while True:
            wanted = wait_for_user(self._loop)
            with contextlib.suppress(NobodyAnswers):
                self._greet(wanted)
                while (choice := self._dialogue.choose(FIRST_BOARD, _FIRST_OPTIONS, quickest=CALL)) != _SLEEP:
                    self._follow(choice)
            self._loop.narrate("Standby.")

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
            self._say_phrase()
        elif choice == _SPELL:
            self._spell()
        elif choice == _CONTROL:
            control(self._dialogue)
        elif choice == ADJUST:
            adjust(self._dialogue)
        else:
            self._dialogue.report(choice, aloud=True)

    def _say_phrase(self) -> None:
        titles = list(self._boards)
        while True:
            title = titles[0] if len(titles) == 1 else choose_or_adjust(self._dialogue, "Phrases", titles)
            if title == BACK:
                return
            phrase = choose_or_adjust(self._dialogue, title, self._boards[title])
            if phrase != BACK:
                self._dialogue.report(phrase, aloud=True)
            if phrase != BACK or len(titles) == 1:
                return

    def _spell(self) -> None:
        self._loop.show("Spell")
        while self._writing is None:
            if status := self._loop.connection.status:
                self._writing = Writing(self._dialogue, Path(status["data"]))
            self._loop.step()
        self._writing.visit()
