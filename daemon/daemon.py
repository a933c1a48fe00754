"""The daemon as a whole: its parts, its main loop, and its start and end."""

import gc
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from bcid.core import VERSION
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.limits import MAX_DECODERS
from bcid.core.logs import logging_to_stderr
from bcid.core.messages import Message
from bcid.core.paths import socket_path
from bcid.core.protocol import HEARTBEAT_SECONDS
from bcid.core.systemd import Notifier
from bcid.daemon.calibration.control import Calibrations
from bcid.daemon.configuration.config import Config, DecoderConfig
from bcid.daemon.configuration.plan import Plan, make_plan
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.decoding.lsl_outlets import LslOutlets
from bcid.daemon.recording.control import Recordings
from bcid.daemon.requests import Requests
from bcid.daemon.sockets.listener import listen
from bcid.daemon.sockets.server import Server
from bcid.decoders.registry import load_model

log = logging.getLogger(__name__)


class Daemon:
    """Owns the parts. Requests and the heartbeat are handled by the main thread."""

    def __init__(self, listener: socket.socket, plan: Plan, read_config: Callable[[], Config]) -> None:
        self.lock = threading.RLock()
        self.server = Server(listener, self.lock)
        self.engine = Engine(self.server, self.lock)
        self.recordings = Recordings(self.engine, self.server)
        self.calibrations = Calibrations(self.engine, self.server, self.load)
        self.emergency = False
        self.config_error = ""
        self._outlets = LslOutlets(self.engine)
        self._read_config = read_config
        self._notifier = Notifier()
        self._began = now()
        self._signals: list[int] = []
        self.apply(plan)

    def apply(self, plan: Plan) -> None:
        """Run what the plan says, leaving alone what it does not change."""
        with self.lock:
            self.plan, engine = plan, self.engine
            engine.set_sources(plan.drivers)
            for name in engine.slots.keys() - {slot.name for slot in plan.slots}:
                del engine.slots[name]
            for slot in plan.slots:
                old = engine.slots.get(slot.name)
                if not (
                    old and (old.config, old.path, old.model.summary) == (slot.config, slot.path, slot.model.summary)
                ):
                    engine.put(slot)
            self._outlets.configure(plan.config.lsl)
        for note in plan.notes:
            log.warning("%s", note)

    def reload(self) -> None:
        """Read the config again. If anything in it is wrong, the old one stays in force."""
        try:
            plan = make_plan(self._read_config())
        except BcidError as error:
            self.config_error = f"The config was not reloaded, and the old one stays in force. {error}"
            log.error("%s", self.config_error)
            raise BcidError(self.config_error) from error
        self.config_error = ""
        self.apply(plan)
        log.info("Reloaded the config.")

    def load(self, name: str, path: Path) -> LoadedDecoder:
        """Load a model under a name, or swap the one that has it."""
        old = self.engine.slots.get(name)
        if old is None and len(self.engine.slots) >= MAX_DECODERS:
            raise BcidError(f"The limit of {MAX_DECODERS} decoders is reached. Remove one with: bcid unload NAME")
        slot = LoadedDecoder(
            name, path, load_model(path), old.config if old else self.plan.config.decoders.get(name, DecoderConfig())
        )
        with self.lock:
            slot.armed &= not self.emergency
            self.engine.put(slot)
            self.engine.announce()
        log.info("Decoder %s uses %s.", name, path)
        return slot

    def status(self) -> Message:
        """The `status` reply."""
        engine = self.engine
        return {
            "version": VERSION,
            "pid": os.getpid(),
            "uptime": round(now() - self._began, 1),
            "config": str(self.plan.config.path) if self.plan.config.path else None,
            "data": str(self.plan.store.folder),
            "notes": list(filter(None, [self.config_error, self._outlets.problem, *self.plan.notes])),
            "emergency": self.emergency,
            "sources": {name: source.status() for name, source in engine.sources.items()},
            "decoders": {name: slot.status(engine.veto(slot)) for name, slot in engine.slots.items()},
            "recording": self.recordings.status(),
            "calibration": self.calibrations.cue,
            "clients": [
                {
                    "id": each.number,
                    "name": each.name,
                    "topics": sorted(each.topics),
                    "dropped": each.dropped,
                    "report": each.report,
                }
                for each in self.server.connections
            ],
        }

    def run(self) -> None:
        """Serve until SIGTERM or SIGINT. SIGHUP reloads the config."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._signals.append(number))
        requests, due = Requests(self), now()
        gc.freeze()  # scipy alone leaves enough objects to make a full collection take longer than a step
        self._notifier.tell("READY=1")
        try:
            while not set(self._signals) - {signal.SIGHUP}:
                if self._signals:
                    self._signals.pop(0)
                    self._reload_on_signal()
                self.server.serve(requests.handle, max(0.0, due - now()))
                if now() >= due:
                    due = now() + HEARTBEAT_SECONDS
                    self._beat()
        finally:
            self._notifier.tell("STOPPING=1")
            self._close()

    def _reload_on_signal(self) -> None:
        try:
            self.reload()
            self._notifier.tell("STATUS=Reloaded the config.")
        except BcidError as error:
            self._notifier.tell(f"STATUS={' '.join(str(error).split())}")

    def _beat(self) -> None:
        self.calibrations.watch()
        with self.lock:
            self.recordings.watch()
            self.engine.announce()
            self.server.publish(self.engine.heartbeat() | {"emergency": self.emergency})
        self._notifier.feed_watchdog()

    def _close(self) -> None:
        with self.lock:
            recorders = [recorder for _, recorder in self.engine.recorders]
            self.calibrations.abandon("The daemon was stopped.")
            if self.recordings.status()["active"]:
                self.recordings.stop()
            sources = list(self.engine.sources.values())
            self.engine.set_sources({})
        self.server.close()
        for recorder in recorders:
            recorder.wait(10)
        for source in sources:
            source.supervisor.join()


def serve(read_config: Callable[[], Config], socket_flag: str | None) -> None:
    """Run a daemon in this process."""
    with logging_to_stderr():
        plan = make_plan(read_config())
        path = socket_path(socket_flag or os.environ.get("BCID_SOCKET") or plan.config.socket)
        with listen(path) as listener, threadpool_limits(1):
            log.info("bcid %s is listening at %s.", VERSION, listener.getsockname())
            if not plan.drivers:
                log.info("No source is set up. Choose one with `bcid tui`, in the config, or with --source.")
            Daemon(listener, plan, read_config).run()
