"""Hex-o-Spell (Müller et al. 2008, 4.1), and a scanning form of it for one switch."""

import math
import random
from collections.abc import Sequence

from bcid.clients.feedback.base import Feedback
from bcid.clients.feedback.language import HexLanguageModel
from bcid.core.protocol import COMMAND_MARKER, STEP_SECONDS

BACKSPACE = "\b"
GROUPS = ("ABCDE", "FGHIJ", "KLMNO", "PQRST", "UVWXY", f"Z .?{BACKSPACE}")  # clockwise from the top
THRESHOLD = 0.3  # a weaker output neither turns the arrow nor makes it grow
_BACKSPACE_PROBABILITY = 0.1  # the language model has none for it
_UNDO_AFTER = (0.5, 1.5)  # seconds after a choice in which an error potential is about that choice
_TURN_DEGREES = 40.0  # a second
_GROW_SECONDS = 1.5  # of imagery to choose a hexagon
_SCAN_SECONDS = 5.0  # on each hexagon, since a press takes seconds to build up
_FORESIGHT_DEGREES = 40.0  # a player stops turning early, as the decoder lags


class HexSpeller(Feedback):
    """Two choices give a symbol: a group, then one of its five. The empty hexagon leads back."""

    def __init__(self, decoder: str, classes: Sequence[str], dice: random.Random) -> None:
        super().__init__(decoder, classes, dice)
        self.text = ""
        self.phrase = ""  # what the player wants to write, if that is known
        self.angle = self.length = 0.0  # degrees clockwise from the top; the share of the way to a choice
        self._before: tuple[str, Sequence[str], float] | None = None
        self._chosen_at = -math.inf
        self.use(HexLanguageModel())

    def use(self, language: HexLanguageModel) -> None:
        """Start on a symbol, with this model."""
        self._language = language
        self._first_step()

    @property
    def pointed(self) -> int:
        """The hexagon that would be chosen."""
        return round(self.angle / 60) % 6

    def _probabilities(self) -> dict[str, float]:
        return self._language.probabilities(self.text) | {BACKSPACE: _BACKSPACE_PROBABILITY if self.text else 0.0}

    def _first_step(self) -> None:
        probabilities = self._probabilities()
        likeliest = max(probabilities, key=probabilities.__getitem__)
        self.fields: Sequence[str] = GROUPS
        self.angle = 60.0 * next(n for n, group in enumerate(GROUPS) if likeliest in group)

    def _choose(self) -> None:
        self._before, self._chosen_at, self.length = (self.text, self.fields, self.angle), self.t, 0.0
        self.marks.append(COMMAND_MARKER)
        chosen = self.fields[self.pointed]
        if self.fields is GROUPS:  # the likeliest symbol lies straight ahead, and the others follow clockwise
            ranked = [*sorted(chosen, key=self._probabilities().__getitem__, reverse=True), ""]
            self.fields = [ranked[(n - self.pointed) % 6] for n in range(6)]
        else:
            self._write(self.text[:-1] if chosen == BACKSPACE else self.text + chosen)
            self._first_step()

    def _write(self, text: str) -> None:
        if len(text) > len(self.text):
            self._language.learn(text)
        elif len(text) < len(self.text):
            self._language.unlearn(self.text)
        self.text = text

    def undo(self) -> None:
        if self._before and _UNDO_AFTER[0] <= self.t - self._chosen_at <= _UNDO_AFTER[1]:
            (text, self.fields, self.angle), self._before, self.length = self._before, None, 0.0
            self._write(text)

    @property
    def goal(self) -> int | None:
        """The hexagon that leads on to `phrase`."""
        if not self.phrase or self.text == self.phrase:
            return None
        symbol = self.phrase[len(self.text)] if self.phrase.startswith(self.text) else BACKSPACE
        holding = [n for n, field in enumerate(self.fields) if symbol in field]
        return holding[0] if holding else self.fields.index("")

    @property
    def score(self) -> str:
        return f"symbols {len(self.text)} ({60 * len(self.text) / max(self.t, 1):.1f} a minute)"


class HexOSpell(HexSpeller):
    """The second class turns the arrow clockwise, and the first makes it grow. In between it shrinks."""

    title = "Hex-o-Spell"
    growth = 1.0  # the user's factor on the growing speed; `speed` is that on turning

    def step(self) -> None:
        grown = self.growth * STEP_SECONDS / _GROW_SECONDS
        self.length = max(0.0, self.length + (grown if self.value < -THRESHOLD else -grown))
        if self.value > THRESHOLD:
            self.angle = (self.angle + self.speed * _TURN_DEGREES * STEP_SECONDS) % 360
        if self.length >= 1:
            self._choose()

    @property
    def wanted(self) -> int:
        if self.goal is None:
            return 0
        nearly = self.value > THRESHOLD and (60 * self.goal - self.angle) % 360 < _FORESIGHT_DEGREES * self.speed
        return -1 if self.goal == self.pointed or nearly else 1


class ScanningSpeller(HexSpeller):
    """The arrow moves on by itself, and a press chooses. `length` is the share of the wait that has passed."""

    title = "Hex-o-Spell, scanning"
    kinds = ("switch",)

    def step(self) -> None:
        self.length += self.speed * STEP_SECONDS / _SCAN_SECONDS
        if self.length >= 1:
            self.angle, self.length = (self.angle + 60) % 360, 0.0

    def command(self, side: int) -> None:
        self._choose()

    @property
    def wanted(self) -> int:
        return int(self.goal == self.pointed and self.t - self._chosen_at > 2 and self.length < 0.75)
