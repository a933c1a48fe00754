"""Releases stored or computed signal at the pace of a real amplifier."""

import time
from abc import abstractmethod
from collections.abc import Iterator, Sequence

from bcid.core.clock import now
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Block, StreamInfo
from bcid.core.url import Url
from bcid.drivers.base import Driver, Ended, Item

_MOST_BEHIND = 0.25  # seconds; after a longer hold-up the pace starts afresh instead of racing to catch up


class PacedDriver(Driver):
    """A driver over an iterator of Blocks, at `speed` times real time."""

    live = False

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self.speed = url.number("speed", 1.0, 0.1, 10_000)
        self._block_seconds = url.number("block", min(1.0, STEP_SECONDS * max(1.0, self.speed // 10)), 0.001, 1.0)

    @abstractmethod
    def describe(self) -> StreamInfo:
        """The stream that `blocks` gives."""

    @abstractmethod
    def blocks(self, size: int) -> Iterator[Block]:
        """The signal, in blocks of `size` samples."""

    def open(self) -> None:
        self.info = self.describe()
        self._blocks = self.blocks(max(1, round(self._block_seconds * self.info.rate)))
        self._next: Block | None = None
        self._origin: float | None = None

    def read(self, timeout: float) -> Sequence[Item]:
        if self._origin is None:
            self._origin = now()
            return [self.info]
        block = self._next = self._next or next(self._blocks, None)
        if block is None:
            return [Ended("The recording has ended. Add ?loop=1 to its address to play it over and over.")]
        wait = self._origin + block.end / self.info.rate / self.speed - now()
        if wait < -_MOST_BEHIND:
            self._origin -= wait
        # Even a late block yields the processor, so that a fast replay leaves room for other threads.
        time.sleep(min(max(wait, 0.0), timeout))
        if wait > timeout:
            return []
        self._next = None
        return [block]
