"""The spelling language model, in Hex-o-Spell's thirty symbols."""

import string

from bcid.clients.spelling.language import LanguageModel, spaced

LETTERS = string.ascii_uppercase + " .?"
_LEAST_PROBABILITY = 1e-9


class HexLanguageModel:
    """Adapts the English `LanguageModel` to capitals and unspaced marks. It learns as the user writes."""

    def __init__(self, own_text: str = "") -> None:
        self._model = LanguageModel("en", own_text)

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

    def probabilities(self, text: str) -> dict[str, float]:
        """The probability of each letter after this text."""
        start = spaced(text)
        probabilities = self._model.probabilities(start)
        if word_ends := probabilities.get(" "):
            after_word = self._model.probabilities(start + " ")
            probabilities |= {mark: word_ends * after_word[mark] for mark in ".?"}
            probabilities[" "] -= probabilities["."] + probabilities["?"]
        weights = {letter: probabilities.get(letter.lower(), _LEAST_PROBABILITY) for letter in LETTERS}
        total = sum(weights.values())
        return {letter: weight / total for letter, weight in weights.items()}
