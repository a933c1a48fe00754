"""Trains in a process of its own. It takes one line of JSON on stdin, and answers in lines of JSON on stdout."""

import json
import os
import sys
import threading
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.daemon.calibration.training import Order
from bcid.decoders.model import Model
from bcid.decoders.registry import load_model
from bcid.decoders.switch.upkeep import retune, score_on
from bcid.decoders.training.job import Job, train
from bcid.drivers.recordings import open_recording


def _tell(**message: object) -> None:
    print(json.dumps(message, default=lambda value: value.tolist()), flush=True)


def _earlier(path: Path) -> Model | None:
    try:
        return load_model(path)
    except BcidError:
        return None


def _work(order: Order) -> None:
    earlier = _earlier(Path(order["earlier"]))
    job = Job(
        [open_recording(path) for path in order["recordings"]],
        order["classes"],
        budget=order["budget"] or (earlier.summary.get("budget", 1.0) if earlier else 1.0),
        strict=order["strict"],
        executed=list(map(Path, order["executed"])),
        settings=order["settings"],
        on_progress=lambda share: _tell(progress=round(share, 2)),
    )
    score = None
    if order["retune"]:
        model = retune(load_model(Path(order["earlier"])), job)
    else:
        model = train(order["kind"], order["method"], job)
        # A switch is judged on today's signal, so that one which was good last month cannot block a fresh one.
        if earlier and (earlier.kind, earlier.summary.get("signal")) == (model.kind, model.summary.get("signal")):
            score = score_on(earlier, job) if model.kind == "switch" else earlier.summary.get("score")
    model.save(Path(order["output"]))
    _tell(summary=model.summary, earlier_score=score)


def _end_with_daemon() -> None:
    while os.read(0, 4096):
        pass
    os._exit(1)


def main() -> None:
    """Do the work, at low priority and for no longer than the daemon lives."""
    os.nice(10)
    order = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_daemon, daemon=True).start()
    try:
        _work(order)
    except BcidError as error:
        _tell(error=str(error))


if __name__ == "__main__":
    main()
