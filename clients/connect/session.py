"""A link that also keeps the daemon's status up to date, and passes each reply to whoever made the request."""

from collections.abc import Callable, Iterator
from typing import Any

from bcid.clients.client import result_of
from bcid.clients.connect.link import Link
from bcid.core.clock import now
from bcid.core.errors import NoDaemonError
from bcid.core.messages import Message, Reply, Scalar
from bcid.core.status import ClientStatus, Status

_STATUS_SECONDS = 0.5  # often enough for a screen to look live
_GONE: Reply = {"type": "reply", "id": None, "error": {"code": NoDaemonError.code, "message": "The daemon has gone."}}


class Session:
    """Go through `messages` several times a second. A subclass follows the status by extending `set_status`."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.status: Status | None = None  # None while there is no daemon
        self.losses = 0  # how many connections have been lost, each with its question and its requests
        self._waiting: dict[Scalar, Callable[[Reply], object]] = {}
        self._status_due = 0.0

    def client_named(self, name: str) -> ClientStatus | None:
        """The daemon's newest client of that name."""
        clients = self.status["clients"] if self.status else []
        return next((each for each in reversed(clients) if each["name"] == name), None)

    def request(self, method: str, on_reply: Callable[[Reply], object], /, **params: Any) -> None:
        """Send a request. `on_reply` is always called, with an error if the daemon goes before it has answered."""
        if (number := self.link.send(method, **params)) is None:
            on_reply(_GONE)
        else:
            self._waiting[number] = on_reply

    def refresh(self) -> None:
        """Fetch the status without the usual wait."""
        self._status_due = 0.0

    def messages(self, timeout: float) -> Iterator[Message]:
        """The fresh messages that come within `timeout`. Each reply is acted on in its turn among them."""
        for message in self.link.poll(timeout):
            if message["type"] == "reply" and (on_reply := self._waiting.pop(message["id"], None)):
                on_reply(message)
            yield message
        self.forget_lost_connection()
        if self.link.client and now() >= self._status_due and self._hear_status not in self._waiting.values():
            self._status_due = now() + _STATUS_SECONDS
            self.request("status", self._hear_status)

    def forget_lost_connection(self) -> None:
        """If the link has lost its connection, drop the status and fail the requests that were waiting."""
        if self.losses != self.link.losses:
            self.losses, unanswered, self._waiting = self.link.losses, self._waiting, {}
            self.set_status(None)
            for on_reply in unanswered.values():
                on_reply(_GONE)
            self.refresh()

    def _hear_status(self, reply: Reply) -> None:
        if "result" in reply:
            self.set_status(result_of(reply))

    def set_status(self, status: Status | None) -> None:
        """Take in a new status, or with None the loss of the daemon."""
        self.status = status
