"""Finds counted frames of a fixed size in a byte stream that has no reliable marks. No I/O."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple


class Sample(NamedTuple):
    """One row of ADC counts. Its number counts lost samples too."""

    number: int
    values: Sequence[float]


class Parser(ABC):
    """Bytes in, samples out. How the bytes are split changes nothing, and no bytes make it raise."""

    @abstractmethod
    def feed(self, chunk: bytes) -> list[Sample]:
        """The samples that this chunk completes."""


class FrameParser(Parser):
    """Most of these formats have no checksum, and their marks also occur in the data.

    So a frame counts only when the next one follows right behind it with the next count, which shows that no byte was
    lost or added in between. That costs one frame of delay, and the frame before each loss. To lock on, at the start
    and after a loss, takes `proof` frames in a row.
    """

    size: int
    modulus = 256
    proof = 3
    marks_its_start = True  # if not, the frame that it locks on to may begin with bytes of an earlier one

    def __init__(self) -> None:
        self._pending = bytearray()
        self._locked = False
        self._last: tuple[int, int] | None = None  # the counter and the number of the frame last given out
        self._skipped = 0  # bytes since then

    @abstractmethod
    def counter(self, frame: bytearray) -> int | None:
        """The frame's counter, or None if these bytes cannot be a frame."""

    @abstractmethod
    def values(self, frame: bytearray) -> Sequence[float]:
        """The ADC counts in a frame."""

    def feed(self, chunk: bytes) -> list[Sample]:
        pending, size, at, samples = self._pending, self.size, 0, []
        pending += chunk
        while len(pending) - at >= (needed := 2 if self._locked else self.proof) * size:
            first = self.counter(pending[at : at + size])
            if first is not None and all(
                self.counter(pending[at + n * size : at + (n + 1) * size]) == (first + n) % self.modulus
                for n in range(1, needed)
            ):
                if self._locked or self.marks_its_start:
                    samples.append(Sample(self._number(first), self.values(pending[at : at + size])))
                self._locked, at = True, at + size
            else:
                self._locked, at, self._skipped = False, at + 1, self._skipped + 1
        del pending[:at]
        return samples

    def _number(self, counter: int) -> int:
        if self._last is None:
            number = counter % 2  # keeps the counter's parity, by which a Daisy's frames are paired
        else:
            # Bytes were passed over, so at least one frame is missing, even if the counter has come full circle.
            step = (counter - self._last[0] - 1) % self.modulus + 1
            number = self._last[1] + step + (self.modulus if self._skipped and step == 1 else 0)
        self._last, self._skipped = (counter, number), 0
        return number
