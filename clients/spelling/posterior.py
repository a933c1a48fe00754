"""A probability for every text that the person may want, held as a tree of the texts' beginnings."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping

from bcid.clients.spelling.language import END, MARKS, LanguageModel

_LEAST_PROBABILITY = 1e-12  # nothing is ever ruled out
_LAST_DOUBT, _DOUBT_DECAY = 0.01, 0.8  # about a given text's last symbol, and its factor for each one further back
_MOST_SEARCHED = 400  # beginnings, in a search for words


class Posterior:
    """All texts are spaced. Where no evidence has reached, the language model's probabilities hold."""

    def __init__(self, model: LanguageModel, given: str = "") -> None:
        """The wanted text very likely begins with `given`."""
        self._model = model
        self._probabilities: dict[str, dict[str, float]] = {}  # of the symbols after a beginning
        self._masses = {"": 1.0}  # a cache
        for at, symbol in enumerate(given):
            doubt = max(_LAST_DOUBT * _DOUBT_DECAY ** (len(given) - 1 - at), _LEAST_PROBABILITY)
            probabilities = {other: doubt * chance for other, chance in model.probabilities(given[:at]).items()}
            probabilities[symbol] = probabilities.get(symbol, 0.0) + 1 - doubt
            self._probabilities[given[:at]] = probabilities

    def _after(self, start: str) -> dict[str, float]:
        return self._probabilities.get(start) or self._model.probabilities(start)

    def mass(self, start: str) -> float:
        """The probability that the wanted text begins so."""
        known = len(start)
        while start[:known] not in self._masses:
            known -= 1
        for at in range(known, len(start)):
            self._masses[start[: at + 1]] = self._masses[start[:at]] * self._after(start[:at]).get(start[at], 0.0)
        return self._masses[start]

    def reweigh(self, factors: Mapping[str, float]) -> None:
        """Multiply the odds of all texts with each of these beginnings by its factor."""
        by_length: defaultdict[int, dict[str, float]] = defaultdict(dict)
        for start, factor in factors.items():
            by_length[len(start)][start] = factor
        for length in range(max(by_length, default=0), 0, -1):
            changed: dict[str, dict[str, float]] = {}
            for start, factor in by_length[length].items():
                if start[:-1] not in changed:
                    changed[start[:-1]] = dict(self._after(start[:-1]))
                changed[start[:-1]][start[-1]] *= factor
            for parent, weights in changed.items():
                total = sum(weights.values())
                self._probabilities[parent] = {
                    symbol: max(each / total, _LEAST_PROBABILITY) for symbol, each in weights.items()
                }
                by_length[length - 1][parent] = by_length[length - 1].get(parent, 1.0) * total
        self._masses = {"": 1.0}

    def longest_start(self, least: float) -> str:
        """The longest beginning with more than this probability, which is a half or more."""
        start, mass = "", 1.0
        while True:
            symbol, chance = max(self._after(start).items(), key=lambda pair: pair[1])
            mass *= chance
            if mass <= least or symbol == END:
                return start
            start += symbol

    def words_after(self, stem: str) -> Iterator[str]:
        """Known words that may follow `stem`, the likeliest first."""
        queue, searched = [(-1.0, "")], 0
        while queue and searched < _MOST_SEARCHED:
            negated_mass, word = heapq.heappop(queue)
            if word.endswith(" "):
                if self._model.knows(word[:-1]):
                    yield word[:-1]
                continue
            searched += 1
            for symbol, chance in self._after(stem + word).items():
                if symbol not in MARKS + END:
                    heapq.heappush(queue, (negated_mass * chance, word + symbol))
