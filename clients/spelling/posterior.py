"""A probability for every text that the user may want, held as a tree of the texts' prefixes."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from bcid.clients.spelling.language import END, MARKS, LanguageModel

_LEAST_PROBABILITY = 1e-12  # nothing is ever ruled out
_LAST_ERROR = 0.01  # the probability that the last symbol of a given text is wrong
_ERROR_DECAY = 0.8  # its factor for each symbol further back, which the user has had longer to notice
_MOST_SEARCHED = 400  # prefixes tried in a search for words, which bounds the time that a board takes


class Posterior:
    """P(text) = Π P(symbol | prefix), over spaced texts. Prefixes that no evidence has reached use the model's P."""

    def __init__(self, model: LanguageModel, given: str = "") -> None:
        """The wanted text very likely begins with `given`."""
        self._model = model
        self._probabilities: dict[str, dict[str, float]] = {}  # of the symbols after a prefix
        for at, symbol in enumerate(given):
            error = max(_LAST_ERROR * _ERROR_DECAY ** (len(given) - 1 - at), _LEAST_PROBABILITY)
            probabilities = {other: error * p for other, p in model.plain_probabilities(given[:at]).items()}
            probabilities[symbol] = probabilities.get(symbol, 0.0) + 1 - error
            self._probabilities[given[:at]] = probabilities

    def _after(self, prefix: str) -> dict[str, float]:
        return self._probabilities.get(prefix) or self._model.probabilities(prefix)

    def mass(self, prefix: str) -> float:
        """The probability that the wanted text begins with this prefix."""
        return math.prod(self._after(prefix[:at]).get(symbol, 0.0) for at, symbol in enumerate(prefix))

    def reweigh(self, factors: Mapping[str, float]) -> None:
        """Bayes' rule: multiply the probability of every text by the factor of each of its prefixes, and normalise."""
        by_length: defaultdict[int, dict[str, float]] = defaultdict(dict)
        for prefix, factor in factors.items():
            by_length[len(prefix)][prefix] = factor
        for length in range(max(by_length, default=0), 0, -1):
            changed: dict[str, dict[str, float]] = {}
            for prefix, factor in by_length[length].items():
                if prefix[:-1] not in changed:
                    changed[prefix[:-1]] = dict(self._after(prefix[:-1]))
                changed[prefix[:-1]][prefix[-1]] *= factor
            for parent, weights in changed.items():
                total = sum(weights.values())
                self._probabilities[parent] = {
                    symbol: max(each / total, _LEAST_PROBABILITY) for symbol, each in weights.items()
                }
                by_length[length - 1][parent] = by_length[length - 1].get(parent, 1.0) * total

    def longest_prefix(self, least: float) -> str:
        """The longest prefix with a probability above `least`, which must be 0.5 or more."""
        prefix, mass = "", 1.0
        while True:
            symbol, p = max(self._after(prefix).items(), key=lambda pair: pair[1])
            mass *= p
            if mass <= least or symbol == END:
                return prefix
            prefix += symbol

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
            for symbol, p in self._after(stem + word).items():
                if symbol not in MARKS + END:
                    heapq.heappush(queue, (negated_mass * p, word + symbol))
