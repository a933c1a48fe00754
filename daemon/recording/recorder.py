"""Records one source, writing in another thread so that decoding never waits for the disk."""

import contextlib
import queue
import threading
from collections.abc import Callable
from pathlib import Path

from bcid.core.errors import reason
from bcid.core.files import unused_path
from bcid.core.stream import Block, Restart, StreamInfo
from bcid.drivers.recordings.writer import RESTARTED, BrainVisionWriter, check_new_recording

_MOST_WAITING_BYTES = 128 * 1024 * 1024


class Recorder:
    """Writes a source's signal. A reconnection goes on in the same file, or in a new one if the montage differs."""

    def __init__(self, path: Path, info: StreamInfo | None, position: int) -> None:
        """Record from sample `position` on. Without `info`, the files are made when the first stream begins."""
        check_new_recording(path)
        self.paths = [path]
        self.failure = ""  # why it has ended before it was stopped
        self.write_failed = False
        self._writer = BrainVisionWriter(path, info) if info else None
        self._position = position  # the stream's sample that the file's next row stands for
        self._queued = self._written = 0  # bytes; each is changed by one thread only
        self._work: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._done = threading.Event()
        threading.Thread(target=self._run, name="recorder", daemon=True).start()

    def begin(self, info: StreamInfo) -> None:
        """A new stream starts."""
        self._work.put(lambda: self._begin(info))

    def add(self, block: Block) -> None:
        """Append a block and its markers."""
        self._queued += block.data.nbytes
        if self._queued - self._written > _MOST_WAITING_BYTES:
            self._fail("the disk is too slow")
        else:
            self._work.put(lambda: self._add(block))

    def mark(self, sample: int, label: str, kind: str = "Comment") -> None:
        """Append a marker at a sample of the current stream."""
        self._work.put(lambda: self._mark(sample, label, kind))

    def stop(self) -> None:
        """Write what is waiting, then close."""
        self._work.put(None)

    def wait(self, timeout: float) -> bool:
        """Wait until everything is synced to disk, or writing has failed."""
        return self._done.wait(timeout)

    @property
    def seconds(self) -> float:
        """How much signal the newest file holds."""
        writer = self._writer
        return round(writer.samples / writer.info.rate, 2) if writer else 0.0

    def _fail(self, cause: str) -> None:
        self.write_failed = True
        self.failure = self.failure or (
            f"Recording to {self.paths[-1]} stopped: {cause}. What was written is kept, and decoding goes on. "
            "Free some disk space, then start a new recording."
        )

    def _run(self) -> None:
        try:
            try:
                while (task := self._work.get()) and not self.write_failed:
                    task()
            finally:
                if self._writer:
                    _close(self._writer)
        except Exception as error:
            self._fail(reason(error).rstrip("."))
        self._done.set()

    def _begin(self, info: StreamInfo) -> None:
        old, self._position = self._writer, 0
        if old and old.info == info:
            if old.samples:
                old.gap(1, RESTARTED)
                old.begin_segment()
            return
        path = unused_path(self.paths[0], ".eeg", ".vmrk")
        self._writer = BrainVisionWriter(path, info)
        self.paths = [*self.paths, path] if old else [path]
        if old:
            _close(old)

    def _add(self, block: Block) -> None:
        if self._writer:
            if block.start > self._position:
                self._writer.gap(block.start - self._position, RESTARTED if isinstance(block, Restart) else "")
            self._writer.write(block.data)
            self._position = block.end
            for sample, label in block.markers:
                self._mark(sample, label, "Stimulus")
        self._written += block.data.nbytes

    def _mark(self, sample: int, label: str, kind: str) -> None:
        if self._writer:
            self._writer.mark(self._writer.samples + sample - self._position, label, kind)


def _close(writer: BrainVisionWriter) -> None:
    with contextlib.closing(writer):
        writer.sync()
