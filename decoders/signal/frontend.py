"""The processing that all decoders of a source share: resampling into steps, and finding faults and artifacts."""

from collections.abc import Iterator
from typing import NamedTuple

from bcid.core.errors import BcidError
from bcid.core.stream import Array, Block, StreamInfo
from bcid.decoders.signal.artifacts import ArtifactDetector, Artifacts
from bcid.decoders.signal.faults import FaultDetector
from bcid.decoders.signal.framing import Framer, Frames

LEAST_RATE = 99.0


class CheckedFrames(NamedTuple):
    """Frames with their findings. None stands for nothing found."""

    frames: Frames
    faults: Array | None  # (steps, channels) indices into FAULT_NAMES
    artifacts: Artifacts | None


def check_rate(info: StreamInfo, owner: str) -> None:
    """Refuse a stream that is too slow to hold the beta band."""
    if info.rate < LEAST_RATE:
        raise BcidError(f"{owner} is sampled at {info.rate:g} Hz, and decoding needs 100 Hz or more. Raise its rate.")


class Frontend:
    """Blocks in, checked frames out."""

    def __init__(self, info: StreamInfo) -> None:
        self._framer, self._faults = Framer(info), FaultDetector(info)
        self.artifacts = ArtifactDetector(info)
        self.losses = self._framer.losses

    @property
    def broken(self) -> bool:
        """Whether no step has been completed since the start, or since a gap that was not bridged."""
        return self._framer.broken

    def feed(self, block: Block) -> Iterator[CheckedFrames]:
        """The steps that this block completes."""
        for frames in self._framer.feed(block):
            faults = self._faults(frames)
            yield CheckedFrames(frames, faults, self.artifacts(frames, faults))
            self.artifacts.learn()
