"""Routes each source's signal to the decoders, the recorders and the clients."""

import logging
import threading
from collections.abc import Callable
from typing import Protocol

import numpy as np

from bcid.core.messages import Message
from bcid.core.protocol import ARTIFACTS, COMMAND_MARKER
from bcid.core.stream import Block, Marker, StreamInfo
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.recording.recorder import Recorder
from bcid.daemon.sources.source import Source
from bcid.daemon.sources.supervisor import Arrival, Report, State
from bcid.drivers.base import Driver
from bcid.drivers.recordings.writer import EVENT_TYPE

log = logging.getLogger(__name__)


class Audience(Protocol):
    """Where messages go."""

    def publish(self, message: Message) -> None:
        """Pass a message on without waiting."""

    def wants(self, topic: str) -> bool:
        """Whether anybody would get a message of this type."""


class Engine:
    """All of its state belongs to whoever holds `lock`.

    Each source's own thread takes its blocks all the way to the clients' sockets, since handing them to another thread
    would cost more than decoding them. The main thread takes the lock for requests and for the heartbeat, so a source
    thread that hangs while decoding stops the heartbeat too.
    """

    def __init__(self, audience: Audience, lock: threading.RLock) -> None:
        self.lock, self._audience = lock, audience
        self.sources: dict[str, Source] = {}
        self.slots: dict[str, LoadedDecoder] = {}
        self.recorders: list[tuple[Source, Recorder]] = []
        self.on_block: list[Callable[[Source, Block], None]] = []
        self.on_decoded: list[Callable[[Source, Message], None]] = []
        self.calibrating = False
        self._announced: dict[str, Message] = {}

    def set_sources(self, drivers: dict[str, Driver]) -> None:
        """Run exactly these. One whose address is unchanged goes on undisturbed."""
        old, self.sources = self.sources, {}
        for name, driver in drivers.items():
            if name in old and old[name].driver.url.text == driver.url.text:
                self.sources[name] = old.pop(name)
            else:
                self.sources[name] = Source(name, driver, self._deliver)
                self.sources[name].supervisor.start(after=old[name].supervisor if name in old else None)
                self._audience.publish(self.sources[name].announcement())
        for source in old.values():
            source.supervisor.stop()
            for _, recorder in (pair for pair in self.recorders if pair[0] is source):
                recorder.failure = f"Recording to {recorder.paths[-1]} stopped, as its source was replaced."
        self._bind(lambda slot: slot.source is None or slot.source in old.values())

    def put(self, slot: LoadedDecoder) -> None:
        """Add a decoder, or swap the one of its name."""
        if old := self.slots.get(slot.name):
            slot.take_over(old)
        self.slots[slot.name] = slot
        self._bind(lambda other: other is slot)

    def _bind(self, chosen: Callable[[LoadedDecoder], bool]) -> None:
        for slot in filter(chosen, self.slots.values()):
            before = slot.problem
            slot.bind(list(self.sources.values()))
            if slot.problem and slot.problem != before:
                log.warning("Decoder %s cannot run. %s", slot.name, slot.problem)

    def mark(self, label: str, sources: list[Source] | None = None, by: str = "daemon") -> float:
        """Put a marker on the newest sample of these sources, or of all. Returns its time in the first of them."""
        sources = list(self.sources.values()) if sources is None else sources
        for source in sources:
            source.marks.append(marker := Marker(max(0, source.position - 1), label))
            self._record(source, *marker)
        name, t = (sources[0].name, sources[0].t) if sources else (None, 0.0)
        self._audience.publish({"type": "marker", "source": name, "t": t, "label": label, "by": by})
        return t

    def _record(self, source: Source, sample: int, label: str, kind: str = "Comment") -> None:
        for recorded, recorder in self.recorders:
            if recorded is source:
                recorder.mark(sample, label, kind)

    def _deliver(self, source: Source, report: Report) -> None:
        with self.lock:
            if self.sources.get(source.name) is not source:
                return
            if isinstance(report, Arrival):
                self._process(source, report)
                return
            if isinstance(report, State):
                source.state = report
                log.info("Source %s is %s. %s", source.name, *report)
            else:
                self._begin(source, report)
            self._audience.publish(source.announcement())

    def _begin(self, source: Source, info: StreamInfo) -> None:
        source.begin(info)
        self._bind(lambda slot: slot.source in (None, source))
        for recorded, recorder in self.recorders:
            if recorded is source:
                recorder.begin(info)

    def _process(self, source: Source, arrival: Arrival) -> None:
        assert source.info is not None
        block, publish, rate = arrival.block, self._audience.publish, source.info.rate
        if lost := source.arrive(arrival):
            publish(source.announcement() | {"t": round(block.start / rate, 6), "lost": lost})
        for sample, label in block.markers:
            publish({"type": "marker", "source": source.name, "t": round(sample / rate, 6), "label": label})
        marked = block._replace(markers=[*source.marks, *block.markers]) if source.marks else block
        source.marks.clear()
        for checked in source.frontend.feed(marked) if source.frontend else ():
            for slot in self.slots.values():
                if slot.source is source and slot.runner:
                    veto = self._held_back(slot) or ("stale" if source.stale else self._artifact_elsewhere(slot))
                    for message in slot.runner.feed(checked, veto):
                        publish(message)
                        self._note(source, slot, message)
            if quality := source.assess(checked):
                publish(quality)
        for recorded, recorder in self.recorders:
            if recorded is source:
                recorder.add(block)
        if len(block.data) and self._audience.wants("samples"):
            rows = np.round(
                np.where(np.abs(block.data) < 1e30, block.data, np.nan), 3
            )  # what is no number goes as null
            publish({"type": "samples", "source": source.name, "t": source.t, "data": np.ascontiguousarray(rows)})
        for listener in self.on_block:
            listener(source, block)

    def _note(self, source: Source, slot: LoadedDecoder, message: Message) -> None:
        for listener in self.on_decoded:
            listener(source, message)
        if message["type"] == "output":
            slot.last_output = message
            return
        assert source.info is not None
        slot.events, slot.last_event = slot.events + 1, {"t": message["t"], "label": message["label"]}
        sample = min(round(message["t"] * source.info.rate), source.position) - 1
        self._record(source, sample, f"{slot.name}/{message['label']}", EVENT_TYPE)
        if message["label"] in slot.model.classes and any(other.kind.hears_commands for other in self.slots.values()):
            self.mark(COMMAND_MARKER)

    def _held_back(self, slot: LoadedDecoder) -> str:
        if not slot.armed:
            return "disarmed"
        if self.calibrating:
            return "calibrating"
        guard = self.slots.get(slot.config.paused_by or "")
        return "drowsy" if guard and guard.armed and guard.trigger.active else ""

    def _artifact_elsewhere(self, slot: LoadedDecoder) -> str:
        for other in self.sources.values():
            if other.artifact and other is not slot.source and other.info and other.flowing:
                named = slot.config.veto_from
                guards = other.name in named if named is not None else other.info.of_kind("emg", "eog")
                if guards and other.artifact in slot.kind.vetoed_by:
                    return other.artifact
        return ""

    def veto(self, slot: LoadedDecoder) -> str:
        """Why this decoder can send no event now; empty if it can."""
        return slot.veto(self._held_back(slot))

    def announce(self) -> None:
        """Tell clients of each decoder whose state has changed."""
        before = self._announced
        self._announced = {name: slot.announcement(self.veto(slot)) for name, slot in self.slots.items()}
        for name, message in self._announced.items():
            if message != before.get(name):
                self._audience.publish(message)
        for name in before.keys() - self._announced.keys():
            self._audience.publish(before[name] | {"armed": False, "veto": "unloaded", "message": "It was unloaded."})

    def heartbeat(self) -> Message:
        """The heartbeat, which says of each decoder what keeps it out of use. Passing artifacts do not."""
        vetoes = {name: self.veto(slot) for name, slot in self.slots.items()}
        return {
            "type": "heartbeat",
            "decoders": {name: "" if veto in ARTIFACTS else veto for name, veto in vetoes.items()},
        }
