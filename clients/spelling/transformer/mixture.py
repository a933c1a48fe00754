"""Mixes the transformer's next tokens with the word model, to give the probability of each next letter.

The transformer is asked once for each word, with the text before it (Gaines and Vertanen 2025). With T(w) the summed
probability of its tokens that begin with w, and B(w) the word model's probability of a word that begins so:

    P(s | w) ∝ λ T(w + s) + (1 − λ) B(w + s)

A token may be only a word's first piece. So where w is a whole token, its probability is passed on as the word model
would pass it on, to the end of the word or to letters that no other token has.
"""

import re
from collections import defaultdict
from importlib import resources

from bcid.clients.spelling.language import END, MARKS, LanguageModel, unspaced
from bcid.clients.spelling.transformer.predictor import Predictor
from bcid.core.clock import now

_SHARE, _SHARE_BESIDE_OWN_TEXT = 0.85, 0.7  # λ; the user's own words and names are in the word model
_ENDING_SHARE = 0.6  # of the transformer in marks and the end, which users write less often than its texts do
_BOARD_SECONDS, _START_SECONDS = 0.35, 20.0  # that one board, and the first text, may wait for the transformer
_SPEAKER = "\nMe:"
_INTRODUCTION = "Everyday things that I said with my communication aid, to my family, friends and carers:\n"
_EXAMPLES, _OWN_EXAMPLES, _EXAMPLE_CHARS, _CONTEXT_CHARS = 30, 10, 100, 400
_MOST_REMEMBERED = 200  # contexts


class _NextWord:
    """The transformer's answer for one context."""

    def __init__(self, tokens: dict[str, float]) -> None:
        self.tokens = tokens
        self._by_start = {"": {token: p for token, p in tokens.items() if token not in MARKS + END}}
        self.known: dict[str, tuple[dict[str, float], dict[str, float], dict[str, float]]] = {}

    def going_on(self, start: str) -> dict[str, float]:
        """For each next letter, the summed probability of the tokens that go on from `start` with it."""
        if start not in self._by_start:
            earlier = self._by_start.get(start[:-1], self._by_start[""])
            self._by_start[start] = {token: p for token, p in earlier.items() if token.startswith(start)}
        sums: defaultdict[str, float] = defaultdict(float)
        for token, p in self._by_start[start].items():
            if len(token) > len(start):
                sums[token[len(start)]] += p
        return sums


class MixedModel(LanguageModel):
    """Where the transformer gives no answer in time, it is the word model alone, for that word."""

    offers_phrases = True

    def __init__(self, predictor: Predictor, language: str = "en", own_text: str = "") -> None:
        super().__init__(language, own_text)
        self._predictor, self._share = predictor, _SHARE_BESIDE_OWN_TEXT if own_text.strip() else _SHARE
        shipped = resources.files("bcid.clients.spelling").joinpath("phrases.txt").read_text("utf-8")
        sentences = re.findall(r"\w[^.?!\n]*[.?!]", shipped) if self.language == "en" else []
        own = [line[:_EXAMPLE_CHARS] for line in own_text.splitlines() if line.strip()][-_OWN_EXAMPLES:]
        examples = sentences[:: max(1, len(sentences) // _EXAMPLES)][:_EXAMPLES] + own
        self._preamble = _INTRODUCTION + "".join(f"{_SPEAKER} {each}" for each in examples) + _SPEAKER
        self._next_words: dict[str, _NextWord | None] = {}
        self.fallbacks = 0  # words for which the transformer gave no answer
        self._deadline = now() + _START_SECONDS
        self._next_word("")

    def begin_board(self) -> None:
        self._deadline = now() + _BOARD_SECONDS

    def has_time(self) -> bool:
        return now() < self._deadline - _BOARD_SECONDS / 3

    def _next_word(self, stem: str) -> _NextWord | None:
        if stem not in self._next_words:
            if len(self._next_words) >= _MOST_REMEMBERED:
                del self._next_words[next(iter(self._next_words))]
            dropped = max(0, len(stem) - _CONTEXT_CHARS // 2) // (_CONTEXT_CHARS // 2) * (_CONTEXT_CHARS // 2)
            text = f"{self._preamble} {self.with_capitals(unspaced(stem))[dropped:]}".rstrip(" ")
            tokens = self._predictor.after(text, self._deadline - now())
            self._next_words[stem] = _NextWord(tokens) if tokens else None
            self.fallbacks += not tokens
        return self._next_words[stem]

    def probabilities(self, text: str) -> dict[str, float]:
        stem = text[: text.rfind(" ") + 1]
        start = text[len(stem) :]
        if (start and start[0] in MARKS + END) or not (next_word := self._next_word(stem)):
            return self.plain_probabilities(text)
        by_tokens, _, by_words = self._masses(next_word, stem, start)
        weights = {symbol: self._share * by_tokens[symbol] + (1 - self._share) * p for symbol, p in by_words.items()}
        if not start:
            return self._with_endings(weights, next_word, self.plain_probabilities(text))
        total = sum(weights.values())
        return (
            {symbol: weight / total for symbol, weight in weights.items()} if total else self.plain_probabilities(text)
        )

    def _masses(self, next_word: _NextWord, stem: str, start: str) -> tuple[dict[str, float], ...]:
        """For each next symbol s: T(start + s), the part of that which was passed on from a shorter token, and B."""
        if start not in next_word.known:
            plain = {s: p for s, p in self.plain_probabilities(stem + start).items() if s not in MARKS + END}
            total, passed, by_words = sum(plain.values()), 0.0, 1.0
            if start:
                _, earlier_passed, earlier_words = self._masses(next_word, stem, start[:-1])
                passed, by_words = earlier_passed.get(start[-1], 0.0), earlier_words.get(start[-1], 0.0)
            direct, whole = next_word.going_on(start), next_word.tokens.get(start, 0.0)
            free = {symbol: p for symbol, p in plain.items() if symbol not in direct}
            free_total = sum(free.values()) or 1.0
            passed_on = {s: passed * p / total + whole * free.get(s, 0.0) / free_total for s, p in plain.items()}
            next_word.known[start] = (
                {symbol: direct.get(symbol, 0.0) + p for symbol, p in passed_on.items()},
                passed_on,
                {symbol: by_words * p / total for symbol, p in plain.items()},
            )
        return next_word.known[start]

    def _with_endings(
        self, letters: dict[str, float], next_word: _NextWord, plain: dict[str, float]
    ) -> dict[str, float]:
        """Where a word could begin, a mark or the text's end may come instead. Users often end without a mark."""
        endings = {symbol: next_word.tokens.get(symbol, 0.0) for symbol in MARKS + END}
        for mark in ".?!":
            endings[END], endings[mark] = endings[END] + endings[mark] / 3, endings[mark] * 2 / 3
        endings = {symbol: _ENDING_SHARE * p + (1 - _ENDING_SHARE) * plain[symbol] for symbol, p in endings.items()}
        scale = (1 - sum(endings.values())) / sum(letters.values())
        return {symbol: scale * weight for symbol, weight in letters.items()} | endings
