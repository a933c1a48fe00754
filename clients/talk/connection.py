"""Talk's session with the daemon, which keeps the user's decoders reserved over reconnections and restarts."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from bcid.clients.client import Client
from bcid.clients.connect.claims import ClaimKeeper
from bcid.clients.connect.link import Link
from bcid.clients.connect.session import Session
from bcid.clients.talk.presence import DaemonWatch
from bcid.core.errors import BcidError
from bcid.core.messages import Message
from bcid.core.protocol import ARTIFACTS
from bcid.core.status import DecoderStatus, Status

NAME = "talk"
_GOODBYE_SECONDS = 2.0


class TalkSession(Session):
    """Call `poll` several times a second."""

    def __init__(self, socket: str | None, topics: Sequence[str], config: Path | None = None) -> None:
        super().__init__(Link(socket, NAME, *topics))
        self._socket = socket
        self.claims = ClaimKeeper(self, reserve=True)
        self.presence = DaemonWatch(self, config)
        self.seconds = 0.0  # of signal since talk began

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
    def usable(self) -> dict[str, DecoderStatus]:
        """Those that can answer at present."""
        working = {name: each for name, each in self.decoders.items() if each["veto"] in ("", *ARTIFACTS)}
        has_screen = self.status is not None and self.status.get("screen") is not None
        shown = {name: each for name, each in working.items() if has_screen or each["paradigm"] != "flashes"}
        return {name: each for name, each in shown.items() if not each.get("set_aside")}

    @property
    def can_flash(self) -> bool:
        """Whether a question would be put by flashes now."""
        return any(each["paradigm"] == "flashes" for each in self.usable.values())

    @property
    def body_switches(self) -> list[str]:
        """The muscle and eye switches, whose presses are sure enough to scan by."""
        return [name for name, each in self.decoders.items() if each["kind"] == "switch" and each["signal"] != "brain"]

    @property
    def is_distrusted(self) -> bool:
        """Whether every decoder that is switched on has been set aside for a wrong known answer."""
        switched_on = [each for each in self.decoders.values() if each["veto"] != "disarmed"]
        return bool(switched_on) and all(each.get("set_aside") for each in switched_on)

    @property
    def is_stopped(self) -> bool:
        """Whether an emergency stop still holds. The user can then call and speak, but not act."""
        is_spared = any(not each["armed"] and each["veto"] != "disarmed" for each in self.decoders.values())
        return bool(self.status and self.status["emergency"]) or is_spared

    @property
    def refusal(self) -> str:
        """Why a decoder could not be claimed."""
        return self.claims.refusal

    def lend_to(self, borrower: str | None) -> None:
        """Pass the decoders to the client of that name, or with None take them back."""
        self.claims.lend_to(borrower)

    def set_status(self, status: Status | None) -> None:
        self.status = status
        self.claims.wanted = set(self.decoders) if self.presence.is_accepted else set()
        self.claims.status_changed(status)

    def poll(self, timeout: float) -> list[Message]:
        """The fresh messages that come within `timeout`."""
        messages = list(self.messages(timeout))
        for message in messages:
            if message["type"] == "quality":  # it comes once in each second of each source's signal
                self.seconds += 1 / max(1, len(self.status["sources"]) if self.status else 1)
        return messages

    def give_back(self) -> None:
        """Say that talk is quit on purpose, so that it is not missed, and the decoders work for every client again."""
        self.link.send("release", unreserve=True)
        # On a connection of its own, since the link may just have been dropped.
        with contextlib.suppress(BcidError), Client(self._socket, _GOODBYE_SECONDS) as client:
            client.call("presence.end", pid=os.getpid())
