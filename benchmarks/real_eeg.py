"""Figures on public recordings that score.py does not give.

    python -m benchmarks.real_eeg DATA

DATA holds the folders eegmmidb and eegmat.
"""

import json
import sys
from pathlib import Path

import numpy as np

from bcid.core.stream import Recording
from bcid.decoders.erd import prior_building
from bcid.decoders.model import Model
from bcid.decoders.runner import decode
from bcid.decoders.switch.upkeep import retune
from bcid.decoders.training.job import Job, train
from bcid.drivers.recordings import open_recording
from tests.support.rig import scratch


def _runs(person: Path, *numbers: int) -> list[Recording]:
    return [open_recording(person / f"{person.name}R{number:02d}.edf") for number in numbers]


def _presses_a_minute(model: Model, recording: Recording, **settings: float) -> float:
    return 60 * sum(m.get("label") == "press" for m in decode(model, recording, "", settings)) / recording.seconds


def _switch_job(person: Path) -> Job:
    """The shipped prior has seen these people, so it is left out."""
    return Job(_runs(person, 3, 7, 11, 4), {"press": ["T1", "T2"], "rest": ["T0"]}, prior="none")


def promises(people: list[Path]) -> dict[str, float]:
    """What a switch's training promised, against runs 8 and 12; and the share of their outputs that is vetoed."""
    errors, within, vetoed = [], [], []
    for person in people:
        model, hits = train("switch", None, _switch_job(person)), []
        for test in _runs(person, 8, 12):
            messages = list(decode(model, test, ""))
            presses = np.array([m["t"] for m in messages if m.get("label") == "press"])
            cues = [sample / test.info.rate for sample, label in test.markers if label != "T0"]
            hits += [np.any((presses >= cue + 0.5) & (presses < cue + 5)) for cue in cues]
            vetoed.append(np.mean([bool(m.get("veto")) for m in messages if m["type"] == "output"]))
        low, high = model.summary["hit_rate_range"]
        errors.append(model.summary["hit_rate"] - np.mean(hits))
        within.append(low <= np.mean(hits) <= high)
    figures = {
        "hit_rate_error": np.mean(np.abs(errors)),
        "hit_rate_bias": np.mean(errors),
        "within_the_range": np.mean(within),
        "vetoed": np.mean(vetoed),
    }
    return {"people": len(people)} | {key: round(float(value), 3) for key, value in figures.items()}


def presses_at_rest(people: list[Path]) -> dict[str, float]:
    """A switch trained on runs 3, 7, 11 and 4, during a minute with the eyes open (run 1) and one with them closed."""
    rows = []
    for person in people:
        job = _switch_job(person)
        model, (first, second) = train("switch", None, job), _runs(person, 1, 2)
        paper, retuned = train("switch", "laplacian-svm", job), retune(model, Job([first]))
        rows.append(
            {
                "eyes_open": _presses_a_minute(model, first),
                "eyes_closed": _presses_a_minute(model, second),
                "eyes_closed_after_retune_on_run_1": _presses_a_minute(retuned, second),
                "strict_eyes_open": _presses_a_minute(model, first, strict=1),
                "strict_eyes_closed": _presses_a_minute(model, second, strict=1),
                "laplacian_svm_eyes_open": _presses_a_minute(paper, first),
                "laplacian_svm_eyes_closed": _presses_a_minute(paper, second),
            }
        )
    return {"people": len(rows)} | {key: round(float(np.mean([row[key] for row in rows])), 2) for key in rows[0]}


def without_labels(folder: Path, priors: Path) -> float:
    """Left against right on runs 8 and 12, from the first minute of run 4 and a prior of the other people."""
    files, correct = prior_building.find_runs(folder), []
    people = {name: prior_building.measure_person(list(map(open_recording, paths))) for name, paths in files.items()}
    for name in people:
        prior_building.combine({other: each for other, each in people.items() if other != name}).save(priors / "p.npz")
        first, *tests = _runs(folder / name, 4, 8, 12)
        minute = Recording.of(first.path, first.info, first.read(0, round(60 * first.info.rate)))
        model = train("erd", None, Job([minute], prior=str(priors / "p.npz")))
        for test in tests:
            t, values = np.array([(m["t"], m["value"]) for m in decode(model, test, "") if "value" in m]).T
            for cue, label in ((sample / test.info.rate, label) for sample, label in test.markers if label != "T0"):
                correct.append((values[(t >= cue + 1.5) & (t <= cue + 3.5)].sum() > 0) == (label == "T2"))
    return round(float(np.mean(correct)), 3)


def workload(folder: Path, channels: list[str]) -> list[float]:
    """Each person's AUC on held-out stretches of rest and of arithmetic."""
    pairs = [(rest, rest.with_name(rest.name.replace("_1", "_2"))) for rest in sorted(folder.glob("*_1.edf"))]
    jobs = (
        Job(list(map(open_recording, pair)), {"rest": [pair[0].name], "work": [pair[1].name]}, channels)
        for pair in pairs
    )
    return [train("arousal", None, job).summary["auc"] for job in jobs]


def main(data: Path) -> None:
    """Run for about four minutes."""
    rested = [path.parent for path in sorted(data.glob("eegmmidb/S*/*R02.edf"))]
    with scratch() as folder:
        figures = {
            "switch_promises": promises([path.parent for path in sorted(data.glob("eegmmidb/S*/*R12.edf"))]),
            "presses_a_minute_at_rest": presses_at_rest(rested),
            "accuracy_without_labels": without_labels(data / "eegmmidb", folder),
        }
    aucs = {
        "workload_auc": workload(data / "eegmat", []),
        "from_four_channels": workload(data / "eegmat", ["P3", "P4", "O1", "O2"]),
    }
    print(json.dumps(figures | aucs))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
