"""`bcid info` on an hour of 32 channels of OpenBCI text. Exits 1 unless 250 Hz takes under 400 MB and 15 s."""

import json
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.commands import timed
from tests.support import rig

_CHANNELS, _SECONDS = 32, 3600
_MOST_SECONDS, _MOST_MB = 15, 400


def write_hour(path: Path, rate: int) -> None:
    """Noise around an electrode's offset, with the GUI's counter, time and marker columns."""
    noise = np.random.default_rng(0).normal(-20_000, 50, (1000, _CHANNELS))
    rows = [", ".join(f"{value:.6f}" for value in row) for row in noise]
    titles = ", ".join(f"EXG Channel {number}" for number in range(_CHANNELS))
    with path.open("w") as file:
        file.write(f"%OpenBCI Raw EXG Data\n%Sample Rate = {rate} Hz\n")
        file.write(f"Sample Index, {titles}, Timestamp, Marker Channel\n")
        for n in range(_SECONDS * rate):
            file.write(f"{n % 256}, {rows[n % 1000]}, {1.7e9 + n / rate:.6f}, {int(n % 2000 == 0)}\n")


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(rate: int) -> dict[str, float]:
    """The file's size, and what describing it costs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hour.txt"
        write_hour(path, rate)
        before = _cpu_seconds()
        seconds, megabytes = timed(rig.BCID, "info", path)
        cost = {"seconds": seconds, "cpu_seconds": round(_cpu_seconds() - before, 2), "mb": megabytes}
        return {"rate": rate, "file_mb": round(path.stat().st_size / 1e6)} | cost


def main() -> int:
    """500 Hz is shown, and not judged."""
    judged = measure(250)
    print(json.dumps(judged), flush=True)
    print(json.dumps(measure(500)))
    return 0 if judged["seconds"] < _MOST_SECONDS and judged["mb"] < _MOST_MB else 1


if __name__ == "__main__":
    sys.exit(main())
