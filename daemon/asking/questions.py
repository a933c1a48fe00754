"""Runs one question at a time: one that a client asks, or the confirmation of a detection."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.messages import Event, FlashQuestion, Round
from bcid.core.protocol import ARTIFACTS, HEARTBEAT_SECONDS, NO_SCREEN, why_set_aside
from bcid.core.stream import Block
from bcid.daemon.asking.choosing import fastest_paradigm, needs_screen, usable_decoders
from bcid.daemon.asking.confirmations import Confirmations
from bcid.daemon.asking.known_answer import KnownAnswers
from bcid.daemon.asking.open_question import WHY_NO_ANSWER, OpenQuestion
from bcid.daemon.asking.question_log import QuestionLog
from bcid.daemon.asking.screens import Screens, Shown
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.sample_clock import UNEVEN
from bcid.daemon.sources.source import Source
from bcid.decoders.selection.confirmation import PRESS
from bcid.decoders.selection.paradigm import Paradigm, ScreenParadigm, Trial
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.selection import Decision, Selection

_LONGEST_LOSS = 10.0  # seconds without usable signal, by the wall's clock or by the signal's
_LONGEST_BORROWING = 120.0  # seconds; most of a carer's questions are answered sooner
_DESCRIPTION_SECONDS = 0.5  # between two messages on how a question by flashes stands
_REPAID = 10  # each second without such a question cancels so many with one
_RECOVERY_SECONDS = 3.0  # after the rest that follows the last trial, in which a decoder's output still shows the trial
_DETECTION_SECONDS = 6.0  # before a detection, in which the person was not at rest


class _Effort(NamedTuple):
    """The person's latest trial for a decoder: its stream, and the time in it at which they will have rested."""

    source: Source
    stream: int
    free_at: float


class Questions:
    """Call with the engine's lock held."""

    def __init__(self, engine: Engine, audience: Audience) -> None:
        self._engine, self._audience = engine, audience
        self.confirmations = Confirmations(engine, audience)
        self.screens, self.log, self._rng = Screens(audience), QuestionLog(engine), random.SystemRandom()
        self.screens.on_change.append(self._on_screen_change)
        self.screens.on_shown.append(self._on_shown)
        self.flashes: FlashQuestion | None = None  # the latest description of the open question, if it has flashes
        self._open: OpenQuestion | None = None
        self.round: Round | None = None  # the latest of the open question
        self._efforts: dict[str, _Effort] = {}  # by the decoder's name, until its output no longer shows them
        engine.on_block.append(self._on_block)
        engine.on_detection, engine.is_confirmed = self._on_detection, self.confirmations.required_of
        self._known_answers = KnownAnswers(engine)
        self._borrowed_seconds = 0.0  # for which other clients' questions have lately kept the user from calling

    def ask(self, question: Question, asker: Claim, decoder: str | None, expected: str | None = None) -> int:
        """Open a question, and return its number. Its first trial is announced with the next block.

        With `expected`, it is a check of the decoder by that known answer.
        """
        if self._open and not self._gives_way(self._open, asker):
            raise BcidError(
                f"Another question is open (number {self._open.number}), and only one can be. "
                "Wait for its answer, or cancel it."
            )
        decoders = usable_decoders(self._engine, decoder, asker.client, is_check=expected is not None)
        if any((user := self._engine.interlock.reserver(each.name)) and user != asker for each in decoders):
            question = replace(question, give_up=True)  # while it is open, the user cannot call
        if all(map(needs_screen, decoders)) and not self.screens.current:
            raise BcidError(NO_SCREEN)
        self._end(Decision(None, "superseded"))
        opened = self._prepare(question, decoders, asker.client, None)
        opened.expected, opened.asker = expected, asker
        self._open_question(opened)
        self._engine.settle()
        return opened.number

    def _gives_way(self, opened: OpenQuestion, asker: Claim) -> bool:
        """A confirmation gives way to any question, and talk's own boards to a question from somebody else."""
        return opened.detector is not None or (opened.client in self._reservers(opened) - {asker.client})

    def _reservers(self, opened: OpenQuestion) -> set[int]:
        return {claim.client for each in opened.decoders if (claim := self._engine.interlock.reserver(each.name))}

    def beat(self) -> None:
        """Call it at each heartbeat."""
        self.watch()
        self._known_answers.watch(HEARTBEAT_SECONDS)
        is_borrowed = self._open is not None and self._reservers(self._open) - {self._open.client}
        change = HEARTBEAT_SECONDS if is_borrowed else -_REPAID * HEARTBEAT_SECONDS
        self._borrowed_seconds = min(max(0.0, self._borrowed_seconds + change), 2 * _LONGEST_BORROWING)

    def obstacle(self) -> str:
        """Why questions keep the user from calling; empty if they do not, or not for long."""
        if self._borrowed_seconds < _LONGEST_BORROWING:
            return ""
        return "Another program's question has been in the way for minutes. Close that program."

    @property
    def notes(self) -> list[str]:
        """What the operator should know."""
        is_unseen = self._open and not (self._open.detector or self._open.screen) and not self._audience.wants("round")
        unseen = ["A question is open, but nothing shows it to the user. Run: bcid ask --watch"] if is_unseen else []
        checks = []
        for name, decoder in self._engine.decoders.items():
            if needs_screen(decoder) and decoder.source and decoder.source.clock.is_uneven and self.screens.current:
                checks.append(UNEVEN)
            if self._engine.interlock.is_set_aside(name):
                checks.append(why_set_aside(name, decoder.model.kind))
            elif decoder.checks_due and not decoder.seconds_off:
                checks.append(f"The cap has been off, and the leads of '{name}' may be swapped. Run: bcid check")
        return unseen + checks + self.confirmations.notes

    def _on_detection(self, decoder: LoadedDecoder, label: str) -> bool:
        """Open the question that is to confirm this event, if one is required and none is open."""
        required = self.confirmations.required_of(decoder) if label in decoder.model.classes else None
        if required and self._open is None and decoder in required.detectors:
            interlock, holder = self._engine.interlock, self._engine.interlock.holder(decoder.name)
            allowed = [each for each in required.decoders if not interlock.veto(each.name, holder and holder.client)]
            trusted = [each for each in allowed if not interlock.is_set_aside(each.name)]
            trusted = [each for each in trusted if self.screens.current or not needs_screen(each)]
            self._open_question(self._prepare(required.next_question(), trusted or [decoder], required.client, decoder))
        return required is not None

    def _open_question(self, opened: OpenQuestion) -> None:
        self._open = opened
        self.log.question(opened)
        self._claim_decoders(opened)

    def _claim_decoders(self, opened: OpenQuestion) -> None:
        paradigm = opened.selection.paradigm
        opened.screen = self.screens.current if isinstance(paradigm, ScreenParadigm) else None
        if isinstance(paradigm, ScreenParadigm) and opened.screen:
            paradigm.lay_out(opened.screen.places)
        self.round = self.flashes = None
        self._engine.interlock.open_question([each.name for each in opened.decoders], opened.asker)

    def _choose(
        self, question: Question, usable: Sequence[LoadedDecoder], idle_before: float = 0.0
    ) -> tuple[Paradigm, list[LoadedDecoder], Source] | None:
        """A paradigm that has begun, with its decoders and their source. The person was idle until so long ago."""
        if (paradigm := fastest_paradigm(usable, question, self._rng, self.screens.current)) is None:
            return None
        decoders = [self._engine.decoders[reader.name] for reader in paradigm.readers]
        source = decoders[0].source
        assert source is not None
        efforts = [each.free_at for each in self._efforts.values() if each[:2] == (source, source.streams)]
        paradigm.begin(source.step_time - idle_before, max(efforts, default=0.0))
        return paradigm, decoders, source

    def _prepare(
        self, question: Question, usable: Sequence[LoadedDecoder], client: int | None, detector: LoadedDecoder | None
    ) -> OpenQuestion:
        if not (chosen := self._choose(question, usable, _DETECTION_SECONDS if detector else 0.0)):
            raise BcidError(NO_SCREEN)
        paradigm, decoders, source = chosen
        selection, number = Selection(paradigm, source.step_time), self.screens.next_number()
        return OpenQuestion(number, selection, client, detector, usable, decoders, source, source.streams)

    def _go_on_otherwise(self, opened: OpenQuestion) -> None:
        """The question's screen is lost. It goes on with its evidence, on another screen or in rounds."""
        engine, screen = self._engine, self.screens.current
        usable = [each for each in opened.usable if engine.decoders.get(each.name) is each and each.runner]
        if screen is None or screen.has_stalled:
            usable = [each for each in usable if not needs_screen(each)]
        if not (chosen := self._choose(opened.selection.question, usable)):
            return self._end(Decision(None, "no-screen"))
        paradigm, opened.decoders, opened.source = chosen
        opened.stream, opened.earlier_trials = opened.source.streams, opened.trials
        opened.selection.resume(paradigm, opened.source.step_time)
        self._claim_decoders(opened)
        return engine.settle()

    def _on_screen_change(self) -> None:
        opened = self._open
        if opened and opened.screen and isinstance(paradigm := opened.selection.paradigm, ScreenParadigm):
            if self.screens.is_offered(opened.screen):
                paradigm.lay_out(opened.screen.places)
            else:
                self._go_on_otherwise(opened)

    def _on_shown(self, report: Shown) -> None:
        opened = self._open
        if not (opened and (opened.number, opened.screen) == (report.ask, report.screen)):
            return
        source, paradigm, onset = opened.source, opened.selection.paradigm, report.onset_in(opened.source)
        if not isinstance(paradigm, ScreenParadigm) or onset is None or opened.stream != source.streams:
            return
        if trial := paradigm.shown(report.number - opened.earlier_trials, onset, source.step_time):
            self.log.trial(opened, trial, onset)
            options = opened.selection.question.options
            flashed = report.as_message(onset, options, trial.by_option, confirming=opened.detector is not None)
            self.screens.tell_of_flash(source, flashed)
        self._advance(opened)

    def cancel(self, number: int | None) -> int:
        """End the open question, if it has this number or none is given."""
        opened = self._open
        if opened is None or number not in (None, opened.number):
            raise BcidError("No question is open." if number is None else f"Question {number} is not open.")
        self._end(Decision(None, "cancelled"))
        return opened.number

    def client_left(self, client: int) -> None:
        """A connection has ended."""
        self.confirmations.set(client, None)
        if self._open and self._open.client == client:
            self._end(Decision(None, "asker-gone"))
        self.screens.client_left(client)

    def close(self) -> None:
        """The daemon is ending."""
        self._end(Decision(None, "cancelled"), "The daemon was stopped.")

    def watch(self) -> None:
        """End the question if its decoders may no longer act, or have long been without signal."""
        if not (opened := self._open):
            return None
        engine, interlock = self._engine, self._engine.interlock
        for decoder in opened.decoders:
            if engine.decoders.get(decoder.name) is not decoder or opened.source not in engine.sources.values():
                return self._end(Decision(None, "changed"))
            holder = interlock.holder(decoder.name)
            viewer = holder.client if holder else None
            if interlock.veto(decoder.name, viewer) or decoder.source is not opened.source:
                if interlock.stopped:
                    return self._end(Decision(None, "stopped"))
                status = engine.display.status(decoder, viewer)
                return self._end(Decision(None, status["veto"]), status["message"])
        if opened.detector:
            required = self.confirmations.required_of(opened.detector)
            if required is None or required.client != opened.client:
                return self._end(Decision(None, "cancelled"))
        if any(decoder.signal_veto in ("", *ARTIFACTS) for decoder in opened.decoders):
            opened.usable_at = now(), opened.selection.seconds
        elif max(now() - opened.usable_at[0], opened.selection.seconds - opened.usable_at[1]) > _LONGEST_LOSS:
            why = engine.display.status(opened.decoders[0], viewer)["message"]
            self._end(Decision(None, "no-signal"), f"{WHY_NO_ANSWER['no-signal']} {why}")
        return None

    def _on_block(self, source: Source, block: Block) -> None:
        if self._efforts:
            self._follow_recovery()
        if self._open is None or self._open.source is not source:
            return
        self.watch()
        if not (opened := self._open):
            return
        selection = opened.selection
        if opened.stream != source.streams:
            opened.stream = source.streams
            readers = [each.reader for each in opened.decoders if each.reader]
            selection.resume(type(selection.paradigm)(readers, selection.question, self._rng), 0.0)
            selection.paradigm.begin(0.0, 0.0)
            opened.earlier_trials = opened.trials
        self._advance(opened)

    def _advance(self, opened: OpenQuestion) -> None:
        t, paradigm = opened.source.step_time, opened.selection.paradigm
        news = opened.selection.advance(t)
        if isinstance(news, Decision):
            self._end(news)
        elif not (opened.screen and isinstance(paradigm, ScreenParadigm)):
            for trial in news:
                self._announce(opened, trial)
        elif paradigm.is_stalled(t):
            opened.screen.has_stalled = True
            self._go_on_otherwise(opened)
        else:
            if self.flashes is None or opened.selection.seconds >= opened.described_at + _DESCRIPTION_SECONDS:
                self.flashes = opened.description()
                self._audience.publish(self.flashes)
            for trial in news:
                self._audience.publish(opened.flash(trial), only=opened.screen.client)

    def _follow_recovery(self) -> None:
        """Tell the interlock which decoders' outputs still show the person's work on a trial."""
        self._efforts = {
            name: effort
            for name, effort in self._efforts.items()
            if effort.source in self._engine.sources.values()
            and effort.stream == effort.source.streams
            and effort.source.step_time < effort.free_at + _RECOVERY_SECONDS
        }
        self._engine.interlock.set_recovering(self._efforts)

    def _announce(self, opened: OpenQuestion, trial: Trial) -> None:
        self.round = opened.announcement(trial)
        for decoder in opened.decoders:
            self._efforts[decoder.name] = _Effort(opened.source, opened.stream, opened.selection.paradigm.free_at)
        self._audience.publish(self.round)
        if opened.source.driver.simulated:
            opened.source.driver.hear_round(self.round)
        self.log.trial(opened, trial)

    def _end(self, decision: Decision, message: str = "") -> None:
        opened, self._open, self.round, self.flashes = self._open, None, None, None
        if opened is None:
            return
        engine, answer = self._engine, opened.answer(decision, message)
        opened.selection.close()
        engine.interlock.close_question()
        self._learn_from(opened, decision)
        self._audience.publish(answer)
        self.log.answer(opened, decision)
        if opened.detector and opened.client is None and decision.choice == PRESS:
            engine.interlock.set_recovering(())  # this press is the answer itself, and no echo of its trials
            press: Event = {"type": "event", "decoder": opened.detector.name, "t": answer["t"], "label": PRESS}
            engine.emit(opened.detector, press, confirmed=True)
        self._follow_recovery()
        engine.settle()

    def _learn_from(self, opened: OpenQuestion, decision: Decision) -> None:
        is_unanswered = decision.reason in ("no-response", "timeout")
        if opened.detector and is_unanswered:
            opened.detector.unconfirmed.count()
        if opened.expected is not None and (decision.choice or is_unanswered):
            self._known_answers.judge(opened.decoders[0], opened.expected, decision.choice)
