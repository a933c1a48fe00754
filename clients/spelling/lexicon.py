"""A language's words and letters, from the `wordfreq` package. See docs/spelling.md for its data's licence."""

import importlib.util
import re
import string
import unicodedata
from bisect import bisect_left
from collections import Counter, defaultdict
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

from bcid.core.errors import UsageError

SIGNS = "'-" + string.digits  # may stand in a word of any language
_TOO_MANY_CHARACTERS = {"zh": "Chinese", "ja": "Japanese", "ko": "Korean"}
_RARE_LETTERS = {  # too rare to be told from foreign ones, or written as others by wordfreq
    "de": "ß", "el": "ϊϋΐ", "es": "ü", "fr": "ëïüÿœ", "it": "ìù", "nl": "ëïé", "pt": "àô", "sk": "ŕ", "vi": "ẵỵ",
}  # fmt: skip
_ELIDED = {  # wordfreq lists these without the apostrophe that joins them to the next word
    "fr": ("c", "d", "j", "l", "m", "n", "s", "t", "qu", "jusqu"),
    "it": ("c", "d", "l", "all", "dall", "dell", "nell", "sull"),
    "ca": ("d", "l", "m", "n", "s", "t"),
}
_LEAST_LATIN_SHARE, _LEAST_OTHER_SHARE = 1e-4, 2e-6  # of running text; rarer letters are taken to be foreign
_NUMBER_SHARE, _NEW_WORD_SHARE = 0.005, 0.03  # of all words written, so that any of them can be spelt
_PATTERN_WORDS = 6000  # so many of the commonest words teach what a new word looks like
_COUNTS_A_NOVELTY = 10  # adds smoothing, since names are less regular than the common words that were counted
_WORD_LISTS = {"hr": "sh", "bs": "sh", "sr": "sh", "tl": "fil", "no": "nb"}  # that have another code than the language
# wordfreq folds ß to ss. It stands after a diphthong, but for the joint of a compound, and after these long vowels.
_GERMAN_SHARP_S = re.compile(
    r"(?:(?<=ei)(?<!^ei)(?<!prei)(?<!krei)(?<!bewei)|(?<=ie)(?<!^die)(?<!^nie)|(?<=äu)|(?<=reu)|(?<=cheu)"
    r"|(?<=gr[oöuü])|(?<=^fu)|(?<=rfu)|(?<=^fü)|(?<=^bu)(?=sse$|ssg)|(?<=^bü)|(?<=sü)|(?<=blo)|(?<=st[oö])|(?<=stra)"
    r"|(?<=sp[aä])|(?<=^so)|(?<=mä)|(?<=gefä)|(?<=ma)(?=ss(?:$|n|sta|geb))|(?<=rma)|(?<=^[asf])(?<=a)(?=ss$)|(?<=^sa)"
    r"|(?<=besa)|(?<=verga)|(?<=drau)|(?<=^au)(?=sse[nr]))ss"
)


def languages() -> list[str]:
    """The codes of those that can be spelt. It loads no words."""
    package = importlib.util.find_spec("wordfreq")
    if package is None or package.origin is None:
        raise UsageError("Spelling needs the package wordfreq. Install it with: pip install wordfreq")
    files = Path(package.origin).parent.glob("data/small_*.msgpack.gz")
    codes = {file.name.removeprefix("small_").partition(".")[0] for file in files}
    return sorted(codes - _TOO_MANY_CHARACTERS.keys())


def check_language(code: str) -> str:
    """The code of a language that can be spelt; `de_AT.UTF-8` gives `de`. It loads no words."""
    short, known = re.split("[-_.]", code.strip().lower())[0], languages()
    short = _WORD_LISTS.get(short, short)
    if short in known:
        return short
    cause = f"There is no word list for the language '{code[:40]}'."
    if short in _TOO_MANY_CHARACTERS:
        cause = f"{_TOO_MANY_CHARACTERS[short]} has too many characters for the speller's board."
    raise UsageError(f"{cause} Choose one of: {', '.join(known)}.")


def _frequencies(language: str) -> dict[str, float]:
    """The words that occur once in a million or more, the commonest first."""
    import wordfreq  # slow to import, and only spelling needs it

    words = {}
    for centibels, bucket in enumerate(wordfreq.get_frequency_list(language, "small")):
        for word in bucket:
            spelling = word + "'" if word in _ELIDED.get(language, ()) else re.sub("σ$", "ς", word)
            spelling = _GERMAN_SHARP_S.sub("ß", spelling) if language == "de" else spelling
            words[spelling] = 10 ** (-centibels / 100)
    return words


def _script(char: str) -> str:
    """Such as LATIN or GREEK; empty for what is no part of a letter."""
    return unicodedata.name(char, "").partition(" ")[0] if unicodedata.category(char)[0] in "LM" else ""


def _alphabet(language: str, words: dict[str, float]) -> str:
    shares: defaultdict[str, float] = defaultdict(float)
    for word, frequency in words.items():
        for char in word:
            shares[char] += frequency
    script = _script(max(shares, key=shares.__getitem__))
    least = sum(shares.values()) * (_LEAST_LATIN_SHARE if script == "LATIN" else _LEAST_OTHER_SHARE)
    letters = {char for char, share in shares.items() if share > least and _script(char) == script}
    if script == "LATIN":
        letters.update(string.ascii_lowercase)
    letters.update(_RARE_LETTERS.get(language, ""))
    return "".join(sorted(letters))


class Lexicon:
    """How likely a word is to begin in some way, whatever comes before it. A space ends each word."""

    def __init__(self, language: str) -> None:
        listed = _frequencies(language)
        self.letters = _alphabet(language, listed)
        self.symbols = self.letters + SIGNS + " "
        self.elided = tuple(word + "'" for word in _ELIDED.get(language, ()))
        allowed = set(self.letters + "'")
        words = {word: frequency for word, frequency in listed.items() if allowed.issuperset(word)}
        self.commonest = list(words)[:_PATTERN_WORDS]

        scale = (1 - _NUMBER_SHARE - _NEW_WORD_SHARE) / sum(words.values())
        shares = {word + " ": scale * frequency for word, frequency in words.items()}
        numbers = {f"{number} ": 1 / (number + 3) for number in range(101)}
        shares |= {number: _NUMBER_SHARE * weight / sum(numbers.values()) for number, weight in numbers.items()}
        self._words = sorted(shares)
        self._share_before = [0.0, *accumulate(shares[word] for word in self._words)]

        self._patterns: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for word in [*self.commonest, *map(str, range(0, 3000, 37))]:
            padded = f"  {word} "
            for at in range(2, len(padded)):
                for context in ("", padded[at - 1], padded[at - 2 : at]):
                    self._patterns[context][padded[at]] += 1
        self._pattern = lru_cache(maxsize=2048)(self._blend_patterns)
        self.shares = lru_cache(maxsize=2048)(self._shares)

    def __contains__(self, word: str) -> bool:
        return self._listed_share(word + " ") > 0

    def _listed_share(self, start: str) -> float:
        first, last = bisect_left(self._words, start), bisect_left(self._words, start + "\U0010ffff")
        return self._share_before[last] - self._share_before[first]

    def _blend_patterns(self, context: str) -> dict[str, float]:
        """P(symbol | up to two characters) in a word that is not listed, by a variant of Witten-Bell smoothing.

        P(s | context) = (count(context, s) + novelty · P(s | shorter context)) / (count(context) + novelty)
        """
        shorter = self._pattern(context[1:]) if context else dict.fromkeys(self.symbols, 1 / len(self.symbols))
        counts = self._patterns.get(context, Counter())
        novelty = len(counts) + 1 + counts.total() / _COUNTS_A_NOVELTY
        total = counts.total() + novelty
        return {symbol: (counts[symbol] + novelty * p) / total for symbol, p in shorter.items()}

    def _shares(self, start: str) -> dict[str, float]:
        """For each symbol, the share of all words that begin with `start` and then that symbol."""
        padded, new = "  " + start, _NEW_WORD_SHARE
        for at, char in enumerate(start):
            new *= self._pattern(padded[at : at + 2]).get(char, 1e-3)
        shares = {symbol: max(new, 1e-200) * p for symbol, p in self._pattern(padded[-2:]).items()}
        if self._listed_share(start):
            for symbol in shares:
                shares[symbol] += self._listed_share(start + symbol)
        return shares


@lru_cache(maxsize=2)
def lexicon_of(language: str) -> Lexicon:
    """Loaded once for all models of a language."""
    return Lexicon(language)
