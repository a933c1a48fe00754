"""The ways in that need no decoding of a question: touch, the dwell of a pointer, and scanning."""

import itertools
from collections.abc import Callable
from dataclasses import replace

from bcid.clients.asking.layout import Rows, rows_of
from bcid.clients.asking.prompt import Prompt
from bcid.clients.talk.devices import ScreenInput, ShownBoard, Speaker
from bcid.clients.talk.scanning import Scan
from bcid.clients.talk.settings import TalkSettings
from bcid.core.clock import now
from bcid.core.messages import Answer

_CERTAIN = 1e6  # stands for the e-value of a choice that was no matter of chance
_SLIP = 1e-6  # the probability of each other option, so that the speller can still be corrected


class DirectInput:
    """Holds the board that is open. `label_of` gives an option's words, for scanning by ear."""

    def __init__(self, settings: TalkSettings, voice: Speaker, label_of: Callable[[str], str]) -> None:
        self._settings, self._voice, self._label_of = settings, voice, label_of
        self._numbers = itertools.count(1)
        self.board: ShownBoard | None = None
        self.answer: Answer | None = None  # once the user has chosen on that board
        self.active_at = 0.0  # when it was opened, or the user last did anything
        self._scan: Scan | None = None
        self._reading = ""

    def open(self, prompt: Prompt, corner: int | None = None, rows: Rows | None = None) -> None:
        """Offer a question's options, in these rows or else in their usual ones."""
        settings, rows = self._settings, rows or rows_of(prompt.question, prompt.options)
        self.board, self.answer, self.active_at = (
            ShownBoard(next(self._numbers), prompt.question, rows, corner),
            None,
            now(),
        )
        pace = settings.scan_pace if settings.scan_switches == 1 else None
        self._scan = Scan(rows, pace, now(), resting=corner is not None) if "scan" in settings.ways_in else None

    def close(self) -> None:
        """The question is over."""
        self._read("")
        self.board = self.answer = self._scan = None

    def hear(self, event: ScreenInput) -> None:
        """Take in an input. One that was meant for another board, or comes by a way that is off, does nothing."""
        if self.board is None or self.answer or event.board not in (None, self.board.number):
            return
        options = [option for row in self.board.rows for option in row if option]
        way, choice = "scan" if event.kind == "switch" else event.kind, None
        if self._scan and way == "scan":
            choice, self.active_at = self._scan.press(2 if event.value == "2" else 1, now()), now()
        elif way in self._settings.ways_in and event.value in options:
            choice = event.value
        if choice:
            belief = {option: 1.0 if option == choice else _SLIP for option in options}
            self.answer = {**self.silence(), "choice": choice, "belief": belief, "attention": _CERTAIN, "paradigm": way}
            del self.answer["reason"]

    def silence(self) -> Answer:
        """The answer of a board at which nothing was chosen."""
        return {
            "type": "answer",
            "ask": 0,
            "t": 0.0,
            "question": self.board.question if self.board else "",
            "choice": None,
            "belief": {},
            "rounds": 0,
            "seconds": round(now() - self.active_at, 2),
            "confirming": False,
            "reason": "no-response",
        }

    def tick(self) -> None:
        """Move the scan on, and read it aloud for a user who goes by ear."""
        if not (self._scan and self.board):
            return
        self._scan.tick(now(), is_held=bool(self._reading) and self._voice.busy)
        if self.board.scanned != (scanned := self._scan.highlighted):
            self.board = replace(self.board, scanned=scanned)
            named = scanned if len(scanned) <= 4 else (scanned[0], scanned[-1])
            self._read(" … ".join(map(self._label_of, named)) if self._settings.listen else "")

    def _read(self, words: str) -> None:
        if self._reading:
            self._voice.withdraw(self._reading)
        self._reading = words
        if words:
            self._voice.say(words, passing=True)
