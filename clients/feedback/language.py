"""A character language model that learns as the user writes."""

import re
import string
from collections import Counter, defaultdict
from importlib import resources

LETTERS = string.ascii_uppercase + " .?"
_ORDER = 4  # characters of context
_OWN_WEIGHT = 3  # the user's own text counts so many times the seed


def normalised(text: str) -> str:
    """Text in the speller's symbols."""
    return re.sub(r"[^A-Z.?]+", " ", text.upper().replace("'", ""))


class LanguageModel:
    """Counts of what follows each context, blended from the shortest to the longest by Witten and Bell's rule."""

    def __init__(self, own_text: str = "") -> None:
        self._follows: defaultdict[str, Counter[str]] = defaultdict(Counter)
        seed = resources.files(__package__).joinpath("phrases.txt").read_text()
        for text, weight in ((normalised(seed), 1), (normalised(own_text), _OWN_WEIGHT)):
            for end in range(1, len(text) + 1):
                self._count(text[max(0, end - _ORDER - 1) : end], weight)

    def _count(self, text: str, weight: int) -> None:
        for length in range(min(_ORDER + 1, len(text))):
            self._follows[text[len(text) - 1 - length : -1]][text[-1]] += weight

    def learn(self, text: str) -> None:
        """Count the last character of a text."""
        self._count(text, _OWN_WEIGHT)

    def unlearn(self, text: str) -> None:
        """Take that back, since an erased character was a mistake."""
        self._count(text, -_OWN_WEIGHT)

    def chances(self, text: str) -> dict[str, float]:
        """The probability of each letter after this text."""
        chances, context = dict.fromkeys(LETTERS, 1 / len(LETTERS)), (". " + text)[-_ORDER:]
        for start in range(len(context), -1, -1):
            if counts := +self._follows.get(context[start:], Counter()):
                total = counts.total() + len(counts)
                chances = {
                    letter: (counts[letter] + len(counts) * chance) / total for letter, chance in chances.items()
                }
        return chances
