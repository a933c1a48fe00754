"""What comes next in a text: word frequencies, blended with the user's own words and pairs of words.

The model reads *spaced* text, in which a punctuation mark is a word: `yes , please . `. So a word ends in the same way
whatever follows it.
"""

import re
import string
import unicodedata
from collections import Counter, defaultdict
from importlib import resources

from bcid.clients.spelling.lexicon import check_language, lexicon_of

MARKS = ".,?!"
END = "\n"  # follows the last word's space
_START = "."  # stands for the word before a sentence's first
_OWN_WEIGHT = 2  # a word of the user's counts as so many of the shipped everyday phrases
_LEXICON_WEIGHT = 2500  # the lexicon counts as a text of so many words, so the user's own soon matter
_PAIR_SMOOTHING = 15  # a pseudocount, so that a pair of words that was seen once does not rule out all others
_LONGEST_WORD = 60
_SYMBOL_AFTER_MARK, _DIGIT_AFTER_POINT = 0.0005, 0.1  # odds against a space, so that 3.5 stays writable
# The probabilities of each mark and of the text's end, where a word could begin.
_AFTER_WORD = {".": 0.04, ",": 0.015, "?": 0.015, "!": 0.004, END: 0.06}
_AFTER_SENTENCE = dict.fromkeys(MARKS, 0.002) | {END: 0.5}
_AFTER_NOTHING = dict.fromkeys(MARKS + END, 0.001)


def spaced(text: str) -> str:
    """Text as the model reads it: in small letters, with single spaces, and one before each mark."""
    small = unicodedata.normalize("NFC", text).replace("İ", "i").replace("’", "'").lower()
    return re.sub(r"\s+", " ", re.sub(f"([{MARKS}])", r" \1", small)).lstrip()


def unspaced(text: str) -> str:
    """Spaced text as people write it."""
    return re.sub(f" ([{MARKS}])", r"\1", text)


class LanguageModel:
    """Predicts one symbol at a time, and gives every text a probability above zero."""

    offers_phrases = False  # whether it is good enough to offer several words at once

    def __init__(self, language: str = "en", own_text: str = "") -> None:
        """`own_text` is what the user has written before; each line begins a sentence."""
        self.language = check_language(language)
        self.lexicon = lexicon_of(self.language)
        # What has followed the start of a word: after a given word, and after any (None).
        self._follows: defaultdict[tuple[str | None, str], Counter[str]] = defaultdict(Counter)
        if self.language == "en":
            self._read(resources.files(__package__).joinpath("phrases.txt").read_text("utf-8"), 1)
        self._read(own_text, _OWN_WEIGHT)

    def _read(self, text: str, weight: int) -> None:
        for line in text.splitlines():
            words = spaced(line).rstrip() + " "
            for end in range(1, len(words) + 1):
                self._count(words[max(0, end - 2 * _LONGEST_WORD) : end], weight)

    def _count(self, text: str, weight: int) -> None:
        before, start = self._context(text[:-1])
        if text[-1] in self.lexicon.symbols and (start or text[-1] != " "):
            self._follows[before, start][text[-1]] += weight
            self._follows[None, start][text[-1]] += weight

    def learn(self, text: str, times: int = 1) -> None:
        """Count the last symbol of a spaced text as the user's own. Negative `times` take that back."""
        if text:
            self._count(text, times * _OWN_WEIGHT)

    def _context(self, text: str) -> tuple[str, str]:
        """The last whole word, and the start of the next."""
        earlier, _, start = text[-2 * _LONGEST_WORD :].rpartition(" ")
        for elided in self.lexicon.elided:
            if start.startswith(elided):
                return elided, start.removeprefix(elided)
        before = earlier.rpartition(" ")[2]
        return _START if before in ("", "?", "!") else before, start[-_LONGEST_WORD:]

    def _counts(self, before: str | None, start: str) -> Counter[str]:
        return self._follows.get((before, start)) or Counter()

    def knows(self, word: str) -> bool:
        """Whether the language or the user has this word."""
        _, word = self._context(word)
        return word in self.lexicon or self._counts(None, word)[" "] > 0

    def with_capitals(self, text: str) -> str:
        """Unspaced text with a capital at the start of each sentence, and for the English I."""
        starts = r"(^|[.?!] )\w" + (r"|\bi\b" if self.language == "en" else "")
        dotted = "İ" if self.language == "tr" else "I"
        return re.sub(starts, lambda found: found[0].replace("i", dotted).upper(), text)

    def begin_board(self) -> None:
        """The time that a slower model may take for one board begins now."""

    def has_time(self) -> bool:
        """Whether that time allows for looking one word further."""
        return True

    def probabilities(self, text: str) -> dict[str, float]:
        """The probability of each symbol that can follow this spaced text."""
        return self.plain_probabilities(text)

    def plain_probabilities(self, text: str) -> dict[str, float]:
        """The same by the words and pairs alone, which takes no time."""
        before, start = self._context(text)
        if start and start in MARKS:
            weights = dict.fromkeys(self.lexicon.symbols, _SYMBOL_AFTER_MARK) | {" ": 1.0}
            if before.isdigit():
                weights |= dict.fromkeys(string.digits, _DIGIT_AFTER_POINT)
            total = sum(weights.values())
            return {symbol: weight / total for symbol, weight in weights.items()}
        weights = self._word_weights(before, start.lstrip(MARKS))
        endings: dict[str, float] = {}
        if not text or text.endswith(" "):
            del weights[" "]
            endings = _AFTER_SENTENCE if before == _START else _AFTER_WORD
            endings = endings if text else _AFTER_NOTHING
        scale = (1 - sum(endings.values())) / sum(weights.values())
        return {symbol: scale * weight for symbol, weight in weights.items()} | endings

    def _word_weights(self, before: str, start: str) -> dict[str, float]:
        """For each symbol s, a weight proportional to the probability that a word after `before` begins `start` + s.

            weight = L · share(start + s) + count(start + s) + count(before, start + s) · (L + N) / (K + n / 2)

        `share` is the lexicon's, and the counts are of the user's words: N in all, and n after `before`.
        L is `_LEXICON_WEIGHT`, and K is `_PAIR_SMOOTHING`.
        """
        weights = {symbol: _LEXICON_WEIGHT * share for symbol, share in self.lexicon.shares(start).items()}
        for symbol, count in self._counts(None, start).items():
            weights[symbol] += count
        if pairs := self._counts(before, start):
            words = _LEXICON_WEIGHT + self._counts(None, "").total()
            smoothing = _PAIR_SMOOTHING + self._counts(before, "").total() / 2
            for symbol, count in pairs.items():
                weights[symbol] += count * words / smoothing
        return weights
