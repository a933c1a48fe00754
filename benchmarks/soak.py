"""Three days of signal through three decoders, as fast as the daemon takes it: ./run bench soak [HOURS]

The link loses 0.1% of the samples, questions are asked, and clients come and go.
"""

import sys
import time
from collections import Counter

import psutil

from bcid.clients.client import Client
from bcid.core.messages import Message
from bcid.core.stream import Recording
from bcid.drivers.simulator.driver import simulate
from tests.support import rig
from tests.support.recordings import write_recording

_PERSON = "sim:?channels=FC3,FCz,FC4,C5,C3,Cz,C4,C6,CP3,CPz,CP4,P3,Pz,P4,EOG,EMG&rate=250"
_LOOP_SECONDS, _CHECKS = 300, 48
_BETWEEN_QUESTIONS = 120.0  # seconds of signal
_LONGEST_BLOCK, _STEP, _SETTLING = 1.0, 0.04, 3.0  # seconds


class Drift:
    """How far markers stray from their samples, and outputs from the markers, early or late."""

    def __init__(self, signal: Recording) -> None:
        self._rate, self._cues = signal.info.rate, [sample for sample, _ in signal.markers]
        self._period = signal.samples + 1  # each pass of the loop is one sample longer than the file
        self._marked: float | None = None
        self.seconds, self.compared = 0.0, 0

    def hear(self, message: Message) -> None:
        """Take in any message."""
        if message["type"] == "marker":
            sample = message["t"] * self._rate % self._period
            self.seconds = max(self.seconds, min(abs(sample - cue) for cue in self._cues) / self._rate)
            self._marked = message["t"] if sample > _SETTLING * self._rate else None
        elif message["type"] == "dropped":
            self._marked = None
        elif message["type"] == "output" and self._marked is not None:
            lead = self._marked - message["t"]  # the first output of the block that holds the marker
            self.seconds = max(self.seconds, lead - _LONGEST_BLOCK - _STEP, -lead - 2 * _STEP)
            self._marked, self.compared = None, self.compared + 1


def usage(daemon: rig.Daemon) -> tuple[float, int, int]:
    """Megabytes, file descriptors and bytes of log, once a passing client has come and is gone again."""
    with Client() as passing:
        passing.status()
    rig.until(lambda: len(daemon.client.status()["clients"]) == 1, "the daemon to notice that a client has left")
    process = psutil.Process(daemon.pid)
    descriptors = min(process.num_fds() for _ in range(20))  # the replayed file is open during each read
    return rig.megabytes(daemon.pid), descriptors, len(daemon.log)


def main(hours: float = 72.0) -> None:
    """Compare the last quarter with the second."""
    with rig.scratch() as folder:
        signal = simulate(f"{_PERSON}&day=1&script=left,right,feet&loss=0.001", _LOOP_SECONDS)
        write_recording(folder / "loop.vhdr", signal)
        models = rig.model_flags(rig.train_models(folder, ["erd", "switch", "arousal"], _PERSON))
        drift, counts, readings, ask_at = Drift(signal), Counter[str](), [], _BETWEEN_QUESTIONS
        with rig.Daemon(folder, "--source", f"replay:{folder}/loop.vhdr?loop=1&speed=10000", *models) as daemon:
            began = time.monotonic()
            for message in daemon.client.messages("output", "event", "marker", "round", "answer"):
                t = message.get("t", 0)
                counts[message["type"]] += 1
                drift.hear(message)
                if message["type"] == "answer":
                    counts["chosen"] += message["choice"] is not None
                    ask_at = t + _BETWEEN_QUESTIONS
                elif t >= ask_at:
                    daemon.client.call("ask", options=["yes", "no", "maybe"], timeout=60)
                    ask_at = float("inf")
                if t >= (len(readings) + 1) * hours * 3600 / _CHECKS:
                    readings.append(usage(daemon))
                    if len(readings) == _CHECKS:
                        break
            lost = daemon.client.status()["sources"]["eeg"]
    quarter = _CHECKS // 4
    early, late = (
        [sorted(column)[quarter // 2] for column in zip(*readings[first : first + quarter], strict=True)]
        for first in (quarter, 3 * quarter)
    )
    figures = {name: [early[n], late[n]] for n, name in enumerate(("megabytes", "file_descriptors", "log_bytes"))}
    is_level = late[0] - early[0] < 5 and late[1] <= early[1] and late[2] - early[2] < 1000
    is_on_time = drift.compared > 0 and drift.seconds < 1e-4
    run = {
        "hours": hours,
        "speed": round(hours * 3600 / (time.monotonic() - began)),
        "lost_share": round(lost["lost"] / lost["t"] / signal.info.rate, 5),
        **{name: counts[name] for name in ("event", "round", "answer", "chosen")},
    }
    rig.report(run | figures | {"drift_s": round(drift.seconds, 6)}, is_level and is_on_time and counts["answer"] > 0)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
