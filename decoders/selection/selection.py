"""One question from its first round to its answer, clocked by the signal."""

import random
from collections import deque
from typing import NamedTuple

from bcid.core.protocol import NoAnswer
from bcid.core.stream import Array
from bcid.decoders.selection.ballot import Ballot
from bcid.decoders.selection.panel import NOTICE, Panel
from bcid.decoders.selection.question import Question

_SLACK = 1e-6
_WORTH_WAITING = 0.3  # seconds by which a round is put off, so that it can be dealt by the last one's result


class PlannedRound(NamedTuple):
    """A round that is to be announced now. Times are seconds of signal."""

    number: int
    start: float
    end: float
    actions: Array  # (options,) indices into the panel's actions


class Decision(NamedTuple):
    """The chosen option, or the reason why there is none."""

    choice: str | None
    reason: NoAnswer = ""


class Selection:
    """Call `advance` whenever the panel's decoders have had more signal."""

    def __init__(self, question: Question, panel: Panel, coin: random.Random, t: float, rested_at: float) -> None:
        """`rested_at` is the earliest start for a round, after those of earlier questions."""
        self.question, self._coin = question, coin
        self.ballot = Ballot(question, panel.hypotheses(question.quick))
        self.seconds = 0.0  # of signal since it was opened
        self.announced = self.judged = 0
        self.resume(panel, t, rested_at)

    def resume(self, panel: Panel, t: float, rested_at: float) -> None:
        """Go on with a new stream, whose clock is at `t`. The rounds that were under way are void."""
        self.panel, self._t, self.rested_at = panel, t, rested_at
        self._pending: deque[PlannedRound] = deque()
        self._readings = [(part, part.readings.copy()) for reader in panel.readers for part in reader.parts]

    def advance(self, t: float) -> PlannedRound | Decision | None:
        """Judge the rounds that are complete by `t`. Returns what is to be told, if anything."""
        passed = min(t - self._t, self.question.timeout - self.seconds)
        self.seconds += passed
        self._t = t
        self.ballot.top_up(passed)
        while self._pending and self.panel.read_by(self._pending[0].start) <= t + _SLACK:
            if decision := self._judge(self._pending.popleft()):
                return decision
        if self.seconds >= self.question.timeout - _SLACK:
            return Decision(None, "timeout")
        return self._plan(t)

    def _judge(self, planned: PlannedRound) -> Decision | None:
        factors = self.panel.judge(planned.start)
        if factors is None:
            return None
        self.judged += 1
        self.ballot.count(factors, planned.actions)
        if (choice := self.ballot.choice) is not None:
            return Decision(self.question.options[choice])
        if self.question.give_up and self.ballot.hopeless:
            return Decision(None, "no-response")
        return None

    def _plan(self, t: float) -> PlannedRound | None:
        if self._pending:
            due = self.rested_at - NOTICE
            judged_at = self.panel.read_by(self._pending[-1].start)
            # With time to spare, or with little to lose, the last round is judged first.
            has_time = t < due - _SLACK
            loses_little = judged_at <= due + self.question.notice - NOTICE + _WORTH_WAITING
            if has_time or loses_little:
                return None
        start = round(max(t + self.question.notice, self.rested_at), 3)
        if self.panel.read_by(start) - t > self.question.timeout - self.seconds + _SLACK:
            return None  # it could not be judged in time
        self.announced += 1
        actions = self.ballot.deal(self.panel.chances, self._coin)
        self._pending.append(PlannedRound(self.announced, start, round(start + self.panel.length, 3), actions))
        self.rested_at = start + self.panel.length + self.panel.pause
        return self._pending[-1]

    def close(self) -> None:
        """Rounds that nobody followed say nothing of the level between the actions, so they are forgotten."""
        if not self.ballot.attended:
            for part, before in self._readings:
                part.readings = before
