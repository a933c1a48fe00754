"""Whole commands: `bcid status`, `bcid decode` and `bcid train`, on 1000 Hz recordings."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from bcid.drivers.simulator.driver import simulate
from tests.support import rig
from tests.support.recordings import write_recording

_SHORT, _LONG = 5, 305
_TRIALS, _RUNS, _TRIAL_SECONDS = 280, 4, 5.5
_MOST_STATUS_RATIO, _LEAST_DECODE_SPEED = 2, 200
_MOST_TRAINING_SECONDS, _MOST_TRAINING_MEGABYTES = 5, 2000


def timed(*words: object) -> tuple[float, float]:
    """A command's seconds, and its most megabytes."""
    began = time.perf_counter()
    # A forked child starts out with this process's memory to its name, so a small shell stands in between.
    script = '"$@" >/dev/null & while sleep 0.05 && grep -s VmHWM /proc/$!/status; do :; done; wait $!'
    peaks = subprocess.run(
        ["sh", "-c", script, "sh", *map(str, words)], stdout=subprocess.PIPE, check=True
    ).stdout.split()
    return round(time.perf_counter() - began, 2), round(int(peaks[-2]) * 1024 / 1e6)


def _seconds(*words: object) -> float:
    began = time.perf_counter()
    subprocess.run(list(map(str, words)), stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def status_ratio(folder: Path) -> dict[str, float]:
    """Against a Python that only imports click, json and socket."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with rig.Daemon(folder, "--source", "sim:"):
        pairs = [
            (_seconds(rig.BCID, "status"), _seconds(sys.executable, "-c", "import click, json, socket"))
            for _ in range(30)
        ]
    ours, least = map(statistics.median, zip(*pairs, strict=True))
    return {"ms": round(1000 * ours, 1), "ratio": round(ours / least, 2)}


def decode_speeds(folder: Path) -> dict[str, int]:
    """Times real time. A short file's time is taken off, which leaves out the start-up."""
    for seconds in (_SHORT, _LONG):
        write_recording(folder / f"{seconds}.vhdr", simulate(f"{rig.PAPERS_LOAD}&day=1&script=left,right", seconds))
    speeds = {}
    for model in rig.train_models(folder, ["csp", "erd", "switch", "arousal"]):
        # In turns, so that a change in the machine's load falls on both alike.
        pairs = [[_seconds(rig.BCID, "decode", model, folder / f"{n}.vhdr") for n in (_SHORT, _LONG)] for _ in range(5)]
        speeds[model.stem] = round((_LONG - _SHORT) / statistics.median(long - short for short, long in pairs))
    return speeds


def training_costs(folder: Path) -> dict[str, dict[str, float]]:
    """280 trials of 118 channels, with the timing of Blankertz et al."""
    paths = [folder / f"run{day}.vhdr" for day in range(_RUNS)]
    for day, path in enumerate(paths):
        address = f"sim:?channels=118&rate=1000&script=left,right&pause=2&day={day}"
        write_recording(path, simulate(address, _TRIALS / _RUNS * _TRIAL_SECONDS + 6))
    words = rig.BCID, "train", "erd", *paths, "--class", "left=left", "--class", "right=right", "-o", folder / "m.npz"
    return {
        method: dict(zip(("seconds", "megabytes"), timed(*words, "--method", method), strict=True))
        for method in ("tangent", "csp", "spec-csp")
    }


def main() -> None:
    """Run for about three minutes."""
    with rig.scratch() as folder:
        status, speeds, costs = status_ratio(folder), decode_speeds(folder), training_costs(folder)
    targets = [
        status["ratio"] <= _MOST_STATUS_RATIO,
        min(speeds.values()) >= _LEAST_DECODE_SPEED,
        max(cost["seconds"] for cost in costs.values()) <= _MOST_TRAINING_SECONDS,
        max(cost["megabytes"] for cost in costs.values()) < _MOST_TRAINING_MEGABYTES,
    ]
    rig.report({"status": status, "decode": speeds, "train": costs}, all(targets))


if __name__ == "__main__":
    main()
