"""Timing and cost of flashes: ./run bench flashes [SECONDS]

Onsets: each emulator runs 200 ppm fast behind a link with real habits, and its real driver reads it. The figure is the
SD, after the first 10 s, of the time in the signal that the sample clock gives for "now", less the true one. A link
holds the bytes back until it next sends, and they then take a random time more.
Cost: the seconds to train on two minutes, and the share of one core that an open question with 256 options adds.
"""

import contextlib
import os
import random
import sys
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from bcid.clients.client import Client
from bcid.core.stream import Block, StreamInfo
from bcid.daemon.sources.sample_clock import SampleClock
from bcid.decoders.training.job import Job, train
from bcid.drivers.registry import make_driver
from tests.support import flashing, rig

SPEED, MOST_SD_MS, MOST_TRAINING_SECONDS, MOST_CORE_SHARE = 1.0002, 5.0, 3.0, 0.05
# The emulator's words; the least and the most seconds between two sendings; the mean seconds under way.
LINKS = {
    "cyton_usb_16ms": (("cyton",), (0.016, 0.016), 0.001),
    "cyton_bursts_460ms": (("cyton",), (0.44, 0.48), 0.001),
    "bitalino_bluetooth": (("bitalino",), (0.02, 0.12), 0.015),
    "rda_40ms": (("rda", "--port", 0), (0, 0), 0),
    "lsl": (("lsl", "--name", "bench-flashes"), (0, 0), 0),
}


def onset_sd_ms(folder: Path, name: str, seconds: float) -> float:
    words, pauses, under_way = LINKS[name]
    clock, errors, rate = SampleClock(), [], 0.0
    with rig.Process(folder, "emulate", *words, "--speed", SPEED) as emulator:
        driver = make_driver(rig.until(lambda: emulator.lines)[0])
        driver.open()
        began = time.monotonic()
        while (now := time.monotonic()) < began + seconds:
            if now > began + 10 and (t := clock.signal_time(now)) is not None:
                errors.append(t - SPEED * now)
            time.sleep(random.uniform(*pauses))
            items = list(driver.read(0.1))
            while pauses[1] and (rest := driver.read(0)):  # a burst may be more than one read takes
                items += rest
            time.sleep(under_way and random.expovariate(1 / under_way))
            for item in items:
                if isinstance(item, StreamInfo):
                    rate = item.rate
                elif isinstance(item, Block) and len(item.data):
                    clock.arrive((item.end - 1) / rate, time.monotonic())
        driver.close()
    return round(1000 * float(np.std(errors)), 2)


def core_share(daemon: rig.Daemon, seconds: float) -> float:
    """With a screen that reports by the clock, and a person who takes no notice."""
    with Client() as screen:
        options = [f"option {number}" for number in range(256)]
        screen.call("screen", flashes=True, places={name: divmod(number, 16) for number, name in enumerate(options)})
        screen.call("ask", options=options, error=0.001, timeout=10 * seconds)
        before, began, waiting = rig.cpu_seconds(daemon.pid), time.monotonic(), deque()
        while time.monotonic() < began + seconds:
            while message := screen.receive(0 if waiting else 1):
                waiting += [message] if message["type"] == "flash" else []
            flash = waiting.popleft()
            screen.call("shown", ask=flash["ask"], number=flash["number"], clock=time.monotonic())
            time.sleep(flash["interval"])
        return (rig.cpu_seconds(daemon.pid) - before) / (time.monotonic() - began)


def main(seconds: float = 70) -> None:
    os.environ["LSLAPICFG"] = str(Path(rig.__file__).parents[1] / "lsl_loopback.cfg")
    with rig.scratch() as folder, contextlib.chdir(folder):
        with ThreadPoolExecutor(len(LINKS)) as pool:
            errors = dict(zip(LINKS, pool.map(lambda name: onset_sd_ms(folder, name, seconds), LINKS), strict=True))
        job = Job([flashing.watching(seconds=120)], flashing.CLASSES)
        began = time.monotonic()
        train("p300", None, job).save(folder / "p300.npz")
        training = time.monotonic() - began
        with rig.Daemon(folder, "--source", flashing.WATCHER, "--model", "p300.npz") as daemon:
            rig.until(lambda: daemon.client.status()["decoders"]["p300"]["veto"] == "")
            before = rig.cpu_seconds(daemon.pid)
            time.sleep(20)
            idle = (rig.cpu_seconds(daemon.pid) - before) / 20
            share = core_share(daemon, 20) - idle
    figures = {"onset_sd_ms": errors, "training_seconds": round(training, 2), "core_share": round(share, 3)}
    is_met = max(errors.values()) < MOST_SD_MS and training < MOST_TRAINING_SECONDS and share < MOST_CORE_SHARE
    rig.report(figures, is_met)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
