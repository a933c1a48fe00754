"""Finds frames of a fixed size, each with a counter, in a byte stream without reliable sync bytes. No I/O."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

_RECENT_FRAMES, _FEWEST_RECENT_FRAMES = 32, 4


class Sample(NamedTuple):
    """One row of ADC counts. Its number counts lost samples too."""

    number: int
    values: Sequence[float]


class Parser(ABC):
    """Bytes in, samples out. How the bytes are split changes nothing, and no bytes make it raise."""

    @property
    def turn(self) -> int:
        """The samples after which its counter begins again, so that it cannot count a longer loss. 0 if never."""
        return 0

    @abstractmethod
    def feed(self, chunk: bytes) -> list[Sample]:
        """The samples that this chunk completes."""


class FirstThatFits(Parser):
    """Tries several parsers, and keeps the first that gives a sample. None may accept another's frames."""

    def __init__(self, parsers: Sequence[Parser]) -> None:
        self._parsers = parsers

    @property
    def turn(self) -> int:
        return self._parsers[0].turn

    def feed(self, chunk: bytes) -> list[Sample]:
        for parser in self._parsers:
            if samples := parser.feed(chunk):
                self._parsers = [parser]
                return samples
        return []


class FrameParser(Parser):
    """The base of the binary formats. Most have no checksum, and their sync bytes also occur in the data.

    So a frame is valid only if another follows right behind it, which costs one frame of delay. If that one has the
    next count, no byte was lost or added in between. If it has a later count, see `_is_whole_before_gap`. To lock on,
    at the start and after damage, takes `frames_to_lock` frames in a row.
    """

    size: int
    modulus = 256
    frames_to_lock = 3
    has_sync_bytes = True  # if not, the frame that it locks on to may begin with bytes of an earlier one

    def __init__(self, banks: int = 1) -> None:
        """`banks` is the number of sets of channels that take turns in the frames."""
        self._pending = bytearray()
        self._locked = False
        self._last: tuple[int, int] | None = None  # the counter and the number of the frame last given out
        self._skipped = 0  # bytes since then
        self._recent: list[deque[Sequence[float]]] = [deque(maxlen=_RECENT_FRAMES) for _ in range(banks)]

    @property
    def turn(self) -> int:
        return self.modulus

    @abstractmethod
    def counter(self, frame: bytearray) -> int | None:
        """The frame's counter, or None if these bytes cannot be a frame."""

    @abstractmethod
    def values(self, frame: bytearray) -> Sequence[float]:
        """The ADC counts in a frame."""

    def feed(self, chunk: bytes) -> list[Sample]:
        pending, size, at, samples = self._pending, self.size, 0, []
        pending += chunk
        while len(pending) - at >= (needed := 2 if self._locked else self.frames_to_lock) * size:
            frame = pending[at : at + size]
            first = self.counter(frame)
            if first is not None and self._is_whole(first, frame, pending[at + size : at + needed * size]):
                if self._locked or self.has_sync_bytes:
                    samples.append(Sample(self._number(first), self.values(frame)))
                    self._recent[first % len(self._recent)].append(samples[-1].values)
                self._locked, at = True, at + size
            else:
                self._locked, at, self._skipped = False, at + 1, self._skipped + 1
        del pending[:at]
        return samples

    def _is_whole(self, counter: int, frame: bytearray, following: bytearray) -> bool:
        later = [self.counter(following[at : at + self.size]) for at in range(0, len(following), self.size)]
        if later == [(counter + n + 1) % self.modulus for n in range(len(later))]:
            return True
        if not self._locked or not self.has_sync_bytes or later[0] is None:
            return False
        return self._is_whole_before_gap(counter, frame, later[0])

    def _is_whole_before_gap(self, counter: int, frame: bytearray, next_counter: int) -> bool:
        """Tells frames dropped whole, as by a radio, from two kinds of damage that leave the sync bytes in place.

        A garbled counter does not lie between its neighbours. A loss of bytes that joins the head of one frame to the
        tail of another can splice a wild value, so each value must lie within one range's width of its recent range.
        """
        assert self._last is not None
        if self._step(self._last[0], counter) + self._step(counter, next_counter) >= self.modulus:
            return False
        recent = self._recent[counter % len(self._recent)]
        if len(recent) < _FEWEST_RECENT_FRAMES:
            return False
        for value, history in zip(self.values(frame), zip(*recent, strict=True), strict=True):
            low, high = min(history), max(history)
            margin = high - low + 1
            if not low - margin <= value <= high + margin:
                return False
        return True

    def _step(self, earlier: int, later: int) -> int:
        """How far the counter has gone on: from 1 to `modulus`."""
        return (later - earlier - 1) % self.modulus + 1

    def _number(self, counter: int) -> int:
        if self._last is None:
            number = counter % 2  # keeps the counter's parity, by which a Daisy's frames are paired
        else:
            # Bytes were passed over, so at least one frame is missing, even if the counter has come full circle.
            step = self._step(self._last[0], counter)
            number = self._last[1] + step + (self.modulus if self._skipped and step == 1 else 0)
        self._last, self._skipped = (counter, number), 0
        return number
