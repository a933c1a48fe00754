"""Gets one notice through every route, in threads, so that no route waits for another and no caller for any."""

import logging
import threading
from collections.abc import Iterable

from bcid.core.clock import now
from bcid.core.errors import BcidError, describe_bug
from bcid.core.help.routes import HelpNotice, Route
from bcid.core.status import CallDelivery

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 2.0  # it doubles, up to the time between repeats
_QUICK_REPEATS, _SLOWER = 15, 10  # later repeats come ten times slower: ntfy's public server takes 250 messages a day


class Delivery:
    """It starts at once. A route that fails is tried again until `stop`, and a call is repeated every `repeat` s."""

    def __init__(self, notice: HelpNotice, routes: Iterable[Route], repeat: float) -> None:
        self.notice, self._repeat, self.began = notice, repeat, now()
        self.routes = [route for route in routes if notice.kind in ("call", "test") or not route.calls_only]
        self.problems: dict[Route, str] = {}  # of each route's latest try that has ended; empty if it worked
        self.reached: set[Route] = set()  # the routes that have taken it at least once
        self.acknowledged = False  # by the button on a phone
        self._stopped = threading.Event()
        for route in self.routes:
            for work in (self._send, self._listen) if notice.secret else (self._send,):
                threading.Thread(target=work, args=(route,), name=f"help by {route.name}", daemon=True).start()

    @property
    def failure(self) -> str:
        """Why it has reached nobody, once every route has been tried; else empty."""
        problems = dict(self.problems)
        return "" if self.reached or len(problems) < len(self.routes) else " ".join(problems.values())

    @property
    def progress(self) -> tuple[CallDelivery, str]:
        """How far it has got, and what has gone wrong on any route."""
        problems = " ".join(problem for problem in dict(self.problems).values() if problem)
        if not self.routes:
            return "no-route", ""
        return "sent" if self.reached else "failed" if self.failure else "sending", problems

    def stop(self) -> None:
        """Begin no further try."""
        self._stopped.set()

    def _send(self, route: Route) -> None:
        sent, retry = 0, _FIRST_RETRY_SECONDS
        while not self._stopped.is_set():
            if self._try(route):
                if self.notice.kind != "call" or route.calls_only:
                    return
                sent, retry = sent + 1, _FIRST_RETRY_SECONDS
                self._stopped.wait(self._repeat * (1 if sent < _QUICK_REPEATS else _SLOWER))
            elif self.notice.kind == "test":
                return
            else:
                self._stopped.wait(min(retry, self._repeat))
                retry = min(2 * retry, self._repeat)

    def _try(self, route: Route) -> bool:
        try:
            route.send(self.notice)
        except Exception as error:  # whatever it is, the next try must come
            problem = str(error) if isinstance(error, BcidError) else f"{route.name} failed: {describe_bug(error)}."
            if problem != self.problems.get(route):
                log.warning("The %s could not be sent. %s", self.notice.kind, problem)
            self.problems[route] = problem
            return False
        self.reached.add(route)
        self.problems[route] = ""
        return True

    def _listen(self, route: Route) -> None:
        if route.wait_for_button(self.notice.secret, self._stopped):
            self.acknowledged = True
