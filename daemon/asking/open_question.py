"""The question that is open, and the messages that tell of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from bcid.core.clock import now
from bcid.core.messages import Answer, FlashMessage, FlashQuestion, Round
from bcid.core.protocol import NoAnswer
from bcid.daemon.asking.screens import FlashScreen
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.sources.source import Source
from bcid.decoders.selection.paradigm import Trial
from bcid.decoders.selection.selection import Decision, Selection

WHY_NO_ANSWER: dict[NoAnswer, str] = {
    "timeout": "The time was up before the evidence was enough.",
    "no-response": "Nobody seemed to follow the rounds.",
    "cancelled": "The question was cancelled.",
    "asker-gone": "The program that asked has gone.",
    "superseded": "Another question took its place.",
    "stopped": "The emergency stop was pressed.",
    "changed": "A decoder was unloaded, or its model or source was replaced.",
    "no-signal": "The signal was lost.",
    "no-screen": "The screen has gone or stands still, and no decoder can answer without flashes.",
}


@dataclass
class OpenQuestion:
    """A selection, with whom it is for and which stream it runs on."""

    number: int
    selection: Selection
    client: int | None  # the connection that asked, or that wants the confirmation; None for the setting `confirm`
    detector: LoadedDecoder | None  # whose detection it confirms; None if it was asked
    usable: Sequence[LoadedDecoder]  # all that it may turn to
    decoders: list[LoadedDecoder]  # those that it reads now
    source: Source
    stream: int  # of the source
    screen: FlashScreen | None = None  # that shows its flashes
    asker: Claim | None = None  # for whom it claims its decoders
    earlier_trials: int = 0  # announced before its present paradigm began
    described_at: float = -math.inf  # by the selection's seconds, when its last message of type `question` went out
    expected: str | None = None  # the known answer, if the question is a check of its decoder
    by_option: list[Sequence[object]] = field(default_factory=list)  # of each trial, for the recording
    trials: int = 0  # announced so far
    # When there last was usable signal, by `now()` and by the selection's seconds.
    usable_at: tuple[float, float] = field(default_factory=lambda: (now(), 0.0))

    def _belief(self) -> dict[str, float]:
        shares = (float(f"{share:.6g}") for share in self.selection.test.posterior)
        return dict(zip(self.selection.question.options, shares, strict=True))

    def _attention(self) -> float:
        return float(f"{self.selection.test.attention:.4g}")

    def announcement(self, trial: Trial) -> Round:
        """The message for the next trial."""
        self.trials += 1
        about_question = {
            "type": trial.kind,
            "ask": self.number,
            "t": self.source.step_time,
            "source": self.source.name,
            "decoders": [each.name for each in self.decoders],
            "question": self.selection.question.text,
            "number": self.trials,
            "belief": self._belief(),
            "progress": round(self.selection.test.progress, 3),
            "attention": self._attention(),
            "confirming": self.detector is not None,
        }
        return cast(Round, {**about_question, **trial.fields})

    def flash(self, trial: Trial) -> FlashMessage:
        """The message to the screen for the next trial. It is short, as there are many."""
        self.trials += 1
        return cast(FlashMessage, {"type": trial.kind, "ask": self.number, "number": self.trials, **trial.fields})

    def description(self) -> FlashQuestion:
        """The message that tells all clients how a question by flashes stands."""
        question, self.described_at = self.selection.question, self.selection.seconds
        return {
            "type": "question",
            "ask": self.number,
            "t": self.source.step_time,
            "question": question.text,
            "options": list(question.options),
            "decoders": [each.name for each in self.decoders],
            "notice": question.notice,
            "belief": self._belief(),
            "progress": round(self.selection.test.progress, 3),
            "attention": self._attention(),
            "confirming": self.detector is not None,
        }

    def done_for(self, choice: str | None) -> list[object]:
        """What each trial asked of a person who wanted this option. Training needs that, and not the option."""
        options = self.selection.question.options
        return [trial[options.index(choice)] for trial in self.by_option if trial] if choice else []

    def answer(self, decision: Decision, message: str) -> Answer:
        """The last message. Without a choice, `message` says why, if the reason's usual words do not."""
        answer: Answer = {
            "type": "answer",
            "ask": self.number,
            "t": self.source.step_time,
            "question": self.selection.question.text,
            "choice": decision.choice,
            "belief": self._belief(),
            "rounds": self.selection.judged,
            "attention": self._attention(),
            "paradigm": self.selection.paradigm.name,
            "seconds": round(self.selection.seconds, 2),
            "confirming": self.detector is not None,
        }
        if decision.choice is None:
            answer["reason"], answer["message"] = decision.reason, message or WHY_NO_ANSWER.get(decision.reason, "")
        return answer
