"""How talk asks: more boldly while the user has just shown that they attend."""

from collections.abc import Callable, Sequence

from bcid.clients.talk.stage import Prompt, Stage
from bcid.core.messages import Answer

BACK, ADJUST = "back", "adjust"
YES, NO = "yes", "no"
_BOLD_ERROR, _WARY_ERROR, _SURE_ERROR = 0.1, 0.015, 0.01
_SILENCES = 2  # before standby, since the first may be somebody who is still thinking


class NobodyAnswers(Exception):
    """The user has stopped following, so talk goes to standby."""


class Dialogue:
    """Somebody who only rests soon gets a quick answer by chance, so those are for letters alone, which can be undone.

    `attending` ends at every deed and at every silence, and comes back with the next answer, which is a proven one.
    """

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.attending = False

    def ask(self, prompt: Callable[[], Prompt], hear: Callable[[Answer], object] = lambda _: None) -> str:
        """The user's choice. The prompt is made anew for each try, and `hear` gets every answer, also an empty one."""
        silences = 0
        while silences < _SILENCES:
            wanted = prompt()
            answer = self.stage.ask(wanted._replace(quick=wanted.quick and self.attending))
            self.attending = bool(answer and answer["choice"])
            if answer is None:
                continue
            hear(answer)
            if answer["choice"]:
                return answer["choice"]
            silences += _SILENCES if answer.get("reason") == "cancelled" else 1
        raise NobodyAnswers

    def choose(self, title: str, options: Sequence[str], quickest: str | None = None) -> str:
        """One of a board's options. Those that are often used are quicker, though none is as quick as `quickest`."""
        priors = self.stage.habits.priors(title, options)
        if quickest:
            priors[options.index(quickest)] = 2 * max(priors)
        self.stage.show(title)
        choice = self.ask(lambda: Prompt(title, options, priors, _BOLD_ERROR if self.attending else _WARY_ERROR))
        self.stage.habits.count(title, choice)
        return choice

    def is_sure(self, question: str, error: float = _SURE_ERROR) -> bool:
        """A proven yes or no."""
        self.attending = False
        self.stage.show(question)
        return self.ask(lambda: Prompt(question, (YES, NO), error=error)) == YES

    def done(self, headline: str, detail: str = "", *, aloud: bool = False) -> None:
        """Show a deed. The user may have wanted no more than this, and look away."""
        self.attending = False
        self.stage.tell(headline, detail, aloud=aloud)
