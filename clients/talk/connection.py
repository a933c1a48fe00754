"""Talk's session with the daemon, which keeps the user's decoders reserved over reconnections and restarts."""

from collections.abc import Sequence

from bcid.clients.connect.claims import ClaimKeeper
from bcid.clients.connect.link import Link
from bcid.clients.connect.session import Session
from bcid.core.messages import Message
from bcid.core.protocol import STEP_SECONDS
from bcid.core.status import DecoderStatus, Status

NAME = "talk"


class TalkSession(Session):
    """Call `poll` several times a second."""

    def __init__(self, socket: str | None, topics: Sequence[str]) -> None:
        super().__init__(Link(socket, NAME, *topics))
        self.claims = ClaimKeeper(self, reserve=True)
        self.seconds = 0.0  # of signal since talk began
        self._heard_in_step: set[str] = set()

    @property
    def decoders(self) -> dict[str, DecoderStatus]:
        """The decoders by which the user can answer."""
        loaded = self.status["decoders"] if self.status else {}
        return {name: each for name, each in loaded.items() if each["paradigm"]}

    @property
    def is_holding(self) -> bool:
        """Whether there are such decoders, and talk has claimed them all."""
        return bool(self.decoders) and self.decoders.keys() <= self.claims.held

    @property
    def refusal(self) -> str:
        """Why a decoder could not be claimed."""
        return self.claims.refusal

    def lend_to(self, borrower: str | None) -> None:
        """Pass the decoders to the client of that name, or with None take them back."""
        self.claims.lend_to(borrower)

    def set_status(self, status: Status | None) -> None:
        self.status = status
        self.claims.wanted = set(self.decoders)
        self.claims.status_changed(status)

    def poll(self, timeout: float) -> list[Message]:
        """The fresh messages that come within `timeout`."""
        messages = list(self.messages(timeout))
        for message in messages:
            if message["type"] == "output" and message["decoder"] in self.decoders:
                if message["decoder"] in self._heard_in_step:  # a decoder's second output begins the next step
                    self._heard_in_step.clear()
                    self.seconds += STEP_SECONDS
                self._heard_in_step.add(message["decoder"])
        return messages

    def give_back(self) -> None:
        """End the reservation when talk is quit on purpose, so that the decoders work for every client again."""
        self.link.send("release", unreserve=True)
