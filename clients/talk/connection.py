"""Talk's hold on the daemon: it keeps the user's decoders reserved, over reconnections and restarts."""

from collections.abc import Iterable, Sequence

from bcid.clients.client import result_of
from bcid.clients.connect.link import Link
from bcid.core.clock import now
from bcid.core.messages import Message, Reply
from bcid.core.protocol import ANSWERING_KINDS, STEP_SECONDS
from bcid.core.status import ClientStatus, DecoderStatus, Status

NAME = "talk"
_STATUS_SECONDS = 0.5


class Connection:
    """Call `poll` several times a second."""

    def __init__(self, socket: str | None, topics: Sequence[str]) -> None:
        self.link = Link(socket, NAME, *topics)
        self.status: Status | None = None
        self.losses = 0  # counts the connections that were lost, with their questions and requests
        self.seconds = 0.0  # of signal since talk began
        self.borrower: str | None = None  # the name of the client that is to have the events
        self.refusal = ""  # why a decoder could not be claimed
        self._claimed: set[str] = set()
        self._claims_sent: dict[int | None, str] = {}
        self._status_request: int | None = None
        self._status_due = 0.0
        self._heard_in_step: set[str] = set()

    @property
    def decoders(self) -> dict[str, DecoderStatus]:
        """Those that the user works."""
        loaded = self.status["decoders"] if self.status else {}
        return {name: each for name, each in loaded.items() if each["kind"] in ANSWERING_KINDS}

    @property
    def is_holding(self) -> bool:
        """Whether there are decoders, and all are ours."""
        return bool(self.decoders) and self.decoders.keys() <= self._claimed

    def client_named(self, name: str) -> ClientStatus | None:
        """The newest connection of that name."""
        clients = self.status["clients"] if self.status else []
        return next((each for each in reversed(clients) if each["name"] == name), None)

    def lend_to(self, borrower: str | None) -> None:
        """Pass the decoders on, or with None take them back. Later requests find that done."""
        self.borrower = borrower
        self._hold(self.decoders)

    def poll(self, timeout: float) -> list[Message]:
        """The fresh messages that come within `timeout`."""
        messages = self.link.poll(timeout)
        if self.link.problem:
            if self.status or self._status_request:
                self.losses += 1
            self.status, self._status_request, self._claimed, self._claims_sent = None, None, set(), {}
            return []
        for message in messages:
            if message["type"] == "reply":
                self._hear_reply(message)
            elif message["type"] == "output" and message["decoder"] in self.decoders:
                self._count_output(message["decoder"])
        if self._status_request is None and now() >= self._status_due:
            self._status_request, self._status_due = self.link.send("status"), now() + _STATUS_SECONDS
        return messages

    def _count_output(self, decoder: str) -> None:
        """A step has passed when any one decoder speaks for the second time."""
        if decoder in self._heard_in_step:
            self._heard_in_step.clear()
            self.seconds += STEP_SECONDS
        self._heard_in_step.add(decoder)

    def _hear_reply(self, reply: Reply) -> None:
        if reply["id"] == self._status_request:
            self._status_request, self.status = None, result_of(reply)
            wanted = self.borrower or NAME
            strayed = [name for name, each in self.decoders.items() if each["claimed_by"] != wanted]
            self._hold({*strayed, *(self.decoders.keys() - self._claimed)})
        elif isinstance(reply["id"], int) and (name := self._claims_sent.pop(reply["id"], None)):
            self.refusal = reply["error"]["message"] if "error" in reply else ""
            if self.refusal:
                self._claimed.discard(name)
            else:
                self._claimed.add(name)

    def _hold(self, names: Iterable[str]) -> None:
        borrower = self.client_named(self.borrower) if self.borrower else None
        for name in names:
            self._claims_sent[self.link.send("claim", decoder=name, reserve=True)] = name
            if borrower:
                self.link.send("lend", decoder=name, client=borrower["id"])

    def give_back(self) -> None:
        """A helper ends talk on purpose, so the decoders work for every client again."""
        self.link.send("release", unreserve=True)
