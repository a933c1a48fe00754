"""One named decoder in the daemon: its model, its settings, and the stream that it runs on."""

import logging
from pathlib import Path

from bcid.core.clock import now
from bcid.core.errors import BcidError, describe_bug
from bcid.core.protocol import Veto
from bcid.core.status import LastEvent
from bcid.daemon.configuration.config import DecoderConfig
from bcid.daemon.decoding.health import SignalHealth
from bcid.daemon.sources.source import Source
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class, paradigm_class
from bcid.decoders.runner import Runner
from bcid.decoders.selection.paradigm import Reader
from bcid.decoders.selection.unconfirmed import UnconfirmedDetections

log = logging.getLogger(__name__)

_RETRY_SECONDS = 60.0  # after a failure; the user may have nobody near who could load it again
_NAME_A_SOURCE = 'To run it on another source, write source = "NAME" in its table of the config.'


class LoadedDecoder:
    """Outlives reconnections, which each get a new Runner. Whether it may act is the interlock's business."""

    def __init__(self, name: str, path: Path, model: Model, config: DecoderConfig) -> None:
        self.name, self.path, self.model, self.config = name, path, model, config
        self.kind, self.paradigm = decoder_class(model), paradigm_class(model)
        self.settings = resolve_settings(self.kind.specs, model.settings, config.settings)
        self.by_hand = False  # it came by `load` or a calibration, and is not what the config would load
        self.source: Source | None = None
        self.runner: Runner | None = None
        self.health: SignalHealth | None = None  # of the runner's stream
        self.awaited: Source | None = None  # the source whose first stream it waits for
        self.problem = ""  # why it has no runner, in words
        self._problem_veto: Veto = "no-signal"
        self._retry_at = 0.0
        self.value: float | None = None  # the newest output
        self.last_event: LastEvent | None = None
        self.events = 0
        self.unconfirmed = UnconfirmedDetections()
        self.seconds_off = 0.0  # for which it has had no usable signal
        self.checks_due = 0  # how often a question with a known answer is still to be tried
        self.saved_seconds = 0.0  # of signal, whose budget of false choices no confirmation has spent yet
        self._reader: Reader | None = None

    def bind(self, sources: dict[str, Source], earlier: str | None) -> None:
        """Run on the config's source, else on the `earlier` one, else on the first that has the model's channels.

        First means first in the config, so it waits for a source that comes before and has not yet shown its channels.
        """
        self._unbind("no-signal", "")
        wanted = self.config.source or earlier
        advice = f" {_NAME_A_SOURCE}" if len(sources) > 1 and not self.config.source else ""
        for source in [sources[wanted]] if wanted in sources else sources.values():
            if source.info is None:
                if advice and not source.may_have(self.model.channels):
                    continue
                self._unbind("no-signal", advice and f"It waits for the source '{source.name}'.{advice}")
                self.awaited = source
                return
            try:
                self.runner = Runner(self.name, self.model, source.info, f"The source '{source.name}'", self.settings)
            except BcidError as error:
                self._unbind("mismatch", self.problem or f"{error}{advice}")
            except Exception as error:
                self.fail(error)
                return
            else:
                self.source, self.problem = source, ""
                reads_brain = self.model.summary.get("signal", "brain") == "brain"
                calibrated = source.info.calibrated
                self.health = SignalHealth(self.model.channels, calibrated=calibrated, reads_brain=reads_brain)
                return

    def _unbind(self, veto: Veto, problem: str) -> None:
        self.source, self.runner, self._problem_veto, self.problem = None, None, veto, problem
        self._reader = self.health = self.awaited = None

    def assess(self, steps: int) -> None:
        """Note the health of the steps that the runner has just been fed."""
        if not (self.runner and self.source and self.health):
            return
        self.health.note_veto(steps, self.runner.veto, self.runner.detail)
        self.health.note_quality(steps, self.source.quality)
        if self.model.kind == "switch" and self.value is not None and not self.runner.veto:
            self.health.note_press(steps, pressed=self.value > self.settings["threshold"])

    @property
    def reader(self) -> Reader | None:
        """Its paradigm's reader of the present stream. None if it has no paradigm, or no stream."""
        if self._reader is None and self.runner and self.paradigm:
            self._reader = self.paradigm.reader_type(self.name, self.model, self.runner.memory)
        return self._reader

    def fail(self, error: Exception) -> None:
        """Stop this decoder, and nothing else."""
        self._unbind(
            "failed",
            f"The decoder '{self.name}' has failed: {describe_bug(error)}. It is tried again in a minute, "
            "or at once by: bcid reload. Please report it.",
        )
        self._retry_at = now() + _RETRY_SECONDS
        log.error("%s", self.problem)

    @property
    def failed(self) -> bool:
        """Whether it stands still after an exception."""
        return self.runner is None and self._problem_veto == "failed"

    @property
    def due_for_retry(self) -> bool:
        """Whether it has stood still for long enough."""
        return self.failed and now() >= self._retry_at

    @property
    def unsaved(self) -> list[str]:
        """The settings that differ from what its model file and the config give."""
        kept = resolve_settings(self.kind.specs, self.model.settings, self.config.settings)
        return [name for name, value in self.settings.items() if value != kept[name]]

    def change(self, name: str, value: object) -> float:
        """Change one setting."""
        self.settings = resolve_settings(self.kind.specs, self.settings, {name: value})
        if self.runner:
            self.runner.change(self.settings)
        return self.settings[name]

    @property
    def signal_veto(self) -> Veto:
        """What keeps it from giving events even where the interlock allows them; empty if nothing does."""
        if not (self.runner and self.source):
            return self._problem_veto
        if not self.source.flowing:
            return "no-signal"
        if self.source.frontend and self.source.frontend.broken:  # under dense loss no step reaches the runner
            return "settling"
        return self.runner.veto
