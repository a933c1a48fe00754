"""Keeps a client's claims over reconnections and restarts. A claim sends a decoder's events to that client alone."""

from bcid.clients.connect.session import Session
from bcid.core.messages import Reply
from bcid.core.status import Status


class ClaimKeeper:
    """Give it each new status, and it claims again whichever of the `wanted` decoders it does not have.

    With `reserve`, their events do not go to other clients even after this one has gone.
    """

    def __init__(self, session: Session, *, reserve: bool = False) -> None:
        self._session, self._reserve = session, reserve
        self.wanted: set[str] = set()
        self.held: set[str] = set()
        self.refusal = ""  # the daemon's words, if it refused the latest claim
        self._borrower: str | None = None
        self._unanswered: dict[str, object] = {}  # for each decoder, the callback of its latest request

    def hold(self, name: str) -> None:
        """Claim this decoder in place of any others. If it is held already, it is not released in between."""
        if self.wanted != {name}:
            self.release()
            self.wanted = {name}
            self._claim(name)

    def release(self) -> None:
        """Give the decoders back."""
        for name in self.wanted:
            self._session.link.send("release", decoder=name)
        self.wanted, self.held, self._unanswered, self.refusal = set(), set(), {}, ""

    def lend_to(self, borrower: str | None) -> None:
        """Have the events go to the client of that name, or with None take them back, before any later request."""
        self._borrower = borrower
        for name in self.wanted:
            self._claim(name)

    def status_changed(self, status: Status | None) -> None:
        """Notice the claims that have ended, with the connection or with their decoder, and make them again."""
        if status is None:
            self.held, self._unanswered = set(), {}
            return
        self.held &= status["decoders"].keys()
        for name in (self.wanted & status["decoders"].keys()) - self._unanswered.keys():
            holder, veto = status["decoders"][name]["claimed_by"], status["decoders"][name]["veto"]
            # A reserved decoder is still ours while a borrower, or another client's question, uses it.
            if not self._reserve and (holder is None or veto == "claimed"):
                self.held.discard(name)
            if name not in self.held or holder != (self._borrower or self._session.link.name):
                self._claim(name)

    def _claim(self, name: str) -> None:
        def on_reply(reply: Reply) -> None:
            if self._unanswered.get(name) is on_reply:  # else it was released or claimed again meanwhile
                del self._unanswered[name]
                self.refusal = reply["error"]["message"] if "error" in reply else ""
                self.held = self.held - {name} if self.refusal else self.held | {name}

        self._unanswered[name] = on_reply
        self._session.request("claim", on_reply, decoder=name, reserve=self._reserve)
        if self._borrower and (borrower := self._session.client_named(self._borrower)):
            self._session.link.send("lend", decoder=name, client=borrower["id"])
