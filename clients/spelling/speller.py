"""Turns answers into text. No answer is final: each updates a posterior over the texts that the user may want."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from bcid.clients.asking.prompt import Prompt
from bcid.clients.spelling.language import END, MARKS, LanguageModel, spaced, unspaced
from bcid.clients.spelling.lexicon import SIGNS
from bcid.clients.spelling.posterior import Posterior
from bcid.core.language import marked

SPELLING_QUESTION = marked("Spell")
MENU, SPACE = marked("menu"), marked("space")
MISTAKE = marked("fix a mistake")  # no word on offer is longer, so that the board's columns never move
OFFERED_WORDS = 8
_ERROR, _TIMEOUT = 0.2, 300.0  # a loose bound is enough, since later answers correct earlier ones
_SHOWN_ABOVE = 0.6  # the text shown is the longest prefix with a higher probability than this
_LEAST_PRIORS, _LEAST_PRIOR = {MENU: 0.01, MISTAKE: 0.01}, 1e-4  # so that a change of mind stays in reach
_MOST_OPEN = 300  # only so many symbols at the end of a draft can still be corrected, which bounds the work
_MENU_CAUTION = 2.0  # divides the menu's prior, since opening it by mistake costs a question
_PHRASE_LEAST, _PHRASE_CHARS = 0.08, 26  # the probability and the length of several words that are offered at once
_WORD_OVERLOOKED = 0.05  # the probability that somebody picks the next letter although their word is on offer


def _label(symbol: str) -> str:
    """A symbol as an option. A combining mark, such as a vowel sign, is shown on a dotted circle."""
    return "◌" + symbol if unicodedata.category(symbol).startswith("M") else symbol


def _prefixes_of(shown: str, options: Iterable[str]) -> dict[str, str]:
    """The prefix of spaced text that each option stands for. `SPACE` has none where the text ends in a space."""
    stem = shown[: shown.rfind(" ") + 1]
    closed = shown if shown == stem else shown + " "
    prefixes = {SPACE: closed, MISTAKE: "", MENU: closed + END}
    for option in (each for each in options if each not in (SPACE, MISTAKE, MENU)):
        if len(symbol := option.removeprefix("◌")) == 1:
            prefixes[option] = (closed if symbol in MARKS else shown) + symbol
        else:
            prefixes[option] = f"{stem}{option} "
    if closed == shown:
        del prefixes[SPACE]
    return prefixes


def right_option(wanted_text: str, shown_text: str, options: Iterable[str]) -> str:
    """What a user who never errs chooses: the option with the longest right prefix, so `MENU` once all is written."""
    wanted = f"{spaced(wanted_text).rstrip()} ".lstrip() + END
    prefixes = _prefixes_of(spaced(shown_text), options)
    return max((option for option in prefixes if wanted.startswith(prefixes[option])), key=lambda o: len(prefixes[o]))


class Speller:
    """Each option stands for a prefix of the text, and the user picks the longest one that is right.

    `MISTAKE` is the empty prefix. So the options divide all texts between them. An option's prior is the probability
    of its texts, raised to a floor. After an answer, each text t that belongs to option o gets

        P(t | answer) ∝ P(t) · belief(o) / P(o)
    """

    def __init__(self, model: LanguageModel, text: str = "") -> None:
        """`text` is what has been written so far."""
        self._model, whole = model, spaced(text)
        self._settled, self._shown = whole[:-_MOST_OPEN], whole[-_MOST_OPEN:]
        self._posterior = Posterior(model, self._shown)
        self._symbols = [_label(symbol) for symbol in model.lexicon.letters + MARKS + SIGNS]
        self._words: list[str] = []
        model.begin_board()
        self._offer()

    @property
    def text(self) -> str:
        """What is shown as written, in small letters. A space follows a finished word, also the last."""
        return unspaced(self._settled + self._shown)

    @property
    def finished_text(self) -> str:
        """The text to save or type: with capitals, and no last space."""
        return self._model.with_capitals(self.text.rstrip())

    def prompt(self) -> Prompt:
        """The next question. Only the words differ from one to the next."""
        weights = self._priors | {MENU: self._priors[MENU] / _MENU_CAUTION}
        total = sum(weights.values())
        priors = [weight / total for weight in weights.values()]
        return Prompt(SPELLING_QUESTION, list(weights), priors, _ERROR, quick=True, timeout=_TIMEOUT)

    def option_for(self, wanted_text: str) -> str:
        """The right answer to the present question, for somebody who wants this text."""
        return right_option(wanted_text, self.text, self._priors)

    def hear(self, choice: str | None, belief: Mapping[str, float], priors: Sequence[float] | None = None) -> None:
        """Take in the answer to `prompt`. With no choice, or `MENU`, the evidence counts but the text stays.

        `priors` are those with which the question was asked, if they were not the prompt's own.
        """
        _, options, own_priors, *_ = self.prompt()
        priors = priors or own_priors
        self._model.begin_board()
        assert priors
        if not any(belief.get(option, 0.0) > 0 for option in options):
            return
        evidence = {option: max(belief.get(option, 0.0), 1e-9) / p for option, p in zip(options, priors, strict=True)}
        if choice == MENU:  # it confirms the text so far, and says nothing about what follows
            evidence = dict.fromkeys(options, 1.0) | {MISTAKE: min(1.0, evidence[MISTAKE])}
        for word in self._words:
            evidence[word] += _WORD_OVERLOOKED * evidence[self._parents[word]]
        gains = {option: evidence[option] * self._priors[option] / self._masses[option] for option in self._prefixes}
        self._posterior.reweigh(
            {self._prefixes[option]: gains[option] / gains[parent] for option, parent in self._parents.items()}
        )
        if choice not in (None, MENU):
            self._shown = self._posterior.longest_prefix(_SHOWN_ABOVE)
        self._offer()

    def take(self, choice: str) -> None:
        """Take in a choice that is certain, as a touch is. Nothing is added to it, and `MISTAKE` erases one symbol."""
        self._model.begin_board()
        if choice != MENU:
            self._shown = self._shown[:-1] if choice == MISTAKE else self._prefixes[choice]
            self._posterior = Posterior(self._model, self._shown)
            self._offer()

    def _offer(self) -> None:
        """Work out the options for the text that is shown, and their priors."""
        shown = self._shown
        self._offer_words(shown[: shown.rfind(" ") + 1])
        self._posterior.mass(_prefixes_of(shown, [])[MENU])  # so that the model's time goes to what every board needs
        if self._model.offers_phrases:
            self._offer_phrase(shown[: shown.rfind(" ") + 1])
        options = [*self._words, SPACE, MISTAKE, MENU, *self._symbols]
        prefixes = self._prefixes = _prefixes_of(shown, options)
        self._parents = {option: self._parent(option) for option in prefixes if option != MISTAKE}

        with_prefix = {option: self._posterior.mass(prefix) for option, prefix in prefixes.items()}
        masses = dict(with_prefix)  # less the texts that a longer prefix takes
        for option, parent in self._parents.items():
            masses[parent] -= with_prefix[option]
        self._masses = {option: max(masses.get(option, 0.0), 1e-14) for option in options}
        self._priors = {
            option: max(mass, _LEAST_PRIORS.get(option, _LEAST_PRIOR)) for option, mass in self._masses.items()
        }
        if not shown:  # nothing can be wrong yet
            self._masses[MISTAKE] = self._priors[MISTAKE] = _LEAST_PRIOR

    def _parent(self, option: str) -> str:
        """The option that would take this one's texts if it were not there."""
        prefix = self._prefixes[option]
        shorter = [other for other, each in self._prefixes.items() if other != option and prefix.startswith(each)]
        return max(shorter, key=lambda other: len(self._prefixes[other]))

    def _offer_phrase(self, stem: str) -> None:
        """Put the likeliest word with those that very likely follow it in place of the least likely word."""
        masses = {word: self._posterior.mass(f"{stem}{word} ") for word in self._words}
        phrase = first = max(masses, key=masses.__getitem__)
        while self._model.has_time() and self._posterior.mass(f"{stem}{phrase} ") > _PHRASE_LEAST:
            longer = f"{phrase} {next(self._posterior.words_after(f'{stem}{phrase} '), '')}"
            if len(longer) > _PHRASE_CHARS or self._posterior.mass(f"{stem}{longer} ") < _PHRASE_LEAST:
                break
            phrase = longer
        if phrase not in (first, MISTAKE):
            self._words[self._words.index(min(masses, key=masses.__getitem__))] = phrase

    def _offer_words(self, stem: str) -> None:
        """The likeliest words in place of the one being written. A word that stays on offer keeps its place."""
        taken = {MENU, SPACE, self._shown.removeprefix(stem)}
        words: list[str] = []
        for word in chain(self._posterior.words_after(stem), self._model.lexicon.commonest):
            if 1 < len(word) <= len(MISTAKE) and word not in taken and not word.endswith("'"):
                taken.add(word)
                words.append(word)
            if len(words) == OFFERED_WORDS:
                break
        fresh = (word for word in words if word not in self._words)
        self._words = [word if word in words else next(fresh) for word in self._words] or words
