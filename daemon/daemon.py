"""The daemon as a whole: its parts, its main loop, and its start and end."""

import gc
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from bcid.core import VERSION
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.logs import logging_to_stderr
from bcid.core.paths import socket_path
from bcid.core.protocol import HEARTBEAT_SECONDS
from bcid.core.systemd import Notifier
from bcid.daemon.asking.questions import Questions
from bcid.daemon.calibration.control import Calibrations
from bcid.daemon.configuration.config import Config
from bcid.daemon.configuration.plan import Plan, make_plan
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.deployment import Deployment
from bcid.daemon.help.desk import HelpDesk
from bcid.daemon.interlock.keeper import StateKeeper
from bcid.daemon.interlock.state_file import state_path
from bcid.daemon.recording.control import RecordingControl
from bcid.daemon.requests import asking, ending, flashing, helping, models, observing, permissions, signals  # noqa: F401 - for the methods
from bcid.daemon.requests.dispatch import Parts, prepare
from bcid.daemon.sockets.listener import listen
from bcid.daemon.sockets.server import Server

log = logging.getLogger(__name__)

_LAST_REQUEST_SECONDS = 10.0


class Daemon:
    """Owns the parts. Quick requests and the heartbeat are handled by the main thread."""

    def __init__(
        self, listener: socket.socket, plan: Plan, read_config: Callable[[], Config], socket_activated: bool = False
    ) -> None:
        self._lock = threading.RLock()
        server = Server(listener, self._lock)
        address = Path(listener.getsockname())
        keeper = StateKeeper(state_path(address))
        if plan.config.only_named:
            keeper.arm_given(plan.config.decoders)
        engine = Engine(server, self._lock, keeper)
        questions = Questions(engine, server)
        deployment = Deployment(engine, plan, read_config)
        desk = HelpDesk(engine, deployment, state_path(address, "help"))
        server.on_close += [questions.client_left, engine.release, desk.talk.client_left]
        deployment.on_reload.append(desk.read_config)
        recordings, calibrations = (
            RecordingControl(engine, server),
            Calibrations(engine, server, deployment, questions.screens),
        )
        desk.obstacles += [questions.obstacle, calibrations.obstacle]
        questions.log.keeps_words = lambda: deployment.plan.config.record_words
        self._parts = Parts(
            server, engine, deployment, recordings, calibrations, questions, desk, now(), socket_activated
        )
        self._notifier = Notifier()
        self._signals: list[int] = []

    def run(self) -> None:
        """Serve until SIGTERM, SIGINT or the request `shutdown`. SIGHUP reloads the config."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._signals.append(number))
        server, due = self._parts.server, now()
        gc.freeze()  # scipy alone leaves enough objects to make a full collection take longer than a step
        self._notifier.tell("READY=1")
        try:
            while not set(self._signals) - {signal.SIGHUP}:
                if self._signals:
                    self._signals.pop(0)
                    server.in_background(self._reload_on_signal)
                server.serve(partial(prepare, self._parts), max(0.0, due - now()))
                if now() >= due:
                    due = now() + HEARTBEAT_SECONDS
                    self._beat()
        finally:
            self._notifier.tell("STOPPING=1")
            self._finish_requests()
            self._close()

    def _finish_requests(self) -> None:
        """A slow request that is under way gets its reply, as `shutdown` itself must."""
        finished = threading.Event()
        self._parts.server.in_background(finished.set)
        finished.wait(_LAST_REQUEST_SECONDS)

    def _reload_on_signal(self) -> None:
        try:
            self._parts.deployment.reload()
            self._notifier.tell("STATUS=Reloaded the config.")
        except BcidError as error:
            self._notifier.tell(f"STATUS={' '.join(str(error).split())}")

    def _beat(self) -> None:
        parts = self._parts
        with self._lock:
            parts.engine.keeper.follow_latch()
            parts.calibrations.watch()
            parts.questions.beat()
            parts.recordings.watch()
            parts.help.watch()
            parts.engine.settle()
            parts.engine.display.beat()
        self._notifier.feed_watchdog()

    def _close(self) -> None:
        parts = self._parts
        with self._lock:
            recorders = [recorder for _, recorder in parts.engine.recorders]
            parts.questions.close()
            parts.calibrations.abandon("The daemon was stopped.")
            if parts.recordings.status()["active"]:
                parts.recordings.stop()
            sources = list(parts.engine.sources.values())
            parts.engine.set_sources({})
        parts.server.close()
        parts.help.close()
        for recorder in recorders:
            recorder.wait(10)
        for source in sources:
            source.supervisor.join()


def serve(read_config: Callable[[], Config], socket_flag: str | None) -> None:
    """Run a daemon in this process."""
    with logging_to_stderr():
        plan = make_plan(read_config())
        path = socket_path(socket_flag or os.environ.get("BCID_SOCKET") or plan.config.socket)
        socket_activated = os.environ.get("LISTEN_PID") == str(os.getpid())
        with listen(path) as listener, threadpool_limits(1):
            log.info("bcid %s is listening at %s.", VERSION, listener.getsockname())
            if not plan.drivers:
                log.info("No source is set up. Choose one with `bcid tui`, in the config, or with --source.")
            Daemon(listener, plan, read_config, socket_activated).run()
