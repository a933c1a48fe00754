"""Has a model trained by `worker`, in another process, so that decoding never waits for it."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import TypedDict

from bcid.core.errors import BcidError, reason
from bcid.core.protocol import Movement
from bcid.core.summary import Summary


class ModelOrder(TypedDict):
    """One model to train."""

    kind: str
    method: str | None
    classes: dict[str, list[str]]
    settings: dict[str, float]
    earlier: str  # the model in use, which need not exist
    output: str


class Order(TypedDict):
    """What the worker is to do."""

    models: list[ModelOrder]
    retune: bool
    budget: float | None
    strict: bool
    movement: Movement
    recordings: list[str]
    executed: list[str]


class Trained(TypedDict):
    """What the worker found for one model."""

    summary: Summary
    objection: str  # why it should stay out of use, if it should


class TrainingProcess:
    """The worker's process. `run` blocks its thread; `cancel` may be called from another."""

    def __init__(self) -> None:
        self._worker: subprocess.Popen[str] | None = None
        self._cancelled = False

    def run(self, order: Order, on_progress: Callable[[float], None]) -> Iterator[Trained]:
        """Train the models one after the other, or raise an error that says why the next cannot be."""
        command = [sys.executable, "-P", "-m", "bcid.daemon.calibration.worker"]
        try:
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
                assert worker.stdin
                assert worker.stdout
                self._worker = worker
                if self._cancelled:
                    worker.kill()
                print(json.dumps(order), file=worker.stdin, flush=True)
                for line in worker.stdout:
                    with contextlib.suppress(ValueError, TypeError, KeyError):  # a plug-in may print other things
                        said = json.loads(line)
                        if "error" in said:
                            raise BcidError(said["error"])
                        if "summary" in said:
                            yield Trained(summary=said["summary"], objection=said["objection"])
                        elif "finished" in said:
                            return
                        else:
                            on_progress(said["progress"])
        except OSError as error:
            raise BcidError(f"Training could not run: {reason(error)}.") from error
        raise BcidError("Training was interrupted. The daemon's log may say why.")

    def cancel(self) -> None:
        """End the process."""
        self._cancelled = True
        if self._worker:
            self._worker.kill()
