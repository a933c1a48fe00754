"""The types in which signal passes from drivers to decoders. Time is counted in samples, lost ones included."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bcid.core.channels import Kind, kind_of, tidy_all
from bcid.core.errors import BcidError
from bcid.core.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE

Array = NDArray[Any]
_READ_VALUES = 512_000  # read from a file at a time; more would fall out of the processor's caches


class Marker(NamedTuple):
    """A label at a sample, counted from the stream's first."""

    sample: int
    label: str


@dataclass(frozen=True)
class StreamInfo:
    """What a stream holds. Make one with `StreamInfo.of`."""

    channels: tuple[str, ...]
    rate: float
    kinds: tuple[Kind, ...]
    calibrated: bool = True  # False: the values are ADC counts, not microvolts
    rails: tuple[tuple[float, float], ...] | None = None  # each channel's lowest and highest value, if known

    @classmethod
    def of(
        cls,
        channels: Sequence[str],
        rate: float,
        kinds: Sequence[Kind] | None = None,
        *,
        calibrated: bool = True,
        rails: Sequence[tuple[float, float]] | None = None,
    ) -> "StreamInfo":
        """Check the limits, tidy the names, and tell kinds from names unless they are given."""
        if not 1 <= len(channels) <= MAX_CHANNELS:
            raise BcidError(
                f"The stream has {len(channels)} channels; bcid takes 1 to {MAX_CHANNELS}. Change its montage."
            )
        if not MIN_RATE <= rate <= MAX_RATE:
            raise BcidError(
                f"The sample rate is {rate:g} Hz; bcid takes {MIN_RATE:g} to {MAX_RATE:g}. Change the rate."
            )
        kinds = tuple(kinds or map(kind_of, channels))
        return cls(tidy_all(channels), float(rate), kinds, calibrated, tuple(rails) if rails else None)

    def of_kind(self, *kinds: Kind) -> list[int]:
        """The columns that hold one of these kinds."""
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]


class Block(NamedTuple):
    """Consecutive samples. A `start` beyond the end of the block before means that samples were lost."""

    start: int
    data: Array  # (samples, channels), microvolts
    markers: Sequence[Marker] = ()

    @property
    def end(self) -> int:
        """The index after the last sample."""
        return self.start + len(self.data)


class Restart(Block):
    """The first block after a discontinuity. However short the gap before it, decoders never interpolate over it."""

    __slots__ = ()


@dataclass
class Recording:
    """A stored stream. It is read piece by piece, so a long one need not fit in memory."""

    path: Path
    info: StreamInfo
    samples: int
    read: Callable[[int, int], Array]  # (start, stop) -> (samples, channels)
    markers: list[Marker] = field(default_factory=list)
    gaps: list[tuple[int, int]] = field(default_factory=list)  # [start, stop) that hold only filler
    warnings: list[str] = field(default_factory=list)
    restarts: set[int] = field(default_factory=set)  # the ends of those gaps at which the source began anew

    @classmethod
    def of(cls, path: Path, info: StreamInfo, data: Array, markers: Sequence[Marker] = ()) -> "Recording":
        """A recording that is already in memory. `data` is (samples, channels), in microvolts."""
        return cls(path, info, len(data), lambda start, stop: data[start:stop], sorted(markers))

    @property
    def seconds(self) -> float:
        """The length of the recording."""
        return self.samples / self.info.rate

    def blocks(self, size: int | None = None) -> Iterator[Block]:
        """The stream again, with its gaps, in blocks of up to `size` samples."""
        # Readers have a cost per call, so small blocks are cut from larger reads.
        span = max(1, _READ_VALUES // len(self.info.channels))
        size = size or span
        span = max(size, span - span % size)
        position = told = 0
        for stop, resume in [*sorted(self.gaps), (self.samples, self.samples)]:
            for first in range(position, min(stop, self.samples), span):
                data = self.read(first, min(first + span, stop, self.samples))
                for offset in range(0, len(data), size):
                    piece, due = data[offset : offset + size], told
                    while told < len(self.markers) and self.markers[told].sample < first + offset + len(piece):
                        told += 1
                    kind = Restart if first + offset in self.restarts else Block
                    yield kind(first + offset, piece, self.markers[due:told])
            position = max(position, resume)
