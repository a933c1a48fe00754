"""A feedback application's claim on its decoder, which keeps the decoder's events from every other client."""

import asyncio

from bcid.clients.tui.connection import DaemonConnection
from bcid.core.messages import Reply
from bcid.core.status import Status


class ClaimKeeper:
    """Asks again with each new status for as long as it is wanted and not held, as after a reconnection."""

    def __init__(self, daemon: DaemonConnection) -> None:
        self._daemon = daemon
        self._decoder: str | None = None
        self._asked: asyncio.Future[Reply] | None = None
        self.held = False
        self.refusal = ""  # the daemon's words, if it has said no

    def hold(self, decoder: str) -> None:
        """Claim this decoder in place of any other. One that is held already is not let go in between."""
        if decoder != self._decoder:
            self.release()
            self._decoder = decoder
            self._ask()

    def release(self) -> None:
        """Give the decoder back."""
        if self._decoder is not None:
            self._daemon.send("release", decoder=self._decoder)
        self._decoder, self._asked, self.held, self.refusal = None, None, False, ""

    def status_changed(self, status: Status | None) -> None:
        """Notice that the claim has ended, with the connection or with its decoder, and make it again."""
        if self._decoder is None:
            return
        if status is None:
            self._asked, self.held = None, False
            return
        decoder = status["decoders"].get(self._decoder)
        if decoder is None or decoder["claimed_by"] is None or decoder["veto"] == "claimed":
            self.held = False
        if decoder is not None and not self.held and self._asked is None:
            self._ask()

    def _ask(self) -> None:
        self._asked = self._daemon.ask("claim", decoder=self._decoder)
        self._asked.add_done_callback(self._answered)

    def _answered(self, asked: asyncio.Future[Reply]) -> None:
        if asked is not self._asked:
            return  # it is about an earlier decoder or an earlier connection
        error = asked.result().get("error")
        self._asked, self.held = None, error is None
        self.refusal = error["message"] if error else ""
