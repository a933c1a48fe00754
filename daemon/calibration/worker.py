"""Trains in a process of its own. It takes one line of JSON on stdin, and answers in lines of JSON on stdout."""

import json
import os
import sys
from functools import partial
from pathlib import Path

from bcid.core import stdin
from bcid.core.errors import BcidError
from bcid.daemon.calibration.replacement import objection
from bcid.daemon.calibration.training import Order
from bcid.decoders.model import Model
from bcid.decoders.registry import load_model
from bcid.decoders.switch.upkeep import retune
from bcid.decoders.training.job import Job, train
from bcid.decoders.training.link import blaming_the_link
from bcid.drivers.recordings import open_recording


def _tell(**message: object) -> None:
    print(json.dumps(message, default=lambda value: value.tolist()), flush=True)


def _earlier(path: Path) -> Model | None:
    try:
        return load_model(path)
    except BcidError:
        return None


def _work(order: Order) -> None:
    def tell_progress(done: int, share: float) -> None:
        _tell(progress=round((done + share) / len(order["models"]), 2))

    recordings, last_job = [open_recording(path) for path in order["recordings"]], None
    for number, wanted in enumerate(order["models"]):
        earlier = _earlier(Path(wanted["earlier"]))
        job = Job(
            recordings,
            wanted["classes"],
            budget=order["budget"] or (earlier.summary.get("budget", 1.0) if earlier else 1.0),
            strict=order["strict"],
            executed=list(map(Path, order["executed"])),
            settings=wanted["settings"],
            on_progress=partial(tell_progress, number),
            movement=order["movement"],
        )
        if last_job:
            job.prepared_recordings = last_job.prepared_recordings  # so that the recordings are filtered only once
        if order["retune"]:
            with blaming_the_link(recordings):
                model, against = retune(load_model(Path(wanted["earlier"])), job), ""
        else:
            model = train(wanted["kind"], wanted["method"], job)
            against = objection(model, earlier, job)
        model.save(Path(wanted["output"]))
        _tell(summary=model.summary, objection=against)
        last_job = job
    _tell(finished=True)


def main() -> None:
    """Do the work, at low priority and for no longer than the daemon lives."""
    os.nice(10)
    order = json.loads(sys.stdin.readline())
    stdin.when_closed(lambda: os._exit(1))
    try:
        _work(order)
    except BcidError as error:
        _tell(error=str(error))


if __name__ == "__main__":
    main()
