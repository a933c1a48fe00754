"""Routes each source's signal to the decoders, the recorders and the clients."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Literal

import numpy as np

from bcid.core.errors import describe_bug
from bcid.core.messages import Event, Output
from bcid.core.protocol import ARTIFACTS, COMMAND_MARKER, STEP_SECONDS, Veto
from bcid.core.stream import Block, Marker, StreamInfo
from bcid.daemon.decoding.display import DecoderDisplay
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.interlock.keeper import StateKeeper
from bcid.daemon.interlock.machine import Claim, Terms
from bcid.daemon.interlock.state_file import SourceBinding
from bcid.daemon.recording.recorder import Recorder
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source
from bcid.daemon.sources.supervisor import Arrival, Report, State
from bcid.decoders.signal.frontend import CheckedFrames
from bcid.drivers.base import Driver
from bcid.drivers.recordings.writer import EVENT_TYPE

log = logging.getLogger(__name__)


def _unix_time() -> float:
    return round(time.time(), 3)


class Engine:
    """All of its state belongs to whoever holds `lock`.

    Each source's own thread takes its blocks all the way to the clients' sockets, since handing them to another thread
    would cost more than decoding them. The main thread takes the lock for requests and for the heartbeat, so a source
    thread that hangs while decoding stops the heartbeat too.
    """

    def __init__(self, audience: Audience, lock: threading.RLock, keeper: StateKeeper) -> None:
        self.lock, self._audience, self.keeper = lock, audience, keeper
        self.interlock = keeper.interlock
        self.sources: dict[str, Source] = {}
        self.decoders: dict[str, LoadedDecoder] = {}
        self.display = DecoderDisplay(self.decoders, self.interlock, audience)
        self.recorders: list[tuple[Source, Recorder]] = []
        self.on_block: list[Callable[[Source, Block], None]] = []
        self.on_decoded: list[Callable[[Source, Output | Event], None]] = []
        # Is told of each event that the interlock admits. True means that a question is to confirm it first.
        self.on_detection: Callable[[LoadedDecoder, str], bool] = lambda decoder, label: False
        self.is_confirmed: Callable[[LoadedDecoder], object] = lambda decoder: False  # whether that holds at present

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
            for recorder in self._recorders_of(source):
                recorder.failure = f"Recording to {recorder.paths[-1]} stopped, as its source was replaced."
        for decoder in self.decoders.values():
            if decoder.source not in self.sources.values():
                self._bind(decoder)
            else:
                self._keep_binding(decoder)

    def put(self, decoder: LoadedDecoder, source: str | None = None) -> None:
        """Add a decoder, or swap the one of its name. `source` is where its model was calibrated, if that is known."""
        self.decoders[decoder.name] = decoder
        self.interlock.add(decoder.name, Terms(decoder.model.kind, decoder.config.armed, decoder.config.paused_by))
        if source:
            self.interlock.set_aside(decoder.name, False)
            self.keeper.bindings[decoder.name] = SourceBinding(source, tuple(decoder.model.channels))
        self._bind(decoder)

    def remove(self, name: str) -> None:
        """Unload a decoder."""
        del self.decoders[name]
        self.interlock.remove(name)

    def _bind(self, decoder: LoadedDecoder) -> None:
        earlier, before = self.keeper.bindings.get(decoder.name), decoder.problem
        same_channels = earlier is not None and earlier.channels == tuple(decoder.model.channels)
        decoder.bind(self.sources, earlier.source if earlier and same_channels else None)
        self._keep_binding(decoder)
        if decoder.signal_veto == "mismatch" and decoder.problem != before:
            log.warning("Decoder %s cannot run. %s", decoder.name, decoder.problem)

    def _keep_binding(self, decoder: LoadedDecoder) -> None:
        if decoder.source:
            self.keeper.bindings[decoder.name] = SourceBinding(decoder.source.name, tuple(decoder.model.channels))

    def claim(self, name: str, claim: Claim, *, reserve: bool = False) -> None:
        """Give a decoder to one client."""
        before = self.interlock.holder(name)
        self.interlock.claim(name, claim, reserve=reserve)
        if before is None or before.client != claim.client:
            self._interrupt(name)
        self.settle()

    def lend(self, name: str, lender: int, borrower: Claim) -> None:
        """Pass a claimed decoder on to another client."""
        before = self.interlock.holder(name)
        self.interlock.lend(name, lender, borrower)
        if before != borrower:
            self._interrupt(name)
        self.settle()

    def release(self, client: int, name: str | None = None, *, unreserve: bool = False) -> list[str]:
        """End one claim of a client, or all."""
        freed = self.interlock.release(client, name, unreserve=unreserve)
        for each in freed:
            self._interrupt(each)
        if freed:
            self.settle()
        return freed

    def pause(self, names: list[str]) -> None:
        """Pause these decoders, as the user's pattern does."""
        running = [name for name in names if not self.interlock.paused(name)]
        self.interlock.pause(running, [name for name in running if self.decoders[name].settings.get("pause_after")])
        for name in running:
            self._interrupt(name)

    def resume(self, names: list[str]) -> list[str]:
        """End the pause of these decoders. Returns those that were paused."""
        paused = [name for name in names if self.interlock.paused(name)]
        self.interlock.resume(paused)
        for name in paused:
            self._interrupt(name)
        return paused

    def _interrupt(self, name: str) -> None:
        """A press that was begun for one program must not land in another, nor one begun in a pause after it."""
        if (decoder := self.decoders.get(name)) and decoder.runner:
            decoder.runner.trigger.interrupt()

    def settle(self) -> None:
        """Bring the guards, the stored state and the clients up to date with whatever has changed."""
        for decoder in self.decoders.values():
            if decoder.due_for_retry:
                self._bind(decoder)
            self._check_guard(decoder)
        self.keeper.remember()
        self.display.announce()

    def _check_guard(self, decoder: LoadedDecoder) -> None:
        if guard := self.decoders.get(decoder.config.paused_by or ""):
            self.interlock.set_running(guard.name, guard.signal_veto in ("", *ARTIFACTS))

    def mark(
        self, label: str, sources: list[Source] | None = None, by: Literal["daemon", "client"] = "daemon"
    ) -> float:
        """Put a marker on the newest sample of these sources, or of all. Returns its time in the first of them."""
        sources = list(self.sources.values()) if sources is None else sources
        for source in sources:
            source.marks.append(marker := Marker(max(0, source.position - 1), label))
            self.record_marker(source, *marker)
        name, t = (sources[0].name, sources[0].t) if sources else (None, 0.0)
        self._audience.publish(
            {"type": "marker", "source": name, "t": t, "label": label, "by": by, "time": _unix_time()}
        )
        return t

    def _recorders_of(self, source: Source) -> list[Recorder]:
        return [recorder for recorded, recorder in self.recorders if recorded is source]

    def record_marker(self, source: Source, sample: int, label: str, kind: str = "Comment") -> None:
        """Write a marker into this source's recordings only."""
        for recorder in self._recorders_of(source):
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
        for decoder in self.decoders.values():
            if decoder.source in (None, source):
                self._bind(decoder)
        for recorder in self._recorders_of(source):
            recorder.begin(info)

    def _process(self, source: Source, arrival: Arrival) -> None:
        """One block, through every stage. Decoding and questions come early, as somebody is waiting for them."""
        block = arrival.block
        self._advance_clock(source, arrival)
        self._decode(source, block)
        for recorder in self._recorders_of(source):
            recorder.add(block)
        for listener in self.on_block:
            try:
                listener(source, block)
            except Exception as error:  # the source is not to blame, and must not be restarted for it
                log.error("Unexpected failure after decoding: %s. Please report it.", describe_bug(error))
        if len(block.data) and self._audience.wants("samples"):
            self._publish_samples(source, block)

    def _advance_clock(self, source: Source, arrival: Arrival) -> None:
        assert source.info is not None
        rate = source.info.rate
        if lost := source.arrive(arrival):
            self._audience.publish({**source.announcement(), "t": round(arrival.block.start / rate, 6), "lost": lost})
        for sample, label in arrival.block.markers:
            self._audience.publish(
                {"type": "marker", "source": source.name, "t": round(sample / rate, 6), "label": label}
            )

    def _decode(self, source: Source, block: Block) -> None:
        marked = block._replace(markers=[*source.marks, *block.markers]) if source.marks else block
        source.marks.clear()
        for checked in source.frontend.feed(marked) if source.frontend else ():
            for decoder in self.decoders.values():
                if decoder.source is source:
                    try:
                        self._run_decoder(decoder, source, checked)
                        decoder.assess(len(checked.frames.edges) - 1)
                    except Exception as error:
                        decoder.fail(error)
            if quality := source.assess(checked):
                self._audience.publish(quality)

    def _run_decoder(self, decoder: LoadedDecoder, source: Source, checked: CheckedFrames) -> None:
        assert decoder.runner is not None
        name, interlock = decoder.name, self.interlock
        self._check_guard(decoder)
        holder = interlock.holder(name)
        veto: Veto = interlock.veto(name, holder.client if holder else None)
        listens_for_resume = veto == "paused" and decoder.model.kind == "switch"
        if not veto or listens_for_resume:
            veto = "stale" if source.stale else self._artifact_elsewhere(decoder)
        confirms = bool(decoder.settings.get("confirm"))
        may_pause = holder is None and not confirms  # the rounds of a confirmation would look like the pattern
        decoder.runner.trigger.follow(
            paused=interlock.paused(name), may_pause=may_pause, alerting=interlock.alerting(name)
        )
        decoder.runner.trigger.raised_by = decoder.unconfirmed.raised_by if self.is_confirmed(decoder) else 0.0
        for message in decoder.runner.feed(checked, veto):
            if message["type"] == "output":
                decoder.saved_seconds += STEP_SECONDS
                if not interlock.answering(name):
                    decoder.unconfirmed.pass_time(STEP_SECONDS)
                self._send_output(decoder, source, message, holder)
            else:
                self.emit(decoder, message)

    def emit(self, decoder: LoadedDecoder, event: Event, *, confirmed: bool = False) -> None:
        """The only way out for an event: through the interlock, and through a confirmation where one is wanted."""
        if not (decoder.source and self.interlock.admit(decoder.name, event["label"])):
            return
        awaits_confirmation = not confirmed and self.on_detection(decoder, event["label"])
        if not awaits_confirmation and self.interlock.may_send(decoder.name):
            self._send_event(decoder, decoder.source, event, self.interlock.holder(decoder.name))

    def _artifact_elsewhere(self, decoder: LoadedDecoder) -> Veto:
        for other in self.sources.values():
            if other.artifact and other is not decoder.source and other.info and other.flowing:
                named = decoder.config.veto_from
                guards = other.name in named if named is not None else other.info.of_kind("emg", "eog")
                if guards and other.artifact in decoder.kind.vetoed_by:
                    return other.artifact
        return ""

    def _send_output(self, decoder: LoadedDecoder, source: Source, output: Output, holder: Claim | None) -> None:
        decoder.value = output["value"]
        if holder:
            self._audience.publish(output, only=holder.client)
            output = {**output, "veto": self.interlock.veto(decoder.name)}
            if "active" in output:
                output["active"] = False
        self._audience.publish(output, without=(holder.client,) if holder else ())
        for listener in self.on_decoded:
            listener(source, output)

    def _send_event(self, decoder: LoadedDecoder, source: Source, event: Event, holder: Claim | None) -> None:
        assert source.info is not None
        label, event = event["label"], {**event, "time": _unix_time()}
        is_command = label in decoder.model.classes
        if not is_command:
            self.keeper.remember()  # whoever hears of a pause can rely on it, though the daemon dies the next moment
        self._audience.publish(event, only=holder.client if holder else None)
        for listener in () if holder else self.on_decoded:
            listener(source, event)
        decoder.events, decoder.last_event = decoder.events + 1, {"t": event["t"], "label": label}
        sample = min(round(event["t"] * source.info.rate), source.position) - 1
        self.record_marker(source, sample, f"{decoder.name}/{label}", EVENT_TYPE)
        if is_command and any(other.kind.hears_commands for other in self.decoders.values()):
            self.mark(COMMAND_MARKER)

    def _publish_samples(self, source: Source, block: Block) -> None:
        numbers = np.where(np.abs(block.data) < 1e30, block.data, np.nan)  # what is no number goes as null
        rows = np.ascontiguousarray(np.round(numbers, 3))  # orjson writes an array as rows, far faster than a list
        self._audience.publish({"type": "samples", "source": source.name, "t": source.t, "data": rows})  # type: ignore[typeddict-item]
