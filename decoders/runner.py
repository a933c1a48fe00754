"""Runs one model on one stream. The daemon, `bcid decode` and cross-validation all go through here."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from bcid.core.channels import grid, pick
from bcid.core.errors import listing
from bcid.core.messages import Event, Output
from bcid.core.protocol import ARTIFACTS, INTERLOCK_VETOES, STEP_SECONDS, Veto
from bcid.core.stream import Array, Recording, StreamInfo
from bcid.decoders.base import Steps, resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class
from bcid.decoders.signal.faults import FAULT_NAMES
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, duration_in_steps
from bcid.decoders.signal.frontend import CheckedFrames, Frontend, check_rate
from bcid.decoders.signal.memory import SignalMemory
from bcid.decoders.training.link import link_warning

_VETOES: tuple[Veto, ...] = ("", *ARTIFACTS)
_MOST_CAUSES = 10
_LOSS_ECHO = 4.0  # seconds for which a bridged gap is within the windows and stages behind an output
_FRONT_OF_MOTOR_STRIP = 1.5  # rows in front of Cz: FC is 1, and F is 2


def vetoes_of(model: Model) -> Sequence[str]:
    """The artifacts during which this model's output is no evidence.

    A blink is slow and frontal, so it hardly shows in the mu and beta power over the motor strip. An `auto` switch
    without a `baseline` array had its threshold set with blinks left out, and so goes on leaving them out.
    """
    artifacts = decoder_class(model).vetoed_by
    reads_rhythms = model.kind == "erd" or (model.kind == "switch" and "baseline" in model.arrays)
    far_from_eyes = all(place and place[1] <= _FRONT_OF_MOTOR_STRIP for place in map(grid, model.channels))
    if reads_rhythms and far_from_eyes:
        return [name for name in artifacts if name != "blink"]
    return artifacts


def _sound_and_faulty(faults: Array) -> list[tuple[int, int]]:
    """[start, stop) of the stretches into which (steps, channels) codes fall: all sound, or each step with a fault."""
    changes = np.flatnonzero(np.diff(faults.any(axis=1))) + 1
    return list(pairwise([0, *changes.tolist(), len(faults)]))


class Runner:
    """Holds to "no signal, no action": no output from broken signal or unsettled filters, no event under a veto."""

    def __init__(
        self, name: str, model: Model, info: StreamInfo, owner: str, settings: Mapping[str, object] | None = None
    ) -> None:
        """`owner` names the stream in errors. `settings` override the model's."""
        check_rate(info, owner)
        self.name, self.model = name, model
        self._columns = np.array(pick(model.channels, info.channels, owner))
        kind = decoder_class(model)
        self.settings = resolve_settings(kind.specs, model.settings, settings or {})
        self.decoder = kind(model, info.rate, self.settings)
        self.trigger = kind.trigger(model.classes, self.settings)
        self.veto: Veto = "settling"  # what was wrong with the newest step's signal; empty if nothing was
        self.detail = ""  # the channels that it concerns
        self.withheld: Counter[str] = Counter()  # steps without output, by cause
        self.memory = SignalMemory(self._columns, info.rate)
        self._vetoed_by = vetoes_of(model)
        self._broken = True
        self._settled_at = 0

    def change(self, settings: Mapping[str, float]) -> None:
        """Take new values that have been checked."""
        self._broken |= any(settings.get(name) != self.settings.get(name) for name in ("window", "average", "adapt"))
        self.settings.update(settings)

    def feed(self, checked: CheckedFrames, outside_veto: Veto = "") -> Iterator[Output | Event]:
        """The output and event messages of these steps. `outside_veto` is a reason that the signal cannot show."""
        checked = self._without_spare_channels(checked)
        for first, values, vetoes in self.outputs(checked):
            if not outside_veto:
                begin = (first - checked.frames.first) * SAMPLES_PER_STEP
                signal = checked.frames.signal[begin : begin + len(values) * SAMPLES_PER_STEP]
                self.memory.add(first, signal, values, vetoes)
            for offset, row in enumerate(values.tolist()):
                value, *extras = row if self.decoder.fields else [row]
                of_signal: Veto = _VETOES[vetoes[offset]] if vetoes is not None else ""
                veto: Veto = outside_veto or of_signal
                self.veto = of_signal if outside_veto in INTERLOCK_VETOES else veto
                if (first + offset) * STEP_SECONDS < checked.frames.bridged_at + _LOSS_ECHO:
                    value *= self.decoder.trust_after_loss
                if not math.isnan(value):
                    yield from self._messages(first + offset, value, extras, veto)

    def _without_spare_channels(self, checked: CheckedFrames) -> CheckedFrames:
        """Where no more channels are faulty than the decoder can spare, give it NaN for them in place of the fault."""
        spare = int(self.decoder.spare_share * len(self._columns))
        if not spare or checked.faults is None:
            return checked
        is_spared = np.count_nonzero(checked.faults[:, self._columns], axis=1) <= spare
        is_missing = (checked.faults > 0) & is_spared[:, None]
        signal = np.where(np.repeat(is_missing, SAMPLES_PER_STEP, axis=0), np.nan, checked.frames.signal)
        faults = np.where(is_missing, 0, checked.faults)
        return checked._replace(frames=checked.frames._replace(signal=signal), faults=faults)

    def _messages(self, step: int, value: float, extras: list[float], veto: Veto) -> list[Output | Event]:
        """One step's output, and then the events that it causes."""
        t, trigger = round((step + 1) * STEP_SECONDS, 2), self.trigger
        output: Output = {"type": "output", "decoder": self.name, "t": t, "value": round(value, 6)}
        if extras:
            fields = {name: round(extra, 6) for name, extra in zip(self.decoder.fields, extras, strict=True)}
            output.update(cast(Output, fields))
        messages: list[Output | Event] = [output]
        if veto:
            trigger.interrupt(brief=veto in ARTIFACTS)
            output["veto"] = veto
        else:
            if trigger.paused:
                output["veto"] = "paused"
            for label in trigger.step(t, value):
                messages.append({"type": "event", "decoder": self.name, "t": t, "label": label})
        if trigger.active is not None:
            output["active"] = trigger.active
        return messages

    def outputs(self, checked: CheckedFrames) -> Iterator[tuple[int, Array, Array | None]]:
        """Stretches of settled output: the first step's number, its values, and (steps,) artifact codes or None.

        The values are (steps,) or (steps, 1 + fields), as `Decoder.process` gives them.
        """
        frames, count = checked.frames, len(checked.frames.signal) // SAMPLES_PER_STEP
        self._broken |= frames.fresh
        faults = None if checked.faults is None else checked.faults[:, self._columns]
        vetoes = None if checked.artifacts is None else self._vetoes(checked)
        for start, stop in [(0, count)] if faults is None else _sound_and_faulty(faults):
            if faults is not None and faults[start].any():
                self._note_fault(faults[stop - 1], stop - start)
                continue
            first = frames.first + start
            if self._broken:
                self._restart(first)
            codes = None if vetoes is None else vetoes[start:stop]
            frozen = None if codes is None else codes > 0
            if checked.artifacts is not None and self.model.kind == "erd":  # its adaptation can afford to skip blinks
                frozen = frozen | checked.artifacts.blink[start:stop]
            unsettled = 0
            if first < self._settled_at:
                unsettled = min(self._settled_at - first, stop - start)
                settling = np.arange(stop - start) < unsettled
                frozen = settling if frozen is None else settling | frozen
            values = self.decoder.process(self._steps(checked, start, stop, frozen))
            if unsettled < stop - start:
                yield first + unsettled, values[unsettled:], None if codes is None else codes[unsettled:]

    def _restart(self, step: int) -> None:
        self._broken, self._settled_at = False, step + duration_in_steps(self.decoder.settling) - 1
        self.veto, self.detail = "settling", ""
        self.decoder.restart()
        self.trigger.interrupt()

    def _steps(self, checked: CheckedFrames, start: int, stop: int, frozen: Array | None) -> Steps:
        frames = checked.frames
        signal = frames.signal[start * SAMPLES_PER_STEP : stop * SAMPLES_PER_STEP].take(self._columns, axis=1)
        markers = frames.markers
        if markers and stop - start < len(frames.edges) - 1:
            begin, end = (frames.first + start) * STEP_SECONDS if start else -1, (frames.first + stop) * STEP_SECONDS
            markers = [marker for marker in markers if begin <= marker[0] < end]
        if not self.decoder.uses_raw:
            return Steps(frames.first + start, signal, frozen, markers)
        edges = frames.edges[start : stop + 1]
        raw = frames.raw[edges[0] : edges[-1]].take(self._columns, axis=1)
        return Steps(frames.first + start, signal, frozen, markers, raw, edges - edges[0])

    def _vetoes(self, checked: CheckedFrames) -> Array:
        assert checked.artifacts is not None
        blink, muscle, knock = checked.artifacts
        codes = np.zeros(len(blink), int)
        for code, found in enumerate((blink, muscle, knock[:, self._columns].any(axis=1)), 1):
            if _VETOES[code] in self._vetoed_by:
                codes[found] = code
        return codes

    def _note_fault(self, codes: Array, count: int) -> None:
        self._broken, self.veto = True, FAULT_NAMES[codes.max()]
        self.detail = listing(name for name, code in zip(self.model.channels, codes, strict=True) if code)
        if len(self.withheld) < _MOST_CAUSES or f"{self.detail}: {self.veto}" in self.withheld:
            self.withheld[f"{self.detail}: {self.veto}"] += count
        self.trigger.interrupt()


def decode(
    model: Model,
    recording: Recording,
    name: str,
    settings: Mapping[str, object] | None = None,
    warnings: list[str] | None = None,
) -> Iterator[Output | Event]:
    """The messages that the daemon would send for this recording. `warnings` is told why any are missing."""
    runner = Runner(name, model, recording.info, f"The recording {recording.path}", settings)
    frontend = Frontend(recording.info)
    for block in recording.blocks():
        for checked in frontend.feed(block):
            yield from runner.feed(checked)
    if warnings is not None:
        if runner.settings.get("confirm"):
            warnings.append("Nobody can confirm a press in a recording, so each press here is only a detection.")
        if words := link_warning([recording]):
            warnings.append(words)
        for cause, count in runner.withheld.items():
            if count * STEP_SECONDS >= 1:
                warnings.append(f"There is no output for {count * STEP_SECONDS:.0f} s of {recording.path} ({cause}).")
