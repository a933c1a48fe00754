"""The muscle switch on real forearm EMG, trained on one sitting and tested on the next.

    python -m benchmarks.myo DATA

DATA holds the folder myo, from github.com/aljazfrancic/myo-readings-dataset: 7.txt is a fist for 5 s in every 10, and
0.txt is idling. The armband clips at a signed byte. A gain above 1 stands for an amplifier that clips sooner.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from bcid.core.stream import Marker, Recording, StreamInfo
from bcid.decoders.model import Model
from bcid.decoders.runner import decode
from bcid.decoders.training.job import Job, train
from tests.support.rig import report

_RATE, _RAILS = 200.0, (-128.0, 127.0)
_EARLIEST, _LATEST = -0.5, 5.9  # seconds from a fist's label, which follows the schedule and not the muscle


def sitting(path: Path, gain: float) -> Recording:
    """One file, with a marker wherever its label changes."""
    table = np.loadtxt(path, delimiter=",")
    info = StreamInfo.of([f"EMG{n}" for n in range(1, 9)], _RATE, ["emg"] * 8, calibrated=False, rails=[_RAILS] * 8)
    changes = np.flatnonzero(np.diff(table[:, 8], prepend=-1))
    markers = [Marker(int(row), "fist" if table[row, 8] else "rest") for row in changes]
    return Recording.of(path, info, np.clip(gain * table[:, :8], *_RAILS), markers)


def count(model: Model, test: Recording) -> Counter[str]:
    """Fists, hits, second presses within one fist, false presses, and the samples of the model's channel."""
    presses = np.array([m["t"] for m in decode(model, test, "") if m.get("label") == "press"])
    cues = np.array([sample / _RATE for sample, label in test.markers if label == "fist"])
    wanted = (presses[:, None] >= cues + _EARLIEST) & (presses[:, None] < cues + _LATEST)
    hits, false = int(wanted.any(axis=0).sum()), int((~wanted.any(axis=1)).sum())
    samples = test.read(0, test.samples)[:, test.info.channels.index(model.channels[0])]
    found = Counter(fists=len(cues), hits=hits, repeated=len(presses) - hits - false, false=false)
    found.update(samples=len(samples), clipped=int(np.isin(samples, _RAILS).sum()))
    return found


def main(data: Path) -> None:
    """The target is 90% of the fists as recorded. Higher gains show the limit of clipping."""
    firsts = sorted(data.glob("myo/*-1"))
    if not firsts:
        sys.exit(f"There are no sittings in {data / 'myo'}. Name the folder that holds myo.")
    totals: dict[str, Counter[str]] = {}
    for gain in (1, 2, 4):
        total = totals[f"gain_{gain}"] = Counter()
        for first in firsts:
            training_runs = [sitting(first / name, gain) for name in ("7.txt", "0.txt")]
            model = train("switch", "emg", Job(training_runs, {"press": ["fist"], "rest": ["rest"]}))
            for name in ("7.txt", "0.txt"):
                total.update(count(model, sitting(first.with_name(f"{first.name[:-1]}2") / name, gain)))
    report({"people": len(firsts), **totals}, totals["gain_1"]["hits"] >= 0.9 * totals["gain_1"]["fists"])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
