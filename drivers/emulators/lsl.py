"""An LSL sender."""

import threading

import numpy as np

from bcid.core.stream import Block
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.lsl import import_pylsl, make_outlet


class LslEmulator:
    """Plays the feed as an EEG stream, and its markers as `NAME-markers`, from when the first reader connects."""

    def __init__(self, feed: Feed, name: str) -> None:
        self._lsl, self._feed, self.url = import_pylsl(), feed, f"lsl:{name}"
        self._samples = make_outlet(name, "EEG", feed.info.rate, feed.info)
        self._markers = make_outlet(f"{name}-markers", "Markers", 0.0)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._samples.wait_for_consumers(0.05):
            if self._closing.is_set():
                return
        driver, origin = self._feed.start(), self._lsl.local_clock()
        while not self._closing.is_set():
            for item in driver.read(0.05):
                if isinstance(item, Block):
                    for sample, label in item.markers:
                        self._markers.push_sample([label], origin + sample / driver.info.rate)
                    self._samples.push_chunk(
                        np.ascontiguousarray(item.data, np.float32), origin + (item.end - 1) / driver.info.rate
                    )
                else:
                    self._closing.wait(0.01)

    def close(self) -> None:
        """Take the streams away."""
        self._closing.set()
        self._thread.join()
        self._samples = self._markers = None
