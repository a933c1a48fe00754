"""Pings an outside monitor while all is well. It is the monitor that notices a power cut or a dead network."""

import threading

from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.web import WebService


class MonitorPing:
    """One request at a time, in a thread."""

    def __init__(self) -> None:
        self.problem = ""  # why the latest ping failed
        self._thread: threading.Thread | None = None
        self._due = 0.0

    def ping_if_due(self, monitor: WebService, interval: float) -> None:
        """Ping, unless the last ping is under way or less than `interval` seconds old."""
        if now() >= self._due and not (self._thread and self._thread.is_alive()):
            self._due = now() + interval
            self._thread = threading.Thread(target=self._ping, args=(monitor,), name="ping", daemon=True)
            self._thread.start()

    def _ping(self, monitor: WebService) -> None:
        try:
            monitor.request()
            self.problem = ""
        except BcidError as error:
            self.problem = str(error)
