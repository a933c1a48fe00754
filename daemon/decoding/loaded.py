"""One named decoder in the daemon: its model, the stream that it runs on, and whether it may act."""

from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.messages import Message
from bcid.daemon.configuration.config import DecoderConfig
from bcid.daemon.sources.source import Source
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class
from bcid.decoders.runner import Runner
from bcid.decoders.signal.quality import CURES

_EXPLANATIONS = CURES | {
    "": "Ready.",
    "disarmed": "It sends no events. Arm it with: bcid arm",
    "paused": "The user paused it. The same pattern resumes it, as does: bcid arm",
    "calibrating": "A calibration is running.",
    "drowsy": "The arousal decoder has raised an alert. It resumes on the all-clear.",
    "no-signal": "Its source sends no signal.",
    "stale": "The signal arrives late. If this lasts, check the network and the computer's load.",
    "settling": "The filters are settling after a start or a gap.",
    "blink": "Eye activity.",
    "muscle": "Muscle activity: relax the jaw and neck.",
    "knock": "An electrode was knocked.",
}


class LoadedDecoder:
    """Outlives reconnections, which each get a new Runner."""

    def __init__(self, name: str, path: Path, model: Model, config: DecoderConfig) -> None:
        self.name, self.path, self.model, self.config = name, path, model, config
        self.kind = decoder_class(model)
        self.settings = resolve_settings(self.kind.specs, model.settings, config.settings)
        self.armed = config.armed
        self.source: Source | None = None
        self.runner: Runner | None = None
        self.trigger = self.kind.trigger(model.classes, self.settings)
        self.problem = ""  # why it does not fit its source
        self.last_output: Message = {}
        self.last_event: Message = {}
        self.events = 0

    def take_over(self, old: "LoadedDecoder") -> None:
        """A new model does not undo what people have decided."""
        self.armed = old.armed if self.config.armed == old.config.armed else self.config.armed
        self.trigger.carry_on_from(old.trigger)

    def bind(self, sources: list[Source]) -> None:
        """Run on the named source, or else on the first one that fits."""
        self.source, self.runner, self.problem = None, None, ""
        for source in sources:
            if source.info and self.config.source in (None, source.name):
                try:
                    runner = Runner(self.name, self.model, source.info, f"The source '{source.name}'", self.settings)
                except BcidError as error:
                    self.problem = self.problem or str(error)
                    continue
                runner.trigger.carry_on_from(self.trigger)
                self.source, self.runner, self.trigger, self.problem = source, runner, runner.trigger, ""
                return

    def change(self, name: str, value: object) -> float:
        """Change one setting."""
        self.settings = resolve_settings(self.kind.specs, self.settings, {name: value})
        if self.runner:
            self.runner.change(self.settings)
        return self.settings[name]

    def veto(self, held_back: str) -> str:
        """Why no event can come now; empty if one can. `held_back` is the engine's reason, if it has one."""
        if self.problem:
            return "mismatch"
        if held_back:
            return held_back
        if not (self.runner and self.source and self.source.flowing):
            return "no-signal"
        return "paused" if self.trigger.paused else self.runner.veto

    def announcement(self, veto: str) -> Message:
        """The `state` message."""
        message = self.problem or _EXPLANATIONS.get(veto, "")
        if self.runner and veto in CURES:
            message = f"{self.runner.detail}: {veto}. {message}"
        return {
            "type": "state",
            "decoder": self.name,
            "kind": self.model.kind,
            "classes": self.model.classes,
            "armed": self.armed,
            "paused": self.trigger.paused,
            "veto": veto,
            "message": message,
        }

    def status(self, veto: str) -> Message:
        """This decoder's part of the `status` reply."""
        status = {key: value for key, value in self.announcement(veto).items() if key not in ("type", "decoder")}
        return status | {
            "model": str(self.path),
            "method": self.model.method,
            "signal": self.model.summary.get("signal", "brain"),
            "verdict": self.model.summary.get("verdict", ""),
            "source": self.source.name if self.source else self.config.source,
            "settings": self.settings,
            "bounds": {name: [spec.low, spec.high, spec.help] for name, spec in self.kind.specs.items()},
            "value": self.last_output.get("value"),
            "events": self.events,
            "last_event": self.last_event or None,
        }
