"""A radio link that loses samples, one by one and in bursts."""

from dataclasses import dataclass

import numpy as np

from bcid.core.stream import Array, Block, Marker


@dataclass
class Radio:
    """The losses of the simulator and of the serial emulators. They depend on the seed, not on the size of blocks."""

    loss: float = 0.0  # the probability that any one sample is lost
    dropout: float = 0.0  # seconds lost in one piece, at the end of each period
    period: float = 10.0  # seconds
    seed: int = 0

    def __post_init__(self) -> None:
        self._random = np.random.default_rng([self.seed, 2])
        self._waiting: list[Marker] = []  # for the next piece that arrives

    def gaps(self, start: int, stop: int, rate: float) -> list[tuple[int, int]]:
        """[start, stop) of each gap among these samples at `rate` Hz. Call it for consecutive ranges."""
        if not (self.loss or self.dropout):
            return []
        period = max(1, round(self.period * rate))
        lost: Array = self._random.random(stop - start) < self.loss
        lost |= np.arange(start, stop) % period >= period - round(self.dropout * rate)
        edges = (start + np.flatnonzero(np.diff(lost, prepend=False, append=False))).tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    def carry(self, block: Block, rate: float) -> list[Block]:
        """What arrives of a block. Its markers all arrive, since they do not go by radio."""
        gaps = self.gaps(block.start, block.end, rate)
        if not (gaps or self._waiting):
            return [block]
        pieces, position, markers = [], block.start, [*self._waiting, *block.markers]
        for stop, resume in [*gaps, (block.end, block.end)]:
            if stop > position:
                due = [marker for marker in markers if marker.sample < stop]
                markers = [marker for marker in markers if marker.sample >= stop]
                pieces.append(Block(position, block.data[position - block.start : stop - block.start], due))
            position = resume
        self._waiting = markers
        return pieces
