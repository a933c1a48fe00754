"""Runs one calibration at a time, from its first cue to the loading of its model."""

import logging
import threading
from pathlib import Path

from bcid.core.clock import now
from bcid.core.errors import BcidError, describe_bug
from bcid.core.messages import CueDetails, CueMessage
from bcid.core.protocol import FinalPhase, Phase
from bcid.core.stream import Block
from bcid.daemon.calibration.presenter import CuePresenter
from bcid.daemon.calibration.scripts import CalibrationOptions, model_kind
from bcid.daemon.calibration.training import Order, Trained, TrainingProcess
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.deployment import Deployment
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source

log = logging.getLogger(__name__)

_LONGEST_SILENCE = 60.0
_PAUSE_AFTER = 4  # a calibrated switch is for somebody who may have no other way to pause it
_SAME_SCORE = 0.02
_LEARNING = "Well done. The computer is learning now; you can relax."


class Calibrations:
    """No decoder sends events while one runs. Call with the engine's lock held."""

    def __init__(self, engine: Engine, audience: Audience, deployment: Deployment) -> None:
        self._engine, self._audience, self._deployment = engine, audience, deployment
        self.cue: CueMessage | None = None  # the latest
        self._presenter: CuePresenter | None = None
        self._training: TrainingProcess | None = None
        self._heard = 0.0
        engine.on_block.append(self._on_block)

    def start(self, options: CalibrationOptions, source: Source) -> None:
        """Begin."""
        if self._presenter:
            raise BcidError("A calibration is already running. Wait for it, or end it with: bcid calibrate stop")
        plan = self._deployment.plan
        store = plan.simulated_store if source.driver.simulated else plan.store
        store.model_path(options.name)  # refuses a name that cannot be part of a file's
        if options.kind == "retune" and not self._model_in_use(options.name).is_file():
            raise BcidError(f"There is no switch '{options.name}' to re-tune. Make one with: bcid calibrate switch")
        self._presenter = CuePresenter(options, source, self._engine, store, self._show)
        self._heard = now()
        self._engine.interlock.calibrating = True
        self._engine.settle()
        self._show("check", "check", "Waiting for the signal.", 0.0, {})

    def _model_in_use(self, name: str) -> Path:
        loaded = self._engine.decoders.get(name)
        return loaded.path if loaded else self._deployment.home_of(name)

    def answer(self, key: str) -> None:
        """Pass on a key press."""
        if self._presenter:
            self._presenter.answer(key)

    def stop(self) -> CueMessage | None:
        """End it at a person's wish."""
        if not self._presenter:
            raise BcidError("No calibration is running.")
        self.abandon("The calibration was stopped.", "stopped")
        return self.cue

    def abandon(self, why: str, phase: FinalPhase = "failed") -> None:
        """End without a model, keeping the recordings."""
        if presenter := self._presenter:
            kept = f" What was recorded is kept in {presenter.paths[0].parent}." if presenter.paths else ""
            self._finish(phase, why + kept, {})

    def watch(self) -> None:
        """Notice a silent source."""
        if not self._presenter or self._training or self._presenter.source.flowing:
            return
        source, silence = self._presenter.source, now() - self._heard
        if silence > _LONGEST_SILENCE or source not in self._engine.sources.values():
            self.abandon(f"The signal has stopped. {source.state.message}")
        elif silence > 1 and self.cue and self.cue["label"] != "waiting":
            self._show("check", "waiting", f"Waiting for the signal. {source.state.message}", self.cue["progress"], {})

    def _show(self, phase: Phase, label: str, text: str, progress: float, details: CueDetails) -> None:
        assert self._presenter is not None
        options = self._presenter.options
        self.cue = {
            "type": "cue",
            "decoder": options.name,
            "kind": options.kind,
            "t": self._presenter.source.t,
            "phase": phase,
            "label": label,
            "text": text,
            "progress": round(progress, 3),
            **details,
        }
        self._audience.publish(self.cue)

    def _finish(self, phase: FinalPhase, text: str, details: CueDetails) -> None:
        presenter = self._presenter
        assert presenter is not None
        presenter.stop_recording()
        if presenter.source.driver.simulated:
            presenter.source.driver.steer({"intent": "rest", "drowsy": 0})
        self._show(phase, phase, text, 1.0, {**details, "beep": True, "recordings": list(map(str, presenter.paths))})
        log.info("Calibration %s. %s", phase, text)
        if self._training:
            self._training.cancel()
        self._presenter = self._training = None
        self._engine.interlock.calibrating = False

    def _on_block(self, source: Source, block: Block) -> None:
        presenter = self._presenter
        if presenter and source is presenter.source and not self._training:
            self._heard = now()
            try:
                if not presenter.advance():
                    self._training = TrainingProcess()
                    self._show("training", "training", _LEARNING, 0.0, {})
                    arguments = presenter, self._training
                    threading.Thread(target=self._train, args=arguments, name="training", daemon=True).start()
            except BcidError as error:
                self.abandon(str(error))

    def _train(self, presenter: CuePresenter, process: TrainingProcess) -> None:
        """In a thread of its own. The calibration may be stopped, and another begun, at any time meanwhile."""

        def show_progress(share: float) -> None:
            with self._engine.lock:
                if self._presenter is presenter:
                    self._show("training", "training", _LEARNING, share, {})

        try:
            for recorder in presenter.recorders:
                recorder.wait(30)
            order = self._order(presenter)
            trained = process.run(order, show_progress)
            if self._presenter is not presenter:
                return
            words, loaded = self._put_to_use(presenter, Path(order["output"]), trained)
        except Exception as error:
            with self._engine.lock:
                if self._presenter is presenter:
                    self.abandon(str(error) if isinstance(error, BcidError) else f"{describe_bug(error)}.")
            return
        with self._engine.lock:
            if self._presenter is presenter:
                self._finish("done", words, {"summary": trained["summary"], "loaded": loaded, "model": order["output"]})

    def _order(self, presenter: CuePresenter) -> Order:
        options, first = presenter.options, presenter.paths[0]
        return {
            "kind": model_kind(options.kind),
            "method": options.method,
            "classes": options.markers,
            "retune": options.kind == "retune",
            "budget": options.budget,
            "strict": options.strict,
            "settings": {"pause_after": _PAUSE_AFTER} if options.kind == "switch" else {},
            "recordings": list(map(str, presenter.paths)),
            "executed": list(map(str, presenter.executed)),
            "earlier": str(self._model_in_use(options.name)),
            "output": str(first.with_name(first.stem.replace("-block1", "") + ".npz")),
        }

    def _put_to_use(self, presenter: CuePresenter, candidate: Path, trained: Trained) -> tuple[str, bool]:
        """Load the new model unless there is a reason not to. Returns what to tell the person, and whether it did."""
        name, source, plan = presenter.options.name, presenter.source, self._deployment.plan
        old = self._engine.decoders.get(name)
        if source.driver.simulated and old and not plan.all_simulated and old.source is not source:
            return f"The new model is not in use: it is of the simulator, and '{name}' is a person's decoder.", False
        if objection := _objection(presenter.options, trained):
            return f"{objection} To use it all the same: bcid load {candidate} --name {name} --keep", False
        home = plan.simulated_store.model_path(name) if source.driver.simulated else plan.home_of(name)
        back = f" To go back to the one before: bcid restore {name}" if old or home.is_file() else ""
        loaded = self._deployment.load(name, candidate, home, source.name)
        until = f" until the daemon is restarted, and is kept in {home}" if loaded.by_hand else ""
        return f"The new model is in use{until}.{back}", True


def _objection(options: CalibrationOptions, trained: Trained) -> str:
    """Why a new model should stay out of use: it is useless, or worse than the one before."""
    if options.kind == "retune" or options.force:
        return ""
    score, earlier = trained["summary"].get("score"), trained["earlier_score"]
    if trained["summary"].get("control") is False:
        return "The new model is not in use."
    if earlier is not None and (score or 0) < earlier - _SAME_SCORE:
        scores = f"{earlier:.2f} against {score:.2f}" if score else "the new one is untested"
        return f"The model from before is better ({scores}), so it stays in use."
    return ""
