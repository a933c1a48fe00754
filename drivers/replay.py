"""Plays a recording as if it were an amplifier."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from bcid.core.limits import MAX_RATE, MIN_RATE
from bcid.core.stream import Block, Marker, Recording, Restart, StreamInfo
from bcid.core.url import Url
from bcid.drivers.paced import PacedDriver
from bcid.drivers.recordings import open_recording


class ReplayDriver(PacedDriver):
    """`replay:FILE?speed=1&loop=0`"""

    def __init__(self, url: Url, recording: Recording | None = None) -> None:
        super().__init__(url)
        self._path = recording.path if recording else Path(url.need_target("FILE")).expanduser()
        self._loop = url.flag("loop")
        self._names = url.words("channels")
        self._reading: dict[str, Any] = {name: url.word(name) or "" for name in ("unit", "stream", "cap")}
        self._reading["rate"] = url.number("rate", 0, MIN_RATE, MAX_RATE) or None
        self._recording = recording

    def describe(self) -> StreamInfo:
        self._recording = self._recording or open_recording(self._path, names=self._names, **self._reading)
        return self._recording.info

    def blocks(self, size: int) -> Iterator[Block]:
        assert self._recording is not None
        # One sample is skipped between two passes, so that decoders see the jump back to the start as a restart.
        for shift in count(0, self._recording.samples + 1) if self._loop else [0]:
            for number, block in enumerate(self._recording.blocks(size)):
                kind = Restart if shift and not number else type(block)
                markers = [Marker(sample + shift, label) for sample, label in block.markers]
                yield kind(block.start + shift, block.data, markers)
