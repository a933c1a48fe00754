"""Writes questions, their trials and their answers into the recordings, as markers."""

import json
from collections.abc import Callable, Mapping

from bcid.daemon.asking.open_question import OpenQuestion
from bcid.daemon.decoding.engine import Engine
from bcid.decoders.selection.paradigm import Trial
from bcid.decoders.selection.selection import Decision
from bcid.drivers.recordings.writer import EVENT_TYPE


class QuestionLog:
    """Whatever would give the conversation away is kept only if `keeps_words()`. What training needs is always kept."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.keeps_words: Callable[[], bool] = bool

    def question(self, opened: OpenQuestion) -> None:
        """It has been opened."""
        question = opened.selection.question
        self._write(opened, "question", {}, {"text": question.text, "options": question.options})

    def trial(self, opened: OpenQuestion, trial: Trial, onset: float | None = None) -> None:
        """A trial has been announced now, or was shown at `onset`."""
        if trial.marker is not None:
            opened.by_option.append(trial.by_option)
            self._write(opened, trial.kind, trial.marker, {"do": trial.by_option}, onset)

    def answer(self, opened: OpenQuestion, decision: Decision) -> None:
        """It has ended. `did` has, for each trial's marker, what that trial meant for the chosen option."""
        outcome = {"reason": decision.reason or None, "did": opened.done_for(decision.choice)}
        self._write(opened, "answer", outcome, {"choice": decision.choice})

    def _write(
        self,
        opened: OpenQuestion,
        what: str,
        facts: Mapping[str, object],
        words: Mapping[str, object],
        t: float | None = None,
    ) -> None:
        source, details = opened.source, {**words, **facts} if self.keeps_words() else facts
        if source.info and self._engine.recorders:
            label = f"{what}/{opened.number} {json.dumps(details, ensure_ascii=False, separators=(',', ':'))}"
            sample = round(source.step_time * source.info.rate) - 1 if t is None else round(t * source.info.rate)
            self._engine.record_marker(source, sample, label, EVENT_TYPE)
