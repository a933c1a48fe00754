"""One question from its first trial to its answer: a paradigm's evidence, fed into the sequential test."""

from typing import NamedTuple

from bcid.core.protocol import NoAnswer
from bcid.decoders.selection.paradigm import Paradigm, Trial
from bcid.decoders.selection.sequential_test import SequentialTest

TIME_SLACK = 1e-6  # seconds; times that differ by less differ only by rounding


class Decision(NamedTuple):
    """The chosen option, or the reason why there is none."""

    choice: str | None
    reason: NoAnswer = ""


class Selection:
    """Its only clock is the signal. Call `advance` whenever the paradigm's decoders have had more of it."""

    def __init__(self, paradigm: Paradigm, t: float) -> None:
        """`paradigm` has begun, and `t` is the stream's time in seconds."""
        self.question = paradigm.question
        self.test = SequentialTest(self.question, paradigm.hypotheses)
        self.seconds = 0.0  # of signal since the question was opened
        self.judged = 0  # trials that gave evidence
        self.paradigm, self._t = paradigm, t

    def resume(self, paradigm: Paradigm, t: float) -> None:
        """Go on in a new stream or by another paradigm, at `t`. The evidence is kept, but for trials under way."""
        if type(paradigm) is not type(self.paradigm):
            self.test.change_hypotheses(paradigm.hypotheses)
        self.paradigm, self._t = paradigm, t

    def advance(self, t: float) -> Decision | list[Trial]:
        """Take in the evidence that is complete by `t`. Returns the decision, or else the trials to announce."""
        passed = min(t - self._t, self.question.timeout - self.seconds)
        self.seconds += passed
        self._t = t
        self.test.pass_time(passed)
        for evidence in self.paradigm.evidence(t):
            self.judged += 1
            self.test.update(evidence)
            if (choice := self.test.choice) is not None:
                return Decision(self.question.options[choice])
            if self.question.give_up and self.test.hopeless:
                return Decision(None, "no-response")
        seconds_left = self.question.timeout - self.seconds
        if seconds_left <= TIME_SLACK:
            return Decision(None, "timeout")
        return list(self.paradigm.plan(t, self.test.posterior, t + seconds_left))

    def close(self) -> None:
        """The question has ended, for whatever reason."""
        self.paradigm.end(self.test.attention > 1)
