"""What lost samples cost the switch, on real EEG.

    python -m benchmarks.loss DATA [PEOPLE]

DATA holds the folder eegmmidb. Each person's switch is trained on runs 3, 7, 11 and 4, and tested on runs 8 and 12.
The target: under each kind of loss, 90% of the hits and no more false presses.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bcid.core.stream import Recording
from bcid.decoders.model import Model
from bcid.decoders.runner import decode
from bcid.decoders.training.job import Job, train
from bcid.drivers.recordings import open_recording
from bcid.drivers.simulator.radio import Radio
from tests.support.rig import report

LINKS = {"whole": (0.0, 0.0), "random_1_percent": (0.01, 0.0), "60_ms_every_10_s": (0.0, 0.06)}  # loss, dropout
_EARLIEST, _LATEST = 0.5, 5.0  # seconds after a cue in which a press is a hit


def runs(person: Path, *numbers: int) -> list[Recording]:
    """These runs, in memory."""
    opened = [open_recording(person / f"{person.name}R{number:02d}.edf") for number in numbers]
    return [Recording.of(run.path, run.info, run.read(0, run.samples), run.markers) for run in opened]


def over_link(run: Recording, loss: float, dropout: float) -> Recording:
    """The run with gaps, which differ from run to run."""
    radio = Radio(loss, dropout, seed=int("".join(filter(str.isdigit, run.path.stem))))
    return replace(run, gaps=radio.gaps(0, run.samples, run.info.rate))


def count(model: Model, run: Recording) -> Counter[str]:
    """Cues, hits, false presses, and outputs without a veto."""
    messages = list(decode(model, run, ""))
    presses = np.array([m["t"] for m in messages if m.get("label") == "press"])
    cues = np.array([sample / run.info.rate for sample, label in run.markers if label != "T0"])
    wanted = (presses[:, None] >= cues + _EARLIEST) & (presses[:, None] < cues + _LATEST)
    outputs = sum(m["type"] == "output" and not m.get("veto") for m in messages)
    hits, false = int(wanted.any(axis=0).sum()), int((~wanted.any(axis=1)).sum())
    return Counter(cues=len(cues), hits=hits, false=false, outputs=outputs)


def main(data: Path, most_people: int | None) -> None:
    """The shipped prior has seen these people, so it is left out."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    people = [path.parent for path in sorted(data.glob("eegmmidb/S*/*R12.edf"))][:most_people]
    if not people:
        sys.exit(f"There are no runs in {data / 'eegmmidb'}. Name the folder that holds eegmmidb.")
    for person in people:
        training_runs, tests, models = runs(person, 3, 7, 11, 4), runs(person, 8, 12), {}
        for name, link in LINKS.items():
            job = Job(
                [over_link(run, *link) for run in training_runs], {"press": ["T1", "T2"], "rest": ["T0"]}, prior="none"
            )
            models[name] = train("switch", None, job)
            for run in tests:
                totals[name].update(count(models["whole"], over_link(run, *link)))
                if name != "whole":
                    totals[f"{name}_in_training_too"].update(count(models[name], over_link(run, *link)))
        print(person.name, {name: (each["hits"], each["false"]) for name, each in totals.items()}, file=sys.stderr)
    whole = totals["whole"]
    met = all(each["hits"] >= 0.9 * whole["hits"] and each["false"] <= whole["false"] for each in totals.values())
    report({"people": len(people), **totals}, met)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else None)
