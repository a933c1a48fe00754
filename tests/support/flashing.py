"""A simulated person's P300 model, and a screen that shows flashes on the signal's clock."""

import random
import threading
from collections import deque
from pathlib import Path

import numpy as np

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from bcid.core.stream import Marker, Recording
from bcid.core.url import Url
from bcid.drivers.simulator.driver import SimulatorDriver

CAP = "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8"
WATCHER = f"sim:?channels={CAP}&bursts=0"
CLASSES = {"other": ["other"], "target": ["target"]}


def watching(address=WATCHER, seconds=90, interval=0.136, seed=0):
    """A recording of somebody who waits for one flash in six."""
    driver, rng = SimulatorDriver(Url(address)), random.Random(seed)
    info, markers, last = driver.describe(), [], -1.0
    for onset in np.arange(2, seconds - 1, interval):
        is_target = onset - last > 0.5 and rng.random() < 1 / 3
        last = onset if is_target else last
        markers.append(Marker(round(onset * info.rate), "target" if is_target else "other"))
        driver.see_flash({"t": onset, "lit": ["A"] if is_target else [], "watch": "A"})
    data = next(driver.whole_blocks(round(seconds * info.rate))).data
    return Recording.of(Path("simulated"), info, data, markers)


class Screen(threading.Thread):
    """Shows the daemon's flashes until it is closed, or `is_frozen`. `shown` has each, with its onset."""

    def __init__(self):
        super().__init__(daemon=True)
        self.client, self.shown, self.is_frozen, self._is_closed = Client(), [], False, False
        self.client.subscribe("samples")
        self.client.call("screen", flashes=True)
        self.start()

    def run(self):
        waiting, due = deque(), 0.0
        try:
            while not self._is_closed:
                message = self.client.receive(0.1) or {"type": ""}
                if message["type"] == "flash":
                    waiting.append(message)
                elif message["type"] == "answer":
                    waiting.clear()
                elif message["type"] == "samples" and waiting and message["t"] >= due and not self.is_frozen:
                    flash = waiting.popleft()
                    onset = message["t"] + 0.3  # ahead of a signal that runs fast, so that the person still sees it
                    self.client.call("shown", ask=flash["ask"], number=flash["number"], t=onset)
                    self.shown.append((onset, flash))
                    due = message["t"] + flash["interval"] - 0.02
        except BcidError:  # the daemon has gone
            pass

    def close(self):
        self._is_closed = True
        self.join()
        self.client.close()
