"""The terminal UI's connection, against a scripted daemon."""

import asyncio
import json
import os

from bcid.clients.tui.session import TuiSession
from bcid.core.protocol import PROTOCOL


async def test_a_status_is_taken_in_before_the_message_that_followed_it():
    """Else a status from before a calibration's first cue would say that it had ended."""
    order, done = [], asyncio.Event()

    async def daemon(reader, writer):
        writer.write(json.dumps({"type": "hello", "protocol": PROTOCOL}).encode() + b"\n")
        while (request := json.loads(await reader.readline()))["method"] != "status":
            pass
        reply = {"type": "reply", "id": request["id"], "result": {"interlock": "empty"}}
        writer.write(f"{json.dumps(reply)}\n{json.dumps({'type': 'cue'})}\n".encode())
        await done.wait()
        writer.close()

    def note(what):
        order.append(what)
        if len(order) == 2:
            done.set()

    connection = TuiSession(None, lambda message: note(message["type"]), lambda _: note("status"))
    async with await asyncio.start_unix_server(daemon, os.environ["BCID_SOCKET"]):
        running = asyncio.create_task(connection.run())
        await done.wait()
        running.cancel()
    assert order[:2] == ["status", "cue"]
