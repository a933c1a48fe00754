"""The terminal UI's connection, which waits for the daemon and comes back after it."""

import asyncio
import contextlib
import itertools
from collections.abc import Callable
from typing import Any

import orjson

from bcid.clients.client import result_of
from bcid.clients.tui.frame.key_words import name_keys
from bcid.core.clock import now
from bcid.core.errors import BcidError, NoDaemonError, reason
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import Message, Reply, Scalar
from bcid.core.paths import socket_path
from bcid.core.protocol import PROTOCOL
from bcid.core.status import Status

_TOPICS = ("output", "event", "marker", "cue", "round", "answer", "heartbeat")
_SILENCE_SECONDS, _RETRY_SECONDS, _STATUS_SECONDS, _DRAIN_SECONDS = 3.0, 0.3, 0.5, 0.3
_LONGEST_LINE = 1 << 26


def _failure(words: str) -> Reply:
    return {"type": "reply", "id": None, "error": {"code": NoDaemonError.code, "message": words}}


class DaemonConnection:
    """Passes each message to `hear`, and each new status to `status_changed`: None says that there is no daemon.

    Where the daemon names a shell command that has a key, the views are given the key.
    """

    def __init__(
        self, path: str | None, hear: Callable[[Message], None], status_changed: Callable[[Status | None], None]
    ) -> None:
        self.path, self._hear, self._status_changed = socket_path(path), hear, status_changed
        self.status: Status | None = None
        self.problem = ""
        self.wants_samples = False
        self._writer: asyncio.StreamWriter | None = None
        self._waiting: dict[Scalar, asyncio.Future[Reply]] = {}
        self._numbers = itertools.count(1)
        self._wake = asyncio.Event()

    @property
    def connected(self) -> bool:
        """Whether requests reach a daemon."""
        return self._writer is not None

    def send(self, method: str, /, **params: Any) -> int:
        """Send a request whose reply does not matter."""
        number = next(self._numbers)
        if self._writer and not self._writer.is_closing():
            self._writer.write(orjson.dumps({"id": number, "method": method, "params": params}) + b"\n")
        return number

    def ask(self, method: str, /, **params: Any) -> asyncio.Future[Reply]:
        """Send a request at once. Its reply always comes, with an error if the daemon goes first."""
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        if self.connected:
            self._waiting[self.send(method, **params)] = reply
        else:
            reply.set_result(_failure("There is no daemon. Press Enter to start one."))
        return reply

    async def call(self, method: str, /, **params: Any) -> Any:
        """The result of a request, whose type is in `bcid.core.results`. The status is fetched again right after it."""
        result = result_of(await self.ask(method, **params))
        if method != "status":
            self.refresh()
        return result

    def refresh(self) -> None:
        """Fetch the status, and act on `wants_samples`, without the usual wait."""
        self._wake.set()

    async def run(self) -> None:
        """Stay connected, for as long as this task lives."""
        while True:
            try:
                reader, writer = await asyncio.open_unix_connection(self.path, limit=_LONGEST_LINE)
                with contextlib.closing(writer):
                    await self._converse(reader, writer)
            except TimeoutError:
                self.problem = "It does not answer."
            except (OSError, BcidError, ValueError, EOFError) as error:
                self.problem = "It has gone." if isinstance(error, EOFError) else f"{reason(error).rstrip('.')}."
            self._set_status(None)
            await asyncio.sleep(_RETRY_SECONDS)

    def _set_status(self, status: Status | None) -> None:
        self.status = status
        self._status_changed(status)

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def receive() -> Message:
            async with asyncio.timeout(_SILENCE_SECONDS):
                message: Message = orjson.loads(await reader.readuntil())
            is_signal = isinstance(message, dict) and message.get("type") in ("output", "samples")
            return message if is_signal else name_keys(message)

        hello = await receive()
        if not isinstance(hello, dict) or hello.get("protocol") != PROTOCOL:
            raise BcidError(f"What answers there does not speak protocol {PROTOCOL}")
        if hello["type"] == "hello" and "error" in hello:
            raise BcidError(hello["error"]["message"])
        self._writer = writer
        self.send("subscribe", topics=_TOPICS)
        self.send("report", name="tui")
        poller, heard, fresh_from = asyncio.create_task(self._poll()), now(), 0.0
        try:
            while message := await receive():
                # After a hold-up, what has queued is too old for a game or the speller to act on.
                fresh_from, heard = now() + _DRAIN_SECONDS if now() - heard > STALE_SECONDS else fresh_from, now()
                if message["type"] == "reply":
                    if (reply := self._waiting.pop(message["id"], None)) and not reply.done():
                        reply.set_result(message)
                        await asyncio.sleep(0)  # whoever waits takes it in now, or it would undo a later message
                elif heard >= fresh_from or message["type"] not in ("output", "event"):
                    self._hear(message)
        finally:
            poller.cancel()
            self._writer, unanswered, self._waiting = None, self._waiting, {}
            for reply in unanswered.values():
                if not reply.done():
                    reply.set_result(_failure("The daemon has gone."))

    async def _poll(self) -> None:
        sampling = False
        while True:
            self._wake.clear()
            if sampling != self.wants_samples:
                sampling = self.wants_samples
                self.send("subscribe" if sampling else "unsubscribe", topics=["samples"])
            status: Status = await self.call("status")
            if "interlock" in status:
                self._set_status(status)
            else:
                self.problem = "It is from an older bcid. Restart it."
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_STATUS_SECONDS):
                    await self._wake.wait()
