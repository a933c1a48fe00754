"""Talk's policy for questions: which error bound each one gets, and when to give up."""

from collections.abc import Callable, Mapping, Sequence

from bcid.clients.asking.layout import Rows
from bcid.clients.asking.prompt import Prompt
from bcid.clients.talk.devices import Look
from bcid.clients.talk.labels import translated_looks
from bcid.clients.talk.loop import NobodyAnswers, TalkLoop
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.messages import Answer

CALL, BACK, ADJUST = marked("call"), marked("back"), marked("adjust")
YES, NO = marked("yes"), marked("no")
_ATTENDING_ERROR = 0.1  # loose and so fast, since a wrong board is left by `back`
_UNATTENDED_ERROR = 0.015  # strict, since the user may have looked away
_CONFIRM_ERROR = 0.01  # before an action that cannot be undone
_SILENCES = 2  # unanswered questions before standby; after one, the user may still be thinking


class Dialogue:
    """Asks the user. Only letters get `quick` answers, which also arise by chance, since letters can be corrected.

    `attending` is whether the user's last answer proved that they are following. It is reset after each action. While
    it is false, boards use the strict error bound, which is slower.
    """

    def __init__(self, loop: TalkLoop) -> None:
        self.loop = loop
        self.attending = False

    def ask(
        self, prompt: Callable[[], Prompt], hear: Callable[[Answer], object] = bool, rows: Rows | None = None
    ) -> str:
        """The user's choice. The prompt is made anew for each try, and `hear` gets every answer, also an empty one."""
        silences = 0
        while silences < _SILENCES:
            wanted = prompt()
            answer = self.loop.ask(wanted, rows=rows)
            self.attending = bool(answer and answer["choice"] and not wanted.quick)
            if answer is None:
                continue
            hear(answer)
            if answer["choice"]:
                return answer["choice"]
            silences += _SILENCES if answer.get("reason") == "cancelled" else 1
        raise NobodyAnswers

    def choose(
        self,
        title: str,
        options: Sequence[str],
        quickest: str | None = None,
        *,
        heading: str = "",
        looks: Mapping[str, Look] | None = None,
        rows: Rows | None = None,
    ) -> str:
        """Ask a board, with `call` among its options. After a call, the board is asked again.

        Frequent choices get higher priors, which save time. `quickest` gets the highest. The title and the options
        are shown in the user's language, but for a `heading` in the title's place and the options that have `looks`.
        """
        options = options if CALL in options else [*options, CALL]
        while True:
            self.loop.show(heading or _(title))
            self.loop.looks = {**translated_looks(options), **(looks or {})}
            if (choice := self._choose_once(title, options, quickest, rows)) != CALL:
                return choice
            self.call_for_help()

    def call_for_help(self) -> None:
        """Raise the call, and say it aloud."""
        self.loop.call.begin()
        self.report(_("Help, please"), aloud=True)

    def _choose_once(self, title: str, options: Sequence[str], quickest: str | None, rows: Rows | None) -> str:
        priors = self.loop.habits.priors(title, options)
        if quickest:
            priors[options.index(quickest)] = 2 * max(priors)
        choice = self.ask(
            lambda: Prompt(title, options, priors, _ATTENDING_ERROR if self.attending else _UNATTENDED_ERROR), rows=rows
        )
        self.loop.habits.count(title, choice)
        return choice

    def confirm(self, question: str, error: float = _CONFIRM_ERROR, *, offers_call: bool = False) -> bool:
        """Ask for a yes or no, with a strict error bound. A call counts as a no."""
        self.attending = False
        self.loop.show(_(question))
        self.loop.looks = translated_looks((YES, NO, CALL))
        choice = self.ask(lambda: Prompt(question, (YES, NO, CALL) if offers_call else (YES, NO), error=error))
        if choice == CALL:
            self.call_for_help()
        return choice == YES

    def report(self, headline: str, detail: str = "", *, aloud: bool = False) -> None:
        """Show the outcome of an action. The user may then look away, so they no longer count as attending."""
        self.attending = False
        self.loop.tell(headline, detail, aloud=aloud)
