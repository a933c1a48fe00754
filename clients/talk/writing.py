"""The option `spell`: writing a text, and then speaking, saving, typing or sending it."""

from pathlib import Path

from bcid.clients.asking.prompt import Prompt
from bcid.clients.keyboard import TYPE_TEXT
from bcid.clients.spelling.draft import Draft
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.spelling.speller import MENU, MISTAKE, SPACE
from bcid.clients.spelling.transformer.mixture import MixedModel
from bcid.clients.spelling.transformer.predictor import Predictor
from bcid.clients.talk.adjusting import choose_or_adjust
from bcid.clients.talk.control import STRAYED, other_window, run, run_for_user
from bcid.clients.talk.devices import Look
from bcid.clients.talk.dialogue import BACK, Dialogue
from bcid.clients.talk.labels import translated_looks
from bcid.clients.talk.loop import NobodyAnswers
from bcid.core.errors import BcidError
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.messages import Answer
from bcid.core.programs import Command

TEXT_BOARD = marked("Your text")
TEXT_OPTIONS = _GO_ON, _SPEAK, _SAVE, _TYPE, _CLEAR = (
    marked("go on"),
    marked("speak"),
    marked("save"),
    marked("type"),
    marked("clear"),
)
_REPORTED_CHARS = 100  # of the text's end, in the status, by which a simulated user sees the screen


class Writing:
    """What is vouched for of the draft is on the disk after every answer, and is there again at the next visit."""

    def __init__(self, dialogue: Dialogue, folder: Path, predictor: Predictor | None = None) -> None:
        """`folder` is the daemon's data folder."""
        self._dialogue, self._loop, self._notebook = dialogue, dialogue.loop, Notebook(folder)
        self._predictor = predictor
        self._begin(self._notebook.draft())

    def _begin(self, text: str) -> None:
        self._draft = self._loop.in_thread(lambda: Draft(self._language_model(), text))

    def _language_model(self) -> LanguageModel:
        language, own_text = self._loop.settings.language, self._notebook.own_text()
        return MixedModel(self._predictor, language, own_text) if self._predictor else LanguageModel(language, own_text)

    def visit(self) -> None:
        """Spell until the user goes back, or has finished a text."""
        try:
            while True:
                self._dialogue.ask(self._prompt, self._hear)
                if self._draft.wants_menu and not self._use_text():
                    break
        except NobodyAnswers:
            self._keep_only_vouched_text()
            raise
        self._keep_only_vouched_text()

    def _keep_only_vouched_text(self) -> None:
        """The speller and its model remember some 15 MB for each sentence, which would add up over the weeks."""
        self._begin(self._draft.vouched)

    def _prompt(self) -> Prompt:
        text = self._draft.speller.text
        self._loop.looks = translated_looks((SPACE, MISTAKE, MENU))
        self._loop.show_writing(text, self._draft.tentative)
        self._loop.connection.link.report({"state": "awake", "writing": text[-_REPORTED_CHARS:]})
        return self._draft.prompt()

    def _hear(self, answer: Answer) -> None:
        self._draft.hear(answer)
        self._loop.narrate(self._loop.label_of(answer["choice"] or ""))
        self._keep_draft(self._draft.vouched)

    def _keep_draft(self, text: str) -> None:
        try:
            self._notebook.keep_draft(text)
        except BcidError as error:
            self._loop.post(str(error))

    def _use_text(self) -> bool:
        """Returns whether to go on spelling."""
        dialogue, text = self._dialogue, self._draft.speller.finished_text
        senders = {each.name: each for each in self._loop.settings.commands if each.takes_text}
        options = list(dict.fromkeys([*TEXT_OPTIONS, *senders]))
        while True:
            choice = choose_or_adjust(dialogue, TEXT_BOARD, options, looks={name: Look(name) for name in senders})
            if choice in (_GO_ON, BACK):
                return choice == _GO_ON
            if not text:
                dialogue.report(_("Nothing written yet"))
            elif choice == _SPEAK:
                dialogue.report(text, aloud=True)
            elif choice == _TYPE:
                self._type(text)
            elif choice == _SAVE:
                if self._save(text):
                    return False
            elif choice == _CLEAR:
                if dialogue.confirm(marked("Clear it?")):
                    self._start_afresh()
                    return True
            else:
                run_for_user(dialogue, senders[choice], text)

    def _type(self, text: str) -> None:
        with other_window(self._loop):
            result = run(self._loop, Command("Typing", TYPE_TEXT, timeout=30 + len(text) / 5, stdin=True), text)
        if not result.worked:
            self._dialogue.report(_("Not typed"), result.words)
        elif self._loop.strayed_keys:
            self._dialogue.report(_("Not typed"), _(STRAYED))
        else:
            self._dialogue.report(_("Typed"))

    def _save(self, text: str) -> bool:
        try:
            self._notebook.save(text)
        except BcidError as error:
            self._dialogue.report(_("Not saved"), str(error))
            return False
        self._start_afresh()
        self._dialogue.report(_("Saved"), _("The page is empty again."))
        return True

    def _start_afresh(self) -> None:
        self._keep_draft("")
        self._begin("")
