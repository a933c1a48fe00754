"""The course of talk: standby, the first board, and what each of its options leads to."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

from bcid.clients.talk.adjusting import adjust, choose_or_adjust
from bcid.clients.talk.control import control
from bcid.clients.talk.dialogue import ADJUST, BACK, NO, YES, Dialogue, NobodyAnswers
from bcid.clients.talk.loop import TalkLoop
from bcid.clients.talk.standby import wait_for_user
from bcid.clients.talk.writing import Writing

FIRST_BOARD = "What now?"
_CALL, _PHRASES, _SPELL, _CONTROL, _SLEEP = "call", "say", "spell", "use", "sleep"
_FIRST_OPTIONS = (_CALL, _PHRASES, YES, _SPELL, NO, _CONTROL, ADJUST, _SLEEP)


class Conversation:
    """`boards` has the phrases, by each board's title."""

    def __init__(self, loop: TalkLoop, boards: Mapping[str, list[str]]) -> None:
        self._loop, self._boards = loop, boards
        self._dialogue = Dialogue(loop)
        self._writing: Writing | None = None

    def run(self) -> NoReturn:
        """Converse until the loop raises `Stopped`."""
        while True:
            wait_for_user(self._loop)
            self._dialogue.attending = True
            with contextlib.suppress(NobodyAnswers):
                while (choice := self._dialogue.choose(FIRST_BOARD, _FIRST_OPTIONS, quickest=_CALL)) != _SLEEP:
                    self._follow(choice)
            self._loop.narrate("Standby.")

    def _follow(self, choice: str) -> None:
        if choice == _CALL:
            self._loop.call.begin()
            self._dialogue.report("Help, please", aloud=True)
        elif choice == _PHRASES:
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
