"""`bcid record`: one recorder for each source, started and stopped together."""

import logging
import re
from pathlib import Path

from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.messages import RecordingStatus
from bcid.core.results import Recorded
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.recording.recorder import Recorder
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source
from bcid.drivers.recordings.writer import check_new_recording

log = logging.getLogger(__name__)

_SYNC_SECONDS = 8.0  # less than a client waits for its reply


class RecordingControl:
    """Starts, stops and watches the recorders. Call it with the engine's lock held."""

    def __init__(self, engine: Engine, audience: Audience) -> None:
        self._engine, self._audience = engine, audience
        self._running: list[tuple[Source, Recorder]] = []
        self._ended_early: list[Recorder] = []

    def start(self, path: Path) -> RecordingStatus:
        """The first source goes to `path`, and each other one beside it, with its name added."""
        if self._running:
            raise BcidError(f"Already recording to {self.status()['path']}. Stop that first: bcid record stop")
        if not self._engine.sources:
            raise BcidError("There is no source to record. Name one in the config or with --source.")
        names = [re.sub(r"\W", "_", name) for name in self._engine.sources]
        paths = [path, *(path.with_stem(f"{path.stem}-{name}") for name in names[1:])]
        for each in paths:
            check_new_recording(each)
        try:
            for source, each in zip(self._engine.sources.values(), paths, strict=True):
                self._running.append((source, Recorder(each, source.info, source.position)))
                self._engine.recorders.append(self._running[-1])
        except BcidError:
            self._end(self._running)
            raise
        self._ended_early = []
        self._announce()
        return self.status()

    def stop(self) -> list[Recorder]:
        """Stop, and return every recorder since the start. Some may still be writing: see `finish`."""
        if not self._running:
            raise BcidError(self.status()["message"] or "Nothing is being recorded. Start with: bcid record start")
        stopped = self._end(self._running)
        self._announce()
        return stopped + self._ended_early

    def watch(self) -> None:
        """End each recorder that has failed, with a message. The others go on."""
        if failed := [pair for pair in self._running if pair[1].failure]:
            for recorder in self._end(failed):
                log.error("%s", recorder.failure)
                self._ended_early.append(recorder)
            self._announce()

    def status(self) -> RecordingStatus:
        """The `recording` part of the status."""
        message = " ".join(recorder.failure for recorder in self._ended_early)
        if not self._running:
            return {"active": False, "message": message}
        return {"active": True, "message": message, **_extent([recorder for _, recorder in self._running])}

    def _end(self, pairs: list[tuple[Source, Recorder]]) -> list[Recorder]:
        self._running = [pair for pair in self._running if pair not in pairs]
        for pair in pairs:
            self._engine.recorders.remove(pair)
            pair[1].stop()
        return [recorder for _, recorder in pairs]

    def _announce(self) -> None:
        self._audience.publish({"type": "state", "recording": self.status()})


def finish(recorders: list[Recorder]) -> Recorded:
    """Wait, without the lock, until the stopped recorders' files are synced to disk. Raises if any write failed."""
    deadline = now() + _SYNC_SECONDS
    for recorder in recorders:
        if not recorder.wait(max(0.0, deadline - now())):
            raise BcidError(f"The disk is slow, and {recorder.paths[-1]} is still being written. Leave the daemon on.")
    if failures := [recorder.failure for recorder in recorders if recorder.write_failed]:
        raise BcidError(" ".join(failures))
    return _extent(recorders)


def _extent(recorders: list[Recorder]) -> Recorded:
    paths = [str(path) for recorder in recorders for path in recorder.paths]
    return {"path": str(recorders[0].paths[-1]), "paths": paths, "seconds": recorders[0].seconds}
