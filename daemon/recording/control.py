"""`bcid record`: one recorder for each source, started and stopped together."""

import logging
import re
from pathlib import Path

from bcid.core.errors import BcidError
from bcid.core.messages import Message
from bcid.daemon.decoding.engine import Audience, Engine
from bcid.daemon.recording.recorder import Recorder
from bcid.daemon.sources.source import Source
from bcid.drivers.recordings.writer import check_new_recording

log = logging.getLogger(__name__)


class Recordings:
    """Call with the engine's lock held."""

    def __init__(self, engine: Engine, audience: Audience) -> None:
        self._engine, self._audience = engine, audience
        self._running: list[tuple[Source, Recorder]] = []
        self._failure = ""

    def start(self, path: Path) -> Message:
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
            self._end()
            raise
        self._failure = ""
        return self._announce()

    def stop(self) -> list[Recorder]:
        """Stop, and return the recorders, which may still be writing."""
        if not self._running:
            raise BcidError(self._failure or "Nothing is being recorded. Start with: bcid record start")
        stopped = self._end()
        self._announce()
        return stopped

    def watch(self) -> None:
        """Stop with a message if a recorder has failed."""
        if failure := next((recorder.failure for _, recorder in self._running if recorder.failure), ""):
            log.error("%s", failure)
            self._failure = failure
            self.stop()

    def status(self) -> Message:
        """The `recording` part of the status."""
        each = [recorder.status() for _, recorder in self._running]
        status = each[0] | {"paths": [path for one in each for path in one["paths"]]} if each else {}
        return {"active": bool(each), "message": self._failure, **status}

    def _end(self) -> list[Recorder]:
        ended, self._running = self._running, []
        for pair in ended:
            self._engine.recorders.remove(pair)
            pair[1].stop()
        return [recorder for _, recorder in ended]

    def _announce(self) -> Message:
        self._audience.publish({"type": "state", "recording": self.status()})
        return self.status()
