"""Runs one calibration at a time, from its first cue to the loading of its model."""

import logging
import shlex
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from bcid.core.clock import now
from bcid.core.errors import BcidError, describe_bug
from bcid.core.messages import CalibrationResult, CueDetails, CueMessage
from bcid.core.protocol import FinalPhase, Phase
from bcid.core.stream import Block
from bcid.daemon.asking.screens import Screens
from bcid.daemon.calibration.copying import CopyTrials
from bcid.daemon.calibration.manifest import Manifest, continued, manifest_path
from bcid.daemon.calibration.options import CalibrationOptions
from bcid.daemon.calibration.presenter import CuePresenter
from bcid.daemon.calibration.pruning import prune
from bcid.daemon.calibration.training import ModelOrder, Order, Trained, TrainingProcess
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.deployment import Deployment
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source

log = logging.getLogger(__name__)

_LONGEST_SILENCE = 60.0
# Seconds that a calibration waits to be resumed: with a client there that started or paused it, and with none.
LONGEST_HOLD = 900.0
LONGEST_HOLD_UNDER_TALK = 180.0  # where the user calls for help through the decoders that it keeps idle
LONGEST_UNATTENDED = {"ready": 0.0, "paused": 60.0}
_MOST_EARLIER_BLOCKS = 12  # about three calibrations; older ones tell less of today
_RECORDING_SHARE = 0.95  # of the progress bar; training takes the rest
_LEARNING = "Well done. The computer is learning now; you can relax."

Presence = Callable[[], bool]  # whether a client is still connected


class Calibrations:
    """Controls the running calibration, during which no decoder sends events. Call it with the engine's lock held."""

    def __init__(self, engine: Engine, audience: Audience, deployment: Deployment, screens: Screens) -> None:
        self._engine, self._audience, self._deployment = engine, audience, deployment
        self._copy_trials = CopyTrials(engine, audience, screens)
        self.cue: CueMessage | None = None  # the latest
        self._presenter: CuePresenter | None = None
        self._training: TrainingProcess | None = None
        self._attendants: list[Presence] = []
        self._heard = self._went_on = self._attended = 0.0  # when each was last so, by `now()`
        engine.on_block.append(self._on_block)

    def start(self, kind: str, given: Mapping[str, object], source: Source, starter: Presence) -> None:
        """Begin, with a request's options."""
        options = CalibrationOptions.of(kind, given)
        if self._presenter:
            raise BcidError("A calibration is already running. Wait for it, or end it with: bcid calibrate stop")
        plan = self._deployment.plan
        store = plan.simulated_store if source.driver.simulated else plan.store
        earlier = Manifest(kind, options.task)
        store.model_path(options.name)  # refuses a name that cannot be part of a file's
        if options.more:
            options, earlier = continued(manifest_path(store, options.name), kind, given)
        elif kind == "p300" and not options.afresh:
            earlier = self._earlier_days(manifest_path(store, options.name), options, source) or earlier
        if kind == "p300" and not self._copy_trials.has_screen:
            raise BcidError("No screen shows the flashes. Calibrate with: bcid calibrate p300 --page")
        store.model_path(options.targets[-1].name)
        if options.kind == "retune" and not self._model_in_use(options.name).is_file():
            raise BcidError(f"There is no switch '{options.name}' to re-tune. Make one with: bcid calibrate switch")
        self._presenter = CuePresenter(
            options, earlier, source, self._engine, store, self._show_recording, self._copy_trials
        )
        self.cue, self._attendants = None, [starter]
        self._heard = self._went_on = self._attended = now()
        self._engine.interlock.calibrating = True
        self._engine.settle()
        self._presenter.begin()

    def _earlier_days(self, path: Path, options: CalibrationOptions, source: Source) -> Manifest | None:
        """The newest recordings behind the model in use, if they are still there and are of this cap."""
        loaded = self._engine.decoders.get(options.name)
        try:
            _, earlier = continued(path, options.kind, {})
        except BcidError:
            return None
        is_same_cap = loaded is not None and loaded.source is source
        return replace(earlier, recordings=earlier.recordings[-_MOST_EARLIER_BLOCKS:]) if is_same_cap else None

    def _model_in_use(self, name: str) -> Path:
        loaded = self._engine.decoders.get(name)
        return loaded.path if loaded else self._deployment.home_of(name)

    def answer(self, key: str) -> None:
        """Pass on a key press."""
        if self._presenter:
            self._presenter.answer(key)

    def _running(self) -> CuePresenter:
        if not self._presenter:
            raise BcidError("No calibration is running.")
        return self._presenter

    def pause(self, asker: Presence) -> None:
        """Hold it after the trial that is under way."""
        presenter = self._running()
        if self._training:
            raise BcidError("All is recorded, so there is nothing to pause. The verdict comes shortly.")
        self._attendants = [*(is_there for is_there in self._attendants if is_there()), asker]
        presenter.pause()

    def resume(self) -> None:
        """Go on from "Ready?" or from a pause."""
        self._running().resume()
        self._heard = now()

    def stop(self) -> CueMessage | None:
        """End it at a person's request."""
        self._running()
        self.abandon("The calibration was stopped.", "stopped")
        return self.cue

    def abandon(self, why: str, phase: FinalPhase = "failed") -> None:
        """End without a model, keeping the recordings."""
        if presenter := self._presenter:
            kept = f" What was recorded is kept in {presenter.paths[0].parent}." if presenter.paths else ""
            self._finish(phase, why + kept, {})

    def watch(self) -> None:
        """Abandon the calibration if its source has stopped, or it has been paused for too long."""
        presenter = self._presenter
        if not presenter or self._training:
            return
        source, silence = presenter.source, now() - self._heard
        is_gone = source not in self._engine.sources.values()
        if presenter.held and not is_gone:
            self._watch_hold(presenter.held)
            return
        self._went_on = self._attended = now()
        if source.flowing and not is_gone:
            return
        if silence > _LONGEST_SILENCE or is_gone:
            self.abandon(f"The signal has stopped. {source.state.message}")
        elif silence > 1 and self.cue and self.cue["label"] != "waiting":
            self._show("check", "waiting", f"Waiting for the signal. {source.state.message}", 0.0, {})

    def _watch_hold(self, held: str) -> None:
        """End a long or unattended pause, since the user has no decoders meanwhile and may be unable to say so."""
        if any(is_there() for is_there in self._attendants):
            self._attended = now()
        elif now() - self._attended >= LONGEST_UNATTENDED[held]:
            self.abandon("The calibration was stopped, as whoever ran it has left.", "stopped")
        longest = LONGEST_HOLD_UNDER_TALK if self._engine.interlock.memory.reserved else LONGEST_HOLD
        if now() - self._went_on > longest:
            self.abandon(f"The calibration was stopped after waiting for {longest / 60:g} minutes.", "stopped")

    def obstacle(self) -> str:
        """Why a calibration keeps the user from calling for no set time; empty if none does."""
        is_held = self._presenter and not self._training and self._presenter.held
        return "A calibration is waiting for somebody to go on with it. Finish it, or stop it." if is_held else ""

    def _show_recording(self, phase: Phase, label: str, text: str, share: float, details: CueDetails) -> None:
        self._show(phase, label, text, _RECORDING_SHARE * share, details)

    def _show_training(self, share: float) -> None:
        presenter = self._running()
        if presenter.blocks_done < presenter.options.blocks:
            self._show("break", "break", "Relax for a moment. The computer is seeing how it goes.", 0.0, {})
        else:
            self._show("training", "training", _LEARNING, _RECORDING_SHARE + (1 - _RECORDING_SHARE) * share, {})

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
            "progress": max(round(progress, 3), self.cue["progress"] if self.cue else 0.0),
            **details,
        }
        self._audience.publish(self.cue)

    def _finish(self, phase: FinalPhase, text: str, details: CueDetails) -> None:
        presenter = self._presenter
        assert presenter is not None
        presenter.stop_recording()
        try:
            presenter.save_manifest()
        except BcidError as error:
            log.warning("%s", error)
        if presenter.source.driver.simulated:
            presenter.source.driver.steer({"intent": "rest", "drowsy": 0})
        self._show(phase, phase, text, 1.0, {**details, "beep": True, "recordings": list(map(str, presenter.paths))})
        log.info("Calibration %s. %s", phase, text)
        if self._training:
            self._training.cancel()
        self._presenter = self._training = None
        self._engine.interlock.calibrating = False
        self._prune()

    def _prune(self) -> None:
        plan = self._deployment.plan
        if megabytes := plan.config.calibration_megabytes:
            models = [each.path for each in self._engine.decoders.values()] + [each.path for each in plan.decoders]
            threading.Thread(target=prune, args=(plan.store, megabytes, models), name="pruning").start()

    def _on_block(self, source: Source, block: Block) -> None:
        presenter = self._presenter
        if presenter and source is presenter.source and not self._training:
            self._heard = now()
            try:
                if not presenter.advance():
                    self._training = TrainingProcess()
                    self._show_training(0.0)
                    arguments = presenter, self._training
                    threading.Thread(target=self._train, args=arguments, name="training", daemon=True).start()
            except BcidError as error:
                self.abandon(str(error))

    def _train(self, presenter: CuePresenter, process: TrainingProcess) -> None:
        """Train and load the models, in a thread. Meanwhile the calibration may be stopped, and another begun."""

        def show_progress(share: float) -> None:
            with self._engine.lock:
                if self._presenter is presenter:
                    self._show_training(share)

        results: list[CalibrationResult] = []
        targets, failure = presenter.options.targets, ""
        try:
            for recorder in presenter.recorders:
                recorder.wait(30)
            order = self._order(presenter)
            all_trained: list[Trained] = []
            try:
                for trained in process.run(order, show_progress):
                    all_trained.append(trained)
            except BcidError as error:
                failure = str(error)
            with self._engine.lock:
                is_judged = self._presenter is presenter and all_trained and presenter.options.judged_after
                if is_judged and presenter.wants_more(all_trained[0]["summary"]):
                    self._training, self._heard = None, now()
                    return
            for target, wanted, trained in zip(targets, order["models"], all_trained, strict=False):
                if self._presenter is presenter:
                    results.append(self._put_to_use(presenter, target.name, Path(wanted["output"]), trained))
        except Exception as error:
            failure = str(error) if isinstance(error, BcidError) else f"{describe_bug(error)}."
        with self._engine.lock:
            if self._presenter is presenter:
                self._conclude(presenter.options, results, failure)

    def _conclude(self, options: CalibrationOptions, results: list[CalibrationResult], failure: str) -> None:
        if not results:
            self.abandon(failure)
            return
        first, last = results[0], results[-1]
        if len(results) < len(options.targets):
            last["text"] += f" There is no new '{options.targets[len(results)].name}': {failure}"
        if any(each["summary"].get("control") is None and "rounds" in each["summary"] for each in results):
            named = "" if options.name == options.kind else f" --name {shlex.quote(options.name)}"
            last["text"] += f" To record more: bcid calibrate {options.kind}{named} --more"
        details: CueDetails = {"summary": first["summary"], "loaded": first["loaded"], "model": first["model"]}
        self._finish("done", first["text"], {**details, "results": results})

    def _order(self, presenter: CuePresenter) -> Order:
        options, manifest, first = presenter.options, presenter.manifest, presenter.paths[0]
        if not manifest.recordings:
            raise BcidError("Too little was recorded to learn from. Record for longer, with fewer pauses.")
        stem = first.stem.replace("-block1", "")
        models: list[ModelOrder] = [
            {
                "kind": target.kind,
                "method": target.method,
                "classes": target.markers,
                "settings": self._kept_settings(target.name) if options.kind == target.kind == "switch" else {},
                "earlier": str(self._model_in_use(target.name)),
                "output": str(first.with_name(f"{stem}-{target.kind}.npz" if number else f"{stem}.npz")),
            }
            for number, target in enumerate(options.targets)
        ]
        return {
            "models": models,
            "retune": options.kind == "retune",
            "budget": options.budget,
            "strict": options.strict,
            "movement": options.pressing_movement,
            "recordings": [str(first.with_name(name)) for name in manifest.recordings],
            "executed": [str(first.with_name(name)) for name in manifest.executed],
        }

    def _kept_settings(self, name: str) -> dict[str, float]:
        """A user who pauses their switch by its pattern may have no other way, so a new model must not take it away."""
        old = self._engine.decoders.get(name)
        pause_after = old.settings.get("pause_after") if old else None
        return {"pause_after": pause_after} if pause_after else {}

    def _put_to_use(self, presenter: CuePresenter, name: str, candidate: Path, trained: Trained) -> CalibrationResult:
        """Load the new model unless there is a reason not to."""

        def result(text: str, *, loaded: bool) -> CalibrationResult:
            summary = trained["summary"]
            return {"decoder": name, "summary": summary, "model": str(candidate), "loaded": loaded, "text": text}

        source, plan, old = presenter.source, self._deployment.plan, self._engine.decoders.get(name)
        is_a_persons_decoder = old and not plan.all_simulated and old.source is not source
        if source.driver.simulated and is_a_persons_decoder:
            words = f"The new model is not in use: it is of the simulator, and '{name}' is a person's decoder."
            return result(words, loaded=False)
        if trained["objection"] and not presenter.options.force:
            command = shlex.join(["bcid", "load", str(candidate), "--name", name, "--keep"])
            return result(f"{trained['objection']} To use it all the same: {command}", loaded=False)
        home = plan.simulated_store.model_path(name) if source.driver.simulated else plan.home_of(name)
        back = f" To go back to the one before: bcid restore {shlex.quote(name)}" if old or home.is_file() else ""
        in_use = self._deployment.load(name, candidate, home, source.name)
        until = f" until the daemon is restarted, and is kept in {home}" if in_use.by_hand else ""
        return result(f"The new model is in use{until}.{back}", loaded=True)
