"""The end of the set-up: a test press and a test question, each saying whether it worked."""

import random
from typing import ClassVar, Literal, NamedTuple

from textual.app import ComposeResult

from bcid.clients.connect.claims import ClaimKeeper
from bcid.clients.tui.frame.key_words import name_keys
from bcid.clients.tui.frame.sheet import BAD, BOLD, DIM, GOOD, WARN, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, View
from bcid.core.messages import Answer, Message, Reply
from bcid.core.protocol import STEP_SECONDS
from bcid.core.status import Status

_REST_SECONDS, _PRESS_SECONDS = 5.0, 30.0  # of signal
_OPTIONS = ("yes", "no")
_MEND = "Look at the electrodes (2), and then retune or calibrate again (3)."

_Step = Literal["ready", "rest", "press", "between", "question", "done"]


class _Outcome(NamedTuple):
    worked: bool
    words: str


class Tryout(View):
    """It claims the decoder, so that the test presses no key and moves no orthosis."""

    BINDINGS: ClassVar[Bindings] = [("enter", "next"), ("escape", "leave"), ("t", "again")]

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "tryout")
        self.claim = ClaimKeeper(ui.daemon)
        self.step: _Step = "ready"
        self.wanted = _OPTIONS[0]  # the answer that the user is asked to give
        self._decoder = ""
        self._seconds = 0.0  # of signal in this step
        self._false_presses = 0
        self._is_confirming = False
        self._ask: int | None = None
        self._outcomes: list[_Outcome] = []

    @property
    def hints(self) -> Hints:
        if self.step == "done":
            return [("enter", "finish"), ("t", "test again")]
        if self.step in ("ready", "between"):
            return [("enter", "start"), ("esc", "leave the test")]
        return [("esc", "leave the test")]

    def compose(self) -> ComposeResult:
        yield Picture(self._draw, "Does it work?")

    def enter(self) -> None:
        self.action_again()
        self.focus()

    def leave(self) -> None:
        """Give the decoder back, and end the question."""
        if self.step == "question" and self._ask is not None:
            self.ui.daemon.link.send("ask.cancel", ask=self._ask)
        self.claim.release()
        self.step, self._ask, self._is_confirming = "ready", None, False

    def action_again(self) -> None:
        """Go back to the start."""
        self.leave()
        self._outcomes = []

    def action_leave(self) -> None:
        """Go to the overview."""
        self.ui.action_show("overview")

    def action_next(self) -> None:
        """Start the next test, or finish."""
        if self.step == "ready" and (name := self._decoder_to_test()):
            self._decoder, self._false_presses = name, 0
            self.claim.hold(name)
            self._go("rest" if self.decoders[name]["kind"] == "switch" else "between")
        elif self.step == "between":
            self._put_question()
        elif self.step in ("ready", "done"):
            self.action_leave()

    def _decoder_to_test(self) -> str | None:
        named = [name for kind in ("switch", "erd") for name, each in self.decoders.items() if each["kind"] == kind]
        return named[0] if named else None

    def _go(self, step: _Step) -> None:
        self.step, self._seconds = step, 0.0
        if step == "done":
            self.claim.release()
            self.ui.daemon.refresh()

    def _conclude(self, then: _Step, words: str, *, worked: bool) -> None:
        self._outcomes.append(_Outcome(worked, words))
        self._go(then)

    def status_changed(self, status: Status | None) -> None:
        self.claim.status_changed(status)
        if self.step not in ("rest", "press"):
            return
        decoder = self.decoders.get(self._decoder)
        if obstacle := self.claim.refusal or (decoder.get("trouble") if decoder else "The switch is gone."):
            self._conclude("done", f"The test press did not work. {obstacle}", worked=False)

    def hear(self, message: Message) -> None:
        if message["type"] == "round":
            self._is_confirming = message["confirming"]
        elif message["type"] == "answer":
            self._is_confirming = False
            if self.step == "question" and message["ask"] == self._ask:
                self._judge_answer(message)
        elif self.step not in ("rest", "press") or message.get("decoder") != self._decoder:
            return
        elif message["type"] == "output" and not self._is_confirming:
            self._let_time_pass()
        elif message["type"] == "event" and message["label"] == "press":
            self._judge_press()

    def _let_time_pass(self) -> None:
        self._seconds += STEP_SECONDS
        if self.step == "rest" and self._seconds >= _REST_SECONDS:
            self._go("press")
            self.app.bell()
        elif self._seconds >= _PRESS_SECONDS:
            words = f"The test press did not work: none came in {_PRESS_SECONDS:.0f} s. {_MEND}"
            self._conclude("between", words, worked=False)

    def _judge_press(self) -> None:
        if self.step == "rest":
            self._false_presses += 1
        elif self._false_presses:
            words = f"The test press came, but the switch also pressed while the user rested. {_MEND}"
            self._conclude("between", words, worked=False)
        else:
            self._conclude("between", f"The test press worked, after {self._seconds:.1f} s.", worked=True)

    def _put_question(self) -> None:
        def asked(reply: Reply) -> None:
            if self.step != "question":
                return
            if "error" in reply:
                self._conclude("done", f"The test question did not work. {reply['error']['message']}", worked=False)
            else:
                self._ask = reply["result"]["ask"]

        self.wanted, self._ask = random.choice(_OPTIONS), None
        self._go("question")
        question = f"A test: please answer {self.wanted}."
        self.ui.daemon.request("ask", lambda reply: asked(name_keys(reply)), question=question, options=_OPTIONS)

    def _judge_answer(self, answer: Answer) -> None:
        choice = answer["choice"]
        if choice == self.wanted:
            words = f"The test question worked: '{choice}' in {answer['seconds']:.0f} s."
        elif choice:
            words = f"The test question did not work: it gave '{choice}' for '{self.wanted}'. {_MEND}"
        else:
            words = f"The test question did not work. {answer.get('message', '')}"
        self._conclude("done", words, worked=choice == self.wanted)

    def _instruction(self) -> str:
        if self.step == "ready" and not self._decoder_to_test():
            return "There is no switch to test. Press 3 to calibrate one."
        return {
            "ready": "A test press and a test question come next. Press Enter when the user is ready.",
            "rest": "Rest, and do not press.",
            "press": f"Press the switch now, as in the calibration. {_PRESS_SECONDS - self._seconds:.0f} s left.",
            "between": "Next is a test question, which names the answer to give. Press Enter.",
            "question": "The question is open.",
            "done": "",
        }[self.step]

    def _draw(self, sheet: Sheet) -> None:
        parts = [(f"✓ {words}", GOOD) if worked else (f"✗ {words}", BAD) for worked, words in self._outcomes]
        if self.step != "done":
            parts.append((self._instruction(), f"bold {WARN}" if self.step == "press" else BOLD))
        elif unheard := self.status and self.status.get("unheard"):
            parts.append((f"! {unheard}", WARN))
        if self.step in ("ready", "rest", "press"):
            parts.append(("The test presses no key and moves no orthosis.", DIM))
        row = max(0, sheet.height // 2 - 2 * len(parts))
        for words, style in parts:
            row = sheet.paragraph(row, words, style, centred=True) + 1
