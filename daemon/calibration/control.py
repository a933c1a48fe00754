"""Runs one calibration at a time, from its first cue to the loading of its model."""

import contextlib
import json
import logging
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from bcid.core.clock import now
from bcid.core.errors import BcidError, reason
from bcid.core.messages import Message
from bcid.core.stream import Block
from bcid.daemon.calibration.presenter import CuePresenter
from bcid.daemon.calibration.scripts import CalibrationOptions, model_kind
from bcid.daemon.configuration.store import Store, install
from bcid.daemon.decoding.engine import Audience, Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.sources.source import Source

log = logging.getLogger(__name__)

_LONGEST_SILENCE = 60.0
_PAUSE_AFTER = 4  # a calibrated switch is for somebody who may have no other way to pause it
_SAME_SCORE = 0.02


class Calibrations:
    """No decoder sends events while one runs. Call with the engine's lock held, except for `watch`."""

    def __init__(self, engine: Engine, audience: Audience, load: Callable[[str, Path], LoadedDecoder]) -> None:
        self._engine, self._audience, self._load = engine, audience, load
        self.cue: Message | None = None  # the latest
        self._session: CuePresenter | None = None
        self._worker: subprocess.Popen[str] | None = None
        self._result: Message | None = None
        self._training = False
        engine.on_block.append(self._on_block)

    def start(self, options: CalibrationOptions, source: Source, store: Store, home: Path) -> Message:
        """Begin. `home` is the file that the model is to be loaded from."""
        if self._session:
            raise BcidError("A calibration is already running. Wait for it, or end it with: bcid calibrate stop")
        if options.kind == "retune" and not home.is_file():
            raise BcidError(f"There is no switch '{options.name}' to re-tune. Make one with: bcid calibrate switch")
        store.model_path(options.name)  # refuses a name that cannot be part of a file's
        self._session = CuePresenter(options, source, self._engine, store, self._show)
        self._home, self._heard, self._training, self._result = home, now(), False, None
        self._engine.calibrating = True
        self._show("check", "check", "Waiting for the signal.", 0.0)
        return {"decoder": options.name}

    def answer(self, key: str) -> None:
        """Pass on a key press."""
        if self._session:
            self._session.answer(key)

    def stop(self) -> Message:
        """End it at a person's wish."""
        if not self._session:
            raise BcidError("No calibration is running.")
        self.abandon("The calibration was stopped.", "stopped")
        return self.cue or {}

    def abandon(self, why: str, phase: str = "failed") -> None:
        """End without a model, keeping the recordings."""
        if session := self._session:
            kept = f" What was recorded is kept in {session.paths[0].parent}." if session.paths else ""
            self._finish(phase, why + kept)

    def watch(self) -> None:
        """Notice a silent source, and a finished training. The main loop calls this without the lock."""
        with self._engine.lock:
            session, result = self._session, self._result
            if session and not self._training and not session.source.flowing:
                if now() - self._heard > _LONGEST_SILENCE or session.source not in self._engine.sources.values():
                    self.abandon(f"The signal has stopped. {session.source.state.message}")
                elif now() - self._heard > 1 and self.cue and self.cue["label"] != "waiting":
                    self._show(
                        "check",
                        "waiting",
                        f"Waiting for the signal. {session.source.state.message}",
                        self.cue["progress"],
                    )
        if session and result:
            try:
                if "error" in result:
                    raise BcidError(result["error"])
                words, loaded = self._judge(session.options, result)
                with self._engine.lock:
                    self._finish("done", words, summary=result["summary"], loaded=loaded, model=str(self._candidate))
            except BcidError as error:
                with self._engine.lock:
                    self.abandon(str(error))

    def _show(self, phase: str, label: str, text: str, progress: float, **details: object) -> None:
        assert self._session is not None
        options, t = self._session.options, self._session.source.t
        self.cue = {
            "type": "cue",
            "decoder": options.name,
            "kind": options.kind,
            "t": t,
            "phase": phase,
            "label": label,
        }
        self.cue |= {"text": text, "progress": round(progress, 3), **details}
        self._audience.publish(self.cue)

    def _finish(self, phase: str, text: str, **details: object) -> None:
        assert self._session is not None
        self._session.stop_recording()
        if self._session.source.driver.simulated:
            self._session.source.driver.steer({"intent": "rest", "drowsy": 0})
        self._show(phase, phase, text, 1.0, beep=True, recordings=list(map(str, self._session.paths)), **details)
        log.info("Calibration %s. %s", phase, text)
        if self._worker:
            self._worker.kill()
        self._session = self._worker = self._result = None
        self._engine.calibrating = False

    def _on_block(self, source: Source, block: Block) -> None:
        session = self._session
        if session and source is session.source and not self._training:
            self._heard = now()
            try:
                if not session.advance():
                    self._training = True
                    self._candidate = session.paths[0].with_name(session.paths[0].stem.replace("-block1", "") + ".npz")
                    self._show("training", "training", "Well done. The computer is learning now; you can relax.", 0.0)
                    threading.Thread(target=self._train, args=(session,), name="training", daemon=True).start()
            except BcidError as error:
                self.abandon(str(error))

    def _train(self, session: CuePresenter) -> None:
        for recorder in session.recorders:
            recorder.wait(30)
        options = session.options
        order = {
            "kind": model_kind(options.kind), "method": options.method, "classes": options.markers,
            "retune": options.kind == "retune", "budget": options.budget, "strict": options.strict,
            "settings": {"pause_after": _PAUSE_AFTER} if options.kind == "switch" else {},
            "recordings": session.paths, "executed": session.executed, "earlier": self._home, "output": self._candidate,
        }  # fmt: skip
        result: Message = {"error": "Training was interrupted. The daemon's log may say why."}
        try:
            command = [sys.executable, "-P", "-m", "bcid.daemon.calibration.worker"]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
                assert worker.stdin and worker.stdout
                with self._engine.lock:
                    if self._session is not session:
                        return
                    self._worker = worker
                print(json.dumps(order, default=str), file=worker.stdin, flush=True)
                for line in worker.stdout:
                    with contextlib.suppress(ValueError), self._engine.lock:  # a plug-in may print other things
                        if "progress" not in (said := json.loads(line)):
                            result = said
                        elif self._session is session and self.cue:
                            self._show("training", "training", self.cue["text"], said["progress"])
        except OSError as error:
            result = {"error": f"Training could not run: {reason(error)}."}
        with self._engine.lock:
            if self._session is session:
                self._result = result

    def _judge(self, options: CalibrationOptions, result: Message) -> tuple[str, bool]:
        """Load the new model unless it is useless or worse than the one in use. Returns what to tell the person."""
        summary, earlier = result["summary"], result["earlier_score"]
        by_hand = f"To use it all the same: bcid load {self._candidate} --name {options.name} --keep"
        if options.kind != "retune" and not options.force:
            if summary["control"] is False:
                return f"The new model is not in use. {by_hand}", False
            if earlier is not None and (summary["score"] or 0) < earlier - _SAME_SCORE:
                scores = (
                    f"{earlier:.2f} against {summary['score']:.2f}" if summary["score"] else "the new one is untested"
                )
                return f"The model from before is better ({scores}), so it stays in use. {by_hand}", False
        replaced = self._home.is_file()
        install(self._candidate, self._home)
        self._load(options.name, self._home)
        back = f" To go back to the one before: bcid restore {options.name}" if replaced else ""
        return f"The new model is in use.{back}", True
