"""Stores recordings for tests and benchmarks."""

import contextlib
from pathlib import Path

from bcid.core.stream import Recording, Restart
from bcid.drivers.recordings.writer import RESTARTED, BrainVisionWriter


def write_recording(path: Path, recording: Recording) -> None:
    """Store a whole recording."""
    with contextlib.closing(BrainVisionWriter(path, recording.info)) as writer:
        for block in recording.blocks():
            if block.start > writer.samples:
                writer.gap(block.start - writer.samples, RESTARTED if isinstance(block, Restart) else "")
            for sample, label in block.markers:
                writer.mark(sample - block.start + writer.samples, label)
            writer.write(block.data)
