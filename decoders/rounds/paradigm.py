"""Plans a question's rounds, and turns each finished one into evidence."""

import random
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.rounds.fusion import NOTICE, fastest_fusion
from bcid.decoders.rounds.reader import RoundReader
from bcid.decoders.selection.paradigm import Evidence, Paradigm, Reader, Trial
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.selection import TIME_SLACK

_WORTH_WAITING = 0.3  # seconds by which a round is put off, so that its assignment can use the last round's evidence


class _PendingRound(NamedTuple):
    start: float
    actions: Array  # (options,) indices into the fusion's actions


def assign_actions(posterior: Array, probabilities: Array, rng: random.Random) -> Array:
    """(options,) the number of each option's action in a round, given the (actions,) `probabilities`.

    The options are laid around a circle, each as wide as its posterior. The actions are laid over them, each as wide as
    its probability, and turned by a random angle. So each option gets each action with exactly that probability, which
    the e-values need; and each action gets about that share of the posterior, which makes the round tell most.
    """
    middles = (np.cumsum(posterior) - posterior / 2 + rng.random()) % 1
    return np.searchsorted(np.cumsum(probabilities)[:-1], middles, "right")


class Rounds(Paradigm):
    """Every option gets each action with the same probability, so a likelihood ratio here is an e-value too."""

    name = "rounds"
    reader_type = RoundReader

    def __init__(self, readers: Sequence[Reader], question: Question, rng: random.Random) -> None:
        self.fusion = fastest_fusion([reader for reader in readers if isinstance(reader, RoundReader)])
        super().__init__(self.fusion.readers, question, rng)
        self.hypotheses = self.fusion.hypotheses(question.quick)
        self._notice = max(NOTICE, question.notice)
        self._pending: deque[_PendingRound] = deque()

    @property
    def bits_per_second(self) -> float:
        return self.fusion.bits_per_second

    def begin(self, idle_until: float, free_at: float) -> None:
        super().begin(idle_until, free_at)
        for reader in self.fusion.readers:
            reader.read_idle(idle_until)
        self._earlier = [(epoch, epoch.readings.copy()) for reader in self.fusion.readers for epoch in reader.epochs]

    def plan(self, t: float, posterior: Array, deadline: float) -> Iterator[Trial]:
        fusion = self.fusion
        start = round(max(t + self._notice, self.free_at), 3)
        if self._should_wait(t) or fusion.read_by(start) > deadline + TIME_SLACK:
            return
        numbers = assign_actions(posterior, fusion.probabilities, self.rng)
        self._pending.append(_PendingRound(start, numbers))
        self.free_at = start + fusion.length + fusion.pause
        actions = [fusion.actions[number] for number in numbers]
        fields = {
            "from": start,
            "to": round(start + fusion.length, 3),
            "do": dict(zip(self.question.options, actions, strict=True)),
            "actions": fusion.actions,
            "movements": fusion.movements,
        }
        yield Trial("round", fields, {"in": round(start - t, 3), "for": fusion.length}, actions)

    def _should_wait(self, t: float) -> bool:
        """Whether the last round should be judged before the next is planned: there is time, or it costs little."""
        if not self._pending:
            return False
        has_time = t < self.free_at - NOTICE - TIME_SLACK
        judged_at = self.fusion.read_by(self._pending[-1].start)
        return has_time or judged_at <= self.free_at + self._notice - 2 * NOTICE + _WORTH_WAITING

    def evidence(self, t: float) -> Iterator[Evidence]:
        while self._pending and self.fusion.read_by(self._pending[0].start) <= t + TIME_SLACK:
            start, actions = self._pending.popleft()
            if (by_action := self.fusion.judge(start)) is not None:
                yield Evidence(by_action[:, actions], by_action[:, actions])

    def end(self, followed: bool) -> None:
        """Rounds that nobody followed would mislead the readers about the level between the actions."""
        if not followed:
            for epoch, readings in self._earlier:
                epoch.readings = readings
