"""A text that is being spelt: the speller, and the test that vouches for what it writes."""

from bcid.clients.asking.prompt import Prompt
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.speller import MENU, MISTAKE, Speller
from bcid.clients.spelling.vouching import ALPHA, Vouching, common_start
from bcid.core.messages import Answer

DIRECT_WAYS = ("touch", "dwell", "scan")  # an answer by one of these is certain
_MENU_AGAIN = 0.7  # the prior of the menu, when it is asked for a second time


class Draft:
    """Ask `prompt`, and give `hear` each answer, until `wants_menu`."""

    def __init__(self, model: LanguageModel, text: str = "") -> None:
        self.speller = Speller(model, text)
        self._vouching = Vouching(self.speller.text)
        self._last_choice: str | None = ""
        self.wants_menu = False  # the menu can speak and send, so only a proven answer opens it

    @property
    def vouched(self) -> str:
        """The text that is known to be the user's own."""
        return self._vouching.text

    @property
    def tentative(self) -> int:
        """How many characters at the end of the speller's text are not."""
        return len(self.speller.text) - len(common_start(self.vouched, self.speller.text))

    def prompt(self) -> Prompt:
        """The next question. It is quick, unless attention has to be proven."""
        prompt = self.speller.prompt()
        if self._last_choice == MENU and not self.wants_menu:
            pairs = zip(prompt.options, prompt.priors or (), strict=True)
            prompt = prompt._replace(priors=[(1 - _MENU_AGAIN) * p + _MENU_AGAIN * (each == MENU) for each, p in pairs])
        elif self._last_choice is not None and not self._vouching.wants_proof:
            return prompt
        return prompt._replace(quick=False, error=ALPHA)

    def hear(self, answer: Answer) -> None:
        """Take in the answer to `prompt`."""
        prompt, choice = self.prompt(), answer["choice"]
        is_direct = answer.get("paradigm") in DIRECT_WAYS
        is_proven = bool(choice) and (is_direct or not prompt.quick)
        if choice and is_direct:
            self.speller.take(choice)
        else:
            self.speller.hear(choice, answer["belief"], prompt.priors)
        is_accepted = choice not in (None, MISTAKE)
        self._vouching.hear(self.speller.text, answer.get("attention", 1), is_accepted=is_accepted, is_proven=is_proven)
        self._last_choice, self.wants_menu = choice, is_proven and choice == MENU
