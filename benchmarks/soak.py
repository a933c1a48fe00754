"""A day of signal through three decoders, as fast as the daemon takes it, while clients come and go.

python -m benchmarks.soak [HOURS]
"""

import sys
import time

import psutil

from bcid.clients.client import Client
from bcid.drivers.recordings.writer import write_recording
from bcid.drivers.simulator.driver import simulate
from tests.support import rig

_LOOP_SECONDS, _CHECKS = 300, 48


def main(hours: float = 24.0) -> None:
    """Compare the last quarter with the second."""
    with rig.scratch() as folder:
        signal = simulate(f"{rig.PAPERS_LOAD}&day=1&script=left,right,feet", _LOOP_SECONDS)
        write_recording(folder / "loop.vhdr", signal)
        models, cues = rig.train_models(folder, ["erd", "switch", "arousal"]), {sample for sample, _ in signal.markers}
        source, rate = f"replay:{folder}/loop.vhdr?loop=1&speed=10000", signal.info.rate
        with rig.Daemon(folder, "--source", source, *rig.model_flags(models)) as daemon:
            began, usage, drift, marked, events = time.monotonic(), [], 0.0, None, 0
            for message in daemon.client.messages("output", "event", "marker"):
                t = message.get("t", 0)
                events += message["type"] == "event"
                if message["type"] == "marker":  # each pass of the loop is one sample longer than the file
                    marked = t
                    drift = max(drift, min(abs(t * rate % (signal.samples + 1) - cue) for cue in cues) / rate)
                elif message["type"] == "output" and marked is not None:
                    drift, marked = max(drift, abs(t - marked) - 1.04 if t < marked else 0), None  # blocks are 1 s long
                if t >= (len(usage) + 1) * hours * 3600 / _CHECKS:
                    with Client() as passing:
                        passing.status()
                    usage.append((rig.megabytes(daemon.pid), psutil.Process(daemon.pid).num_fds(), len(daemon.log)))
                    if len(usage) == _CHECKS:
                        break
    # Single readings catch a client or a file in passing, so each quarter is stood for by its least.
    early, late = (
        [min(column) for column in zip(*usage[n * _CHECKS // 4 :][: _CHECKS // 4], strict=True)] for n in (1, 3)
    )
    figures = {name: [early[n], late[n]] for n, name in enumerate(("megabytes", "file_descriptors", "log_bytes"))}
    level = late[0] - early[0] < 5 and late[1] <= early[1] and late[2] - early[2] < 1000
    speed = round(hours * 3600 / (time.monotonic() - began))
    rig.report(
        {"hours": hours, "speed": speed, "events": events, **figures, "drift_s": round(drift, 6)},
        level and drift < 1e-4,
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
