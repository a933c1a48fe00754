"""The open question, laid over whichever view is shown, which goes on underneath."""

from functools import partial
from typing import ClassVar

from textual.widget import Widget

from bcid.clients.asking.follower import Follower
from bcid.clients.asking.scene import draw_answer, draw_question
from bcid.clients.tui.frame.sheet import Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, InputDialog, TextField
from bcid.core.clock import now
from bcid.core.messages import Message

_ANSWER_SECONDS = 4.0  # for which a confirmed press or a demo's answer stays; any other waits for the operator


class QuestionOverlay(Picture, can_focus=True):
    """It comes up with each question, unless the operator is typing."""

    BINDINGS: ClassVar[Bindings] = [("escape", "escape"), ("enter", "hide")]

    def __init__(self, ui: Host) -> None:
        super().__init__(self._draw_question, id="question")
        self._ui, self.follower = ui, Follower()
        self._number: int | None = None
        self._hide_at = float("inf")
        self._had_focus: Widget | None = None
        self.display = False

    @property
    def is_open(self) -> bool:
        """Whether the daemon has a question open."""
        return self.follower.moment is not None

    @property
    def hints(self) -> Hints:
        """Its keys, while it is shown."""
        return [("Esc", "cancel the question"), ("Enter", "hide it")] if self.is_open else [("Enter", "close")]

    def on_mount(self) -> None:
        """Keep it up to date."""
        self.set_interval(0.1, self._tick)

    def _tick(self) -> None:
        if now() >= self._hide_at:
            self.action_hide()
        self.redraw()

    def hear(self, message: Message, is_demo: bool) -> None:
        """Take in a message, whether it is shown or not."""
        self.follower.hear(message)
        if message["type"] == "round" and message["ask"] != self._number:
            self._number, self._hide_at = message["ask"], float("inf")
            if not isinstance(self.screen.focused, TextField):  # or the next letters would be taken as commands
                self.show()
        elif message["type"] == "answer" and message["confirming"]:
            self._hide_at = now() + (_ANSWER_SECONDS if message["choice"] else 0)
        elif message["type"] == "answer" and is_demo:
            self._hide_at = now() + _ANSWER_SECONDS
        elif message["type"] == "answer" and not self.display:
            choice = message["choice"]
            self._ui.tell(f"The answer is: {choice}" if choice else f"No answer. {message.get('message', '')}")

    def forget(self) -> None:
        """The daemon has gone."""
        self.follower, self._number = Follower(), None
        self.action_hide()

    def put(self) -> None:
        """Have the operator type a question, or bring the open one back."""
        moment = self.follower.moment
        if moment and not (self.display and moment.round["confirming"]):
            self.show()
        else:
            self.app.push_screen(InputDialog("The question"), self._ask_for_options)

    def _ask_for_options(self, question: str | None) -> None:
        if question is not None:
            title = "The options, with commas between; none means: yes, no"
            self.app.push_screen(InputDialog(title), partial(self._send, question))

    def _send(self, question: str, typed: str | None) -> None:
        if typed is not None:
            options = [word.strip() for word in typed.split(",") if word.strip()]
            self._ui.request("ask", question=question, options=options or ["yes", "no"])

    def show(self) -> None:
        """Cover the view."""
        if not self.display:
            self._had_focus, self.display = self.screen.focused, True
        self.focus()

    def show_over(self, view: Widget) -> None:
        """The view underneath has changed, and is about to take the keys."""
        self._had_focus = view
        self.focus()

    def action_hide(self) -> None:
        """Uncover the view. The question goes on."""
        self._hide_at = float("inf")
        if self.display:
            self.display = False
            self.screen.set_focus(self._had_focus)

    def action_escape(self) -> None:
        """Cancel the question, or close its answer."""
        if self.is_open:
            self._ui.request("ask.cancel", ask=self._number)
        else:
            self.action_hide()

    def _draw_question(self, sheet: Sheet) -> None:
        if moment := self.follower.moment:
            draw_question(sheet, moment)
        elif self.follower.answer:
            draw_answer(sheet, self.follower.answer)
