"""The spelling language model, in Hex-o-Spell's thirty symbols."""

import re
import string

from bcid.clients.spelling import language
from bcid.clients.spelling.language import spaced

LETTERS = string.ascii_uppercase + " .?"
_LEAST_CHANCE = 1e-9


def normalised(text: str) -> str:
    """Text in the speller's symbols."""
    return re.sub(r"[^A-Z.?]+", " ", text.upper().replace("'", ""))


class LanguageModel:
    """English, which learns as the user writes."""

    def __init__(self, own_text: str = "") -> None:
        self._model = language.LanguageModel("en", own_text)

    def _count(self, text: str, times: int) -> None:
        whole = spaced(text)
        for end in range(len(spaced(text[:-1])), len(whole)):  # a mark also ends the word before it
            self._model.learn(whole[: end + 1], times)

    def learn(self, text: str) -> None:
        """Count the last character of a text."""
        self._count(text, 1)

    def unlearn(self, text: str) -> None:
        """Take that back, since an erased character was a mistake."""
        self._count(text, -1)

    def chances(self, text: str) -> dict[str, float]:
        """The probability of each letter after this text."""
        start = spaced(text)
        chances = self._model.chances(start)
        if word_ends := chances.get(" "):
            after_word = self._model.chances(start + " ")
            chances |= {mark: word_ends * after_word[mark] for mark in ".?"}
            chances[" "] -= chances["."] + chances["?"]
        weights = {letter: chances.get(letter.lower(), _LEAST_CHANCE) for letter in LETTERS}
        total = sum(weights.values())
        return {letter: weight / total for letter, weight in weights.items()}
