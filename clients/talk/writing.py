"""Spelling, and what can be done with the text."""

from pathlib import Path

from bcid.clients.keyboard import TYPE_TEXT
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.spelling.speller import MENU, Speller
from bcid.clients.talk.adjusting import choose_or_adjust
from bcid.clients.talk.control import STRAYED, other_window, run, run_for_user
from bcid.clients.talk.dialogue import BACK, Dialogue
from bcid.clients.talk.stage import Prompt
from bcid.core.errors import BcidError
from bcid.core.messages import Answer
from bcid.core.programs import Command

SPELLING_QUESTION, TEXT_BOARD = "Spell", "Your text"
_GO_ON, _SPEAK, _SAVE, _TYPE, _CLEAR = "go on", "speak", "save", "type", "clear"


class Writing:
    """The draft is on the disk after every answer, and is there again at the next visit."""

    def __init__(self, dialogue: Dialogue, folder: Path) -> None:
        """`folder` is the daemon's data folder."""
        self._dialogue, self._stage, self._notebook = dialogue, dialogue.stage, Notebook(folder)
        self._begin(self._notebook.draft())

    def _begin(self, text: str) -> None:
        language = self._stage.settings.language
        self._speller = Speller(self._stage.meanwhile(lambda: LanguageModel(language, self._notebook.own_text())), text)

    def visit(self) -> None:
        """Spell until the user goes back, or has finished a text."""
        self._spell()
        while self._use_text():
            self._spell()

    def _spell(self) -> None:
        while self._dialogue.ask(self._prompt, self._hear) != MENU:
            pass

    def _prompt(self) -> Prompt:
        self._stage.view.writing = self._stage.view.headline = self._speller.text
        wanted = self._speller.prompt()
        return Prompt(
            SPELLING_QUESTION, wanted.options, wanted.priors, wanted.error, quick=True, timeout=wanted.timeout
        )

    def _hear(self, answer: Answer) -> None:
        self._speller.hear(answer["choice"], answer["belief"])
        self._stage.narrate(answer["choice"] or "")
        self._keep_draft(self._speller.text)

    def _keep_draft(self, text: str) -> None:
        try:
            self._notebook.keep_draft(text)
        except BcidError as error:
            self._stage.view.banner = str(error)

    def _use_text(self) -> bool:
        """Returns whether to go on spelling."""
        dialogue, text = self._dialogue, self._speller.finished_text
        senders = {each.name: each for each in self._stage.settings.commands if each.takes_text}
        options = list(dict.fromkeys([_GO_ON, _SPEAK, _SAVE, _TYPE, _CLEAR, *senders]))
        while True:
            choice = choose_or_adjust(dialogue, TEXT_BOARD, options)
            if choice in (_GO_ON, BACK):
                return choice == _GO_ON
            if not text:
                dialogue.done("Nothing written yet")
            elif choice == _SPEAK:
                dialogue.done(text, aloud=True)
            elif choice == _TYPE:
                self._type(text)
            elif choice == _SAVE:
                if self._save(text):
                    return False
            elif choice == _CLEAR:
                if dialogue.is_sure("Clear it?"):
                    self._start_afresh()
                    return True
            else:
                run_for_user(dialogue, senders[choice], text)

    def _type(self, text: str) -> None:
        with other_window(self._stage):
            result = run(self._stage, Command("Typing", TYPE_TEXT, timeout=30 + len(text) / 5, stdin=True), text)
        if not result.worked:
            self._dialogue.done("Not typed", result.words)
        elif self._stage.strayed_keys:
            self._dialogue.done("Not typed", STRAYED)
        else:
            self._dialogue.done("Typed")

    def _save(self, text: str) -> bool:
        try:
            path = self._notebook.save(text)
        except BcidError as error:
            self._dialogue.done("Not saved", str(error))
            return False
        self._start_afresh()
        self._dialogue.done("Saved", f"In {path.name}. The page is empty again.")
        return True

    def _start_afresh(self) -> None:
        self._keep_draft("")
        self._begin("")
