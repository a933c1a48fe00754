"""Days of standby by flashes, with talk and a route for help: ./run bench soak_talk DATA/p300/PERSON [HOURS]

The person is that of `scorers/attend.py`, whose few minutes of real EEG come round again and again. They take no
notice, but for one call in every half hour. The signal runs as fast as it is decoded, so the scorer is the screen.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.dialogue import CALL
from bcid.clients.talk.tour import Errand, Tour
from benchmarks.day_flashes import LIMIT_SECONDS, FlashDay
from benchmarks.real_talk import talk_at
from benchmarks.scorers import attend
from tests.support import rig
from tests.support.phones import HomeAssistant

_IDLE_SECONDS = 1800


def usage(folder: Path) -> tuple[float, int]:
    """The megabytes of the daemon and talk together, and the bytes that they have stored."""
    stored = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return round(sum(each.memory_info().rss for each in psutil.Process().children()) / 1e6, 1), stored


def main(subject: str, hours: str = "72") -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    dice, readings, calls = np.random.default_rng(0), [], 0
    with tempfile.TemporaryDirectory() as scratch, HomeAssistant() as phone:
        model = attend.train(Path(subject), argparse.Namespace(task="answer", models=Path(scratch), extra=[]))
        (config := Path(scratch, "c.toml")).write_text(f"[help]\nrepeat = 600\n{phone.config}")
        watcher = attend.Watcher(Path(subject), 3600 * float(hours) + 2 * _IDLE_SECONDS, True, dice)
        with attend.connected([model]) as daemon, talk_at(socket := Path(daemon.link.getpeername()), config):
            day = FlashDay(watcher, daemon)
            while day.t < 3600 * float(hours):
                day.settle()
                day.follow(None, _IDLE_SECONDS)
                calls += day.follow(Tour([Errand({FIRST_BOARD: CALL})]), LIMIT_SECONDS) < LIMIT_SECONDS
                day.follow(None, 3)
                readings.append(usage(socket.parent))
        rung, faults = len(phone.told("CALL")), len(phone.told("FAULT"))
    early, late = readings[len(readings) // 4], readings[-1]
    figures = {"hours": round(day.t / 3600, 1), "calls_wanted": len(readings), "calls_made": calls, "phone_rang": rung}
    figures |= {"false_calls": day.false_calls, "false_wakes": day.false_wakes, "faults_told": faults}
    figures |= {"megabytes": [early[0], late[0]], "bytes_stored": [early[1], late[1]]}
    is_level = late[0] - early[0] < 10 and late[1] - early[1] < 10_000
    rig.report(figures, is_level and rung >= calls == len(readings) and day.false_calls <= day.t / 86_400)


if __name__ == "__main__":
    main(*sys.argv[1:])
