"""Says which detections a question must confirm: by a switch's setting `confirm`, or at a client's request."""

from typing import NamedTuple

from bcid.daemon.asking.choosing import needs_screen
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.sockets.audience import Audience
from bcid.decoders.selection.confirmation import Confirmation
from bcid.decoders.selection.question import Question


class Requirement(NamedTuple):
    """A confirmation that applies to a decoder, and who wants it."""

    confirmation: Confirmation
    client: int | None  # None for the setting `confirm`, whose outcome is the event `press`
    decoders: list[LoadedDecoder]  # all that may take part in its question

    @property
    def detectors(self) -> list[LoadedDecoder]:
        """Those whose detections open the question: the switches, if there are any."""
        return [each for each in self.decoders if each.model.kind == "switch"] or [
            each for each in self.decoders if not needs_screen(each)
        ]

    def next_question(self) -> Question:
        """The question for a detection now. It uses up the budget that has accrued."""
        seconds = min(each.saved_seconds for each in self.detectors)
        for each in self.detectors:
            each.saved_seconds = 0.0
        return self.confirmation.question_after(seconds)


class Confirmations:
    """A client's confirmation applies to the decoders that it holds, in place of their setting."""

    def __init__(self, engine: Engine, audience: Audience) -> None:
        self._engine, self._audience = engine, audience
        self._by_client: dict[int, Confirmation] = {}

    def set(self, client: int, confirmation: Confirmation | None) -> None:
        """Replace or remove a client's."""
        self._by_client.pop(client, None)
        if confirmation:
            self._by_client[client] = confirmation

    def required_of(self, decoder: LoadedDecoder) -> Requirement | None:
        """What applies to this decoder's detections now."""
        interlock = self._engine.interlock
        holder = interlock.holder(decoder.name)
        if holder and holder.client in self._by_client and decoder.paradigm:
            loaded = self._engine.decoders.values()
            held = [each for each in loaded if each.paradigm and interlock.holder(each.name) == holder]
            return Requirement(self._by_client[holder.client], holder.client, held)
        if per_hour := decoder.settings.get("confirm"):
            flashing = [each for each in self._engine.decoders.values() if needs_screen(each)]
            return Requirement(Confirmation.of_press(per_hour), None, [decoder, *flashing])
        return None

    @property
    def notes(self) -> list[str]:
        """What the operator should know."""
        switches = [each.name for each in self._engine.decoders.values() if each.settings.get("confirm")]
        if not switches or self._audience.wants("round") or self._audience.wants("flash"):
            return []
        return [
            f"'{switches[0]}' confirms each press, but nothing shows the rounds, so it cannot press. "
            "Run: bcid ask --watch"
        ]
