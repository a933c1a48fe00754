"""A simulated person's P300 model, and a screen that shows flashes on the signal's clock."""

import threading
from collections import deque

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from bcid.drivers.simulator import watching as calibration

WATCHER = f"sim:?channels={calibration.CAP}&bursts=0"
CLASSES = calibration.CLASSES


def watching(address=WATCHER, *arguments, **options):
    return calibration.watching(address, *arguments, **options)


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
