"""Runs the terminal UI's session with the daemon in asyncio's event loop."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

from bcid.clients.client import result_of
from bcid.clients.connect.link import RETRY_SECONDS, Link
from bcid.clients.connect.session import Session
from bcid.clients.tui.frame.key_words import name_keys
from bcid.core.errors import NoDaemonError
from bcid.core.messages import Message, Reply
from bcid.core.paths import socket_path
from bcid.core.protocol import HEARTBEAT_SECONDS
from bcid.core.status import Status

_TOPICS = ("output", "event", "marker", "cue", "round", "answer")
_PATIENCE_SECONDS = 3.0  # a slow terminal or SSH link must not cost the operator a question or a claim


class TuiSession(Session):
    """Passes each message to `hear`, and each new status to `status_changed`: None says that there is no daemon.

    Where the daemon's words name a shell command that has a key, the views are given the key.
    """

    def __init__(
        self, path: str | None, hear: Callable[[Message], None], status_changed: Callable[[Status | None], None]
    ) -> None:
        super().__init__(Link(path, "tui", *_TOPICS, patience=_PATIENCE_SECONDS))
        self.path, self._hear, self._status_changed = socket_path(path), hear, status_changed
        self.wants_samples = False
        self._wake = asyncio.Event()

    async def call(self, method: str, /, **params: Any) -> Any:
        """The result of a request, whose type is in `bcid.core.results`. The status is fetched again right after it."""
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        if not self.link.client:
            raise NoDaemonError("There is no daemon. Press Enter to start one.")
        self.request(method, lambda message: None if reply.cancelled() else reply.set_result(message), **params)
        result = result_of(name_keys(await reply))
        self.refresh()
        return result

    def refresh(self) -> None:
        """Fetch the status, and act on `wants_samples`, without the usual wait."""
        super().refresh()
        self._wake.set()

    def set_status(self, status: Status | None) -> None:
        if status is not None and "interlock" not in status:
            self.link.problem = f"The daemon at {self.path} is from an older bcid. Restart it."
            return
        self.status = name_keys(status)
        self._status_changed(self.status)

    async def run(self) -> None:
        """Stay connected, for as long as this task lives."""
        loop = asyncio.get_running_loop()
        while True:
            await asyncio.to_thread(self.link.connect)  # a daemon that hangs must not freeze the screen
            if self.link.client:
                loop.add_reader(descriptor := self.link.client.fileno(), self._wake.set)
                try:
                    await self._listen()
                finally:
                    loop.remove_reader(descriptor)
                    self.link.close()
                self.forget_lost_connection()
            else:
                self.set_status(None)
            await asyncio.sleep(RETRY_SECONDS)

    async def _listen(self) -> None:
        has_samples = False
        while self.link.client:
            self._wake.clear()
            if has_samples != self.wants_samples:
                has_samples = self.wants_samples
                self.link.send("subscribe" if has_samples else "unsubscribe", topics=["samples"])
            for message in self.messages(0):
                if message["type"] == "reply":
                    await asyncio.sleep(0)  # whoever awaits it takes it in now, or it would undo a later message
                else:
                    self._hear(message if message["type"] in ("output", "samples") else name_keys(message))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2 * HEARTBEAT_SECONDS):  # the link must notice a silence too
                    await self._wake.wait()
