"""An emulated LSL sender, which can be given the quirks of real ones."""

import threading
import time
from collections.abc import Collection

import numpy as np

from bcid.core.channels import KINDS
from bcid.core.errors import UsageError, choices
from bcid.core.stream import Array, Block, StreamInfo
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.lsl import import_pylsl, make_outlet

QUIRKS = ("bursts", "slow", "fast", "lossy", "unix-time", "namesakes", "bookkeeping", "volts", "numbered")
_STATED_OVER_REAL = {"slow": 205 / 160, "fast": 160 / 205}
_BURST_SECONDS = 0.5
_LOSE_EVERY = 10  # blocks
_BOOKKEEPING = ("Timestamp", "Counter", "Interpolate", "Battery Level")


class LslEmulator:
    """Plays the feed as an EEG stream, and its markers as `NAME-markers`, from when the first reader connects."""

    def __init__(self, feed: Feed, name: str, quirks: Collection[str] = ()) -> None:
        """`quirks` are among `QUIRKS`, which docs/devices.md describes."""
        for quirk in quirks:
            if quirk not in QUIRKS:
                raise UsageError(f"An LSL sender has no habit '{quirk}'. {choices(quirk, QUIRKS)}")
        self._lsl, self._feed, self._quirks, self.url = import_pylsl(), feed, quirks, f"lsl:{name}"
        info, stated = feed.info, feed.info.rate
        for quirk in quirks:
            stated *= _STATED_OVER_REAL.get(quirk, 1)
        if "bookkeeping" in quirks:
            kinds = [*info.kinds, *[KINDS[0]] * len(_BOOKKEEPING)]  # typed as EEG, like the rest
            info = StreamInfo.of(info.channels + _BOOKKEEPING, info.rate, kinds, calibrated=info.calibrated)
        self._samples = make_outlet(name, "EEG", stated, info, speed=feed.speed)
        self._markers = make_outlet(f"{name}-markers", "Markers", 0.0)
        self._namesakes = []
        if "namesakes" in quirks:
            axes = StreamInfo.of(["X", "Y", "Z"], 52, ["other"] * 3)
            self._namesakes = [make_outlet(name, kind, axes.rate, axes) for kind in ("ACC", "GYRO")]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._samples.wait_for_consumers(0.05):
            if self._closing.is_set():
                return
        driver = self._feed.start(block=_BURST_SECONDS if "bursts" in self._quirks else None)
        origin, rate = self._lsl.local_clock(), driver.info.rate
        blocks = markers = 0
        while not self._closing.is_set():
            for item in driver.read(0.05):
                if not isinstance(item, Block):
                    self._closing.wait(0.01)
                    continue
                for sample, label in item.markers:
                    markers += 1
                    number = f"mk{markers}=" if "numbered" in self._quirks else ""
                    self._markers.push_sample([number + label], origin + sample / rate)
                blocks += 1
                if "lossy" not in self._quirks or blocks % _LOSE_EVERY:
                    self._push(item, origin + np.arange(item.start, item.end) / rate)

    def _push(self, block: Block, stamps: Array) -> None:
        data = block.data * 1e-6 if "volts" in self._quirks else block.data
        if "bookkeeping" in self._quirks:
            counter = np.arange(block.start, block.end) % 128
            data = np.column_stack([data, stamps, counter, np.zeros(len(data)), np.full(len(data), 80)])
        if "bursts" in self._quirks:
            stamps = np.full(len(data), stamps[-1])
        if "unix-time" in self._quirks:
            stamps = stamps + time.time() - self._lsl.local_clock()
        self._samples.push_chunk(np.ascontiguousarray(data, np.float32), stamps.tolist())

    def close(self) -> None:
        """Take the streams away."""
        self._closing.set()
        self._thread.join()
        self._samples = self._markers = None
        self._namesakes = []
