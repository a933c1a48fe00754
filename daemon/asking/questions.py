"""Runs one question at a time: a client's, or the confirmation of a press."""

import itertools
import json
import random
from collections.abc import Sequence
from dataclasses import dataclass

from bcid.core.clock import now
from bcid.core.errors import BcidError, choices
from bcid.core.messages import Answer, Round
from bcid.core.protocol import ANSWERING_KINDS, ARTIFACTS, STEP_SECONDS, NoAnswer
from bcid.core.stream import Block
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source
from bcid.decoders.selection.confirmation import PRESS, confirming
from bcid.decoders.selection.panel import Panel, best_panel
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.selection import Decision, PlannedRound, Selection
from bcid.drivers.recordings.writer import EVENT_TYPE

_LONGEST_LOSS = 10.0  # seconds without usable signal, by the wall's clock or by the signal's
_AFTERMATH = 3.0  # seconds after the pause of the last round in which a decoder's output still shows that round
_DETECTION_SECONDS = 6.0  # before a detection, in which the person was not at rest
_WHY: dict[NoAnswer, str] = {
    "timeout": "The time was up before the evidence was enough.",
    "no-response": "Nobody seemed to follow the rounds.",
    "cancelled": "The question was cancelled.",
    "asker-gone": "The program that asked has gone.",
    "superseded": "Another question took its place.",
    "stopped": "The emergency stop was pressed.",
    "changed": "A decoder was unloaded, or its model or source was replaced.",
    "no-signal": "The signal was lost.",
}


@dataclass
class _Open:
    number: int
    selection: Selection
    asker: int | None  # the connection; None for a confirmation
    decoders: list[LoadedDecoder]
    source: Source
    stream: int
    sound_at: tuple[float, float]  # when there last was usable signal, by `now()` and by the selection's seconds


def _clock(source: Source) -> float:
    """The end of the source's last whole step: the `t` of its decoders' newest outputs."""
    return round(int(source.position / source.info.rate / STEP_SECONDS + 1e-6) * STEP_SECONDS, 2) if source.info else 0


class Questions:
    """Call with the engine's lock held."""

    def __init__(self, engine: Engine, audience: Audience) -> None:
        self._engine, self._audience = engine, audience
        self._numbers, self._coin = itertools.count(1), random.SystemRandom()
        self._open: _Open | None = None
        self.round: Round | None = None  # the latest of the open question
        self._rested: tuple[Source, int, float] | None = None  # a source, its stream, and when a round may next begin
        engine.on_block.append(self._on_block)
        engine.on_detection = self._confirm

    @property
    def notes(self) -> list[str]:
        """What the operator should know."""
        confirming_switches = [each.name for each in self._engine.decoders.values() if each.settings.get("confirm")]
        if not confirming_switches or self._audience.wants("round"):
            return []
        return [
            f"'{confirming_switches[0]}' confirms each press, but nothing shows the rounds, so it cannot press. "
            "Run: bcid ask --watch"
        ]

    def ask(self, question: Question, asker: Claim, decoder: str | None) -> int:
        """Open a question, and return its number. Its first round comes with the next block."""
        if self._open and self._open.asker is not None:
            raise BcidError(
                f"Another question is open (number {self._open.number}), and only one can be. "
                "Wait for its answer, or cancel it."
            )
        decoders = self._usable(decoder, asker.client)
        by_source = [[each for each in decoders if each.source is source] for source in self._engine.sources.values()]
        panels = [self._panel(group) for group in by_source if group]
        panel = max(panels, key=lambda each: each.bits_per_second)
        self._end(Decision(None, "superseded"))
        opened = self._begin(question, panel, asker.client, 0.0)
        self._engine.interlock.open_question([each.name for each in opened.decoders], asker)
        self._engine.settle()
        return opened.number

    def _usable(self, name: str | None, asker: int) -> list[LoadedDecoder]:
        loaded, display = self._engine.decoders, self._engine.display
        if name is not None and name not in loaded:
            raise BcidError(f"There is no decoder '{name}'. {choices(name, loaded)}")
        fitting = [each for each in loaded.values() if name in (None, each.name) and each.model.kind in ANSWERING_KINDS]
        if not fitting:
            which = f"The decoder '{name}' is neither" if name else "No decoder is loaded that is"
            raise BcidError(f"{which} a switch or an erd, as questions need. Make one with: bcid calibrate switch")
        free = [each for each in fitting if each.runner and self._engine.interlock.may_ask(each.name, asker)]
        if not free:
            why = display.status(fitting[0], asker)["message"]
            raise BcidError(f"The decoder '{fitting[0].name}' cannot answer a question now. {why}")
        return [each for each in free if each.signal_veto in ("", "settling", *ARTIFACTS)] or free

    def _panel(self, decoders: Sequence[LoadedDecoder]) -> Panel:
        return best_panel([each.reader for each in decoders if each.reader])

    def _begin(self, question: Question, panel: Panel, asker: int | None, busy_seconds: float) -> _Open:
        decoders = [self._engine.decoders[reader.name] for reader in panel.readers]
        source = decoders[0].source
        assert source is not None
        t = _clock(source)
        for reader in panel.readers:
            reader.read_idle(t - busy_seconds)
        rested_at = self._rested[2] if self._rested and self._rested[:2] == (source, source.streams) else 0.0
        selection = Selection(question, panel, self._coin, t, rested_at)
        self._open = _Open(next(self._numbers), selection, asker, decoders, source, source.streams, (now(), 0.0))
        self._record(self._open, t, "question", {"text": question.text, "options": question.options})
        return self._open

    def _confirm(self, decoder: LoadedDecoder) -> None:
        """A switch with `confirm` has detected something."""
        if self._open is None:
            question = confirming(decoder.settings["confirm"], decoder.unspent_seconds)
            decoder.unspent_seconds = 0.0
            self._begin(question, self._panel([decoder]), None, _DETECTION_SECONDS)
            self._engine.interlock.confirming = decoder.name

    def cancel(self, number: int | None) -> int:
        """End the open question, if it has this number or none is given."""
        opened = self._open
        if opened is None or number not in (None, opened.number):
            raise BcidError("No question is open." if number is None else f"Question {number} is not open.")
        self._end(Decision(None, "cancelled"))
        return opened.number

    def client_left(self, client: int) -> None:
        """A connection has ended."""
        if self._open and self._open.asker == client:
            self._end(Decision(None, "asker-gone"))

    def close(self) -> None:
        """The daemon is ending."""
        self._end(Decision(None, "cancelled"), "The daemon was stopped.")

    def watch(self) -> None:
        """End the question if its decoders may no longer act, or have long been without signal."""
        if not (opened := self._open):
            return None
        engine, interlock = self._engine, self._engine.interlock
        if interlock.stopped:
            return self._end(Decision(None, "stopped"))
        for decoder in opened.decoders:
            if engine.decoders.get(decoder.name) is not decoder or opened.source not in engine.sources.values():
                return self._end(Decision(None, "changed"))
            if opened.asker is None and not decoder.settings["confirm"]:
                return self._end(Decision(None, "cancelled"))
            holder = interlock.holder(decoder.name)
            viewer = holder.client if holder else None
            if interlock.veto(decoder.name, viewer) or decoder.source is not opened.source:
                status = engine.display.status(decoder, viewer)
                return self._end(Decision(None, status["veto"]), status["message"])
        if any(decoder.signal_veto in ("", *ARTIFACTS) for decoder in opened.decoders):
            opened.sound_at = now(), opened.selection.seconds
        elif max(now() - opened.sound_at[0], opened.selection.seconds - opened.sound_at[1]) > _LONGEST_LOSS:
            why = engine.display.status(opened.decoders[0], viewer)["message"]
            self._end(Decision(None, "no-signal"), f"{_WHY['no-signal']} {why}")
        return None

    def _on_block(self, source: Source, block: Block) -> None:
        if self._open is None or self._open.source is not source:
            return
        self.watch()
        if not (opened := self._open):
            return
        if opened.stream != source.streams:
            opened.stream = source.streams
            readers = [each.reader for each in opened.decoders if each.reader]
            opened.selection.resume(Panel(readers, opened.selection.panel.length), 0.0, 0.0)
        news = opened.selection.advance(_clock(source))
        if isinstance(news, PlannedRound):
            self._announce(opened, news)
        elif news:
            self._end(news)

    def _belief(self, opened: _Open) -> dict[str, float]:
        shares = (float(f"{share:.6g}") for share in opened.selection.ballot.belief)
        return dict(zip(opened.selection.question.options, shares, strict=True))

    def _announce(self, opened: _Open, planned: PlannedRound) -> None:
        selection, source = opened.selection, opened.source
        actions = [selection.panel.actions[number] for number in planned.actions]
        self.round = {
            "type": "round",
            "ask": opened.number,
            "t": _clock(source),
            "from": planned.start,
            "to": planned.end,
            "source": source.name,
            "decoders": [each.name for each in opened.decoders],
            "question": selection.question.text,
            "number": planned.number,
            "do": dict(zip(selection.question.options, actions, strict=True)),
            "actions": selection.panel.actions,
            "movements": selection.panel.movements,
            "belief": self._belief(opened),
            "progress": round(selection.ballot.progress, 3),
            "confirming": opened.asker is None,
        }
        self._rested = source, source.streams, selection.rested_at
        self._audience.publish(self.round)
        if source.driver.simulated:
            source.driver.hear_round(self.round)
        t = self.round["t"]
        self._record(
            opened, t, "round", {"in": round(planned.start - t, 3), "for": selection.panel.length, "do": actions}
        )

    def _end(self, decision: Decision, message: str = "") -> None:
        opened, self._open, self.round = self._open, None, None
        if opened is None:
            return
        selection, t = opened.selection, _clock(opened.source)
        selection.close()
        answer: Answer = {
            "type": "answer",
            "ask": opened.number,
            "t": t,
            "question": selection.question.text,
            "choice": decision.choice,
            "belief": self._belief(opened),
            "rounds": selection.judged,
            "seconds": round(selection.seconds, 2),
            "confirming": opened.asker is None,
        }
        if decision.choice is None:
            answer["reason"], answer["message"] = decision.reason, message or _WHY.get(decision.reason, "")
        self._engine.interlock.close_question()
        self._audience.publish(answer)
        self._record(opened, t, "answer", {"choice": decision.choice, "reason": decision.reason or None})
        for decoder in opened.decoders:
            if opened.stream == opened.source.streams and selection.announced:
                decoder.quiet_until = selection.rested_at + _AFTERMATH
            if opened.asker is None and decision.choice == PRESS:
                self._engine.emit(decoder, {"type": "event", "decoder": decoder.name, "t": t, "label": PRESS})
        self._engine.settle()

    def _record(self, opened: _Open, t: float, what: str, details: dict[str, object]) -> None:
        if opened.source.info:
            label = f"{what}/{opened.number} {json.dumps(details, ensure_ascii=False, separators=(',', ':'))}"
            self._engine.record_marker(opened.source, round(t * opened.source.info.rate) - 1, label, EVENT_TYPE)
