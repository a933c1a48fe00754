"""Flashes as a paradigm of questions.

A flash has the likelihood ratio L of a response to none. For an option that had the probability p of lighting:

                 posterior    e-value
    it lit       L            L / (p L + 1 − p)
    it did not   1            1 / (p L + 1 − p)

If the signal does not depend on what lit, the e-value's mean over the draw is 1, however the responses overlap. Eyes
that merely rest on an option do depend on it, by their visual response, so the bound does not cover those.
"""

import math
import random
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from bcid.core.stream import Array
from bcid.decoders.flashes.queue import Flash, FlashQueue
from bcid.decoders.flashes.reader import FlashReader
from bcid.decoders.flashes.schedule import Places, Schedule
from bcid.decoders.flashes.speed import nats_per_second
from bcid.decoders.selection.paradigm import Evidence, Reader, ScreenParadigm, Trial
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.selection import TIME_SLACK

_CONTROL = 0.99  # the prior probability that the signal follows the flashes at all
_LEARNT_AT_ONCE = 150  # flashes, after which a long question lets the reader follow the level


class Flashes(ScreenParadigm):
    """It reads one decoder: the best, if there are several."""

    name = "flashes"
    reader_type = FlashReader

    def __init__(self, readers: Sequence[Reader], question: Question, rng: random.Random) -> None:
        self._reader = reader = max((each for each in readers if isinstance(each, FlashReader)), key=_speed)
        super().__init__([reader], question, rng)
        self.hypotheses = _CONTROL * reader.hypotheses.ravel()
        self._schedule = Schedule(question.options, reader.interval, rng, reader.recent)
        self._queue: FlashQueue | None = None
        self._shown: deque[tuple[Flash, float]] = deque()  # with their onsets, until they are judged
        self._scores: list[tuple[Array, Array, Array]] = []  # z, r and what lit, of those not yet learnt from
        self._log_likelihoods = np.tile(np.log(question.priors), (len(self.hypotheses), 1))

    @property
    def bits_per_second(self) -> float:
        return _speed(self._reader) / math.log(2)

    def lay_out(self, places: Places) -> None:
        self._schedule.lay_out(places)

    def plan(self, t: float, posterior: Array, deadline: float) -> Iterator[Trial]:
        self._queue = self._queue or FlashQueue(self._schedule, self._reader.interval, t, self.question.notice)
        for flash in self._queue.deal(t, posterior):
            yield self._trial(flash)

    def _trial(self, flash: Flash) -> Trial:
        lit = [self.question.options[number] for number in np.flatnonzero(flash.lit)]
        return Trial("flash", {"lit": lit, "interval": self._reader.interval}, {}, flash.lit.astype(int).tolist())

    def shown(self, number: int, onset: float, t: float) -> Trial | None:
        if not (self._queue and (flash := self._queue.shown(number, onset, t))):
            return None
        self._shown.append((flash, onset))
        return self._trial(flash)

    def is_stalled(self, t: float) -> bool:
        return self._queue is not None and self._queue.is_stalled(t)

    def evidence(self, t: float) -> Iterator[Evidence]:
        while self._shown and self._reader.complete_at(self._shown[0][1]) <= t + TIME_SLACK:
            (_, lit, chances), onset = self._shown.popleft()
            if (scores := self._reader.score(onset)) is None:
                continue
            ratio = self._reader.likelihood_ratios(*scores).reshape(-1, 1)
            ratios = np.where(lit, ratio, 1.0)
            self._log_likelihoods[:, lit] += np.log(ratio)
            self._scores.append((*scores, lit))
            if len(self._scores) >= _LEARNT_AT_ONCE:
                self._learn_level()
            yield Evidence(ratios, ratios / (chances * ratio + 1 - chances))

    def _learn_level(self) -> None:
        if self._scores:
            z, trust, lit = map(np.array, zip(*self._scores, strict=True))
            joint = np.log(self.hypotheses)[:, None] + self._log_likelihoods
            posterior = softmax([*logsumexp(joint, axis=0), math.log(1 - _CONTROL)])[:-1]
            self._reader.learn_level(z, trust, np.clip(1 - lit @ posterior, 0, 1))
            self._scores = []

    def end(self, followed: bool) -> None:
        self._learn_level()
        if followed:
            by_hypothesis = logsumexp(self._log_likelihoods, axis=1)
            self._reader.learn_hypotheses(by_hypothesis.reshape(self._reader.hypotheses.shape))


def _speed(reader: FlashReader) -> float:
    return nats_per_second(reader.d_prime, reader.interval)
