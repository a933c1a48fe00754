"""A real `bcid serve` as the scorers see it: they are its amplifier, by RDA, and a client of its socket."""

import contextlib
import json
import os
import select
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

RDA_GUID = uuid.UUID("4358458E-C996-4C86-AF4A-98BBF6C91450").bytes_le


class Connection:
    """Both ends of a daemon: its RDA source and its socket."""

    def __init__(self, amplifier: socket.socket, link: socket.socket) -> None:
        self.amplifier, self.link, self._unread, self._held = amplifier, link, b"", []

    def start(self, channels: list[str], rate: float) -> None:
        names = b"".join(name.encode() + b"\0" for name in channels)
        self.send(1, struct.pack("<Id", len(channels), 1e6 / rate) + np.ones(len(channels)).tobytes() + names)

    def send(self, kind: int, body: bytes) -> None:
        self.amplifier.sendall(RDA_GUID + struct.pack("<II", 24 + len(body), kind) + body)

    def read_until(self, done: Callable[[dict], bool], patience: float) -> dict | None:
        while select.select([self.link], [], [], patience)[0]:
            chunk = self.link.recv(1 << 16) or sys.exit("the daemon closed the socket")
            *lines, self._unread = (self._unread + chunk).split(b"\n")
            messages = list(map(json.loads, lines))
            self._held += messages
            if found := next(filter(done, messages), None):
                return found
        return None

    def news(self) -> list[dict]:
        held, self._held = self._held, []
        return held

    def request(self, method: str, **params: object) -> dict:
        self.link.sendall(json.dumps({"id": 1, "method": method, "params": params}).encode() + b"\n")
        reply = self.read_until(lambda message: message["type"] == "reply", 30) or {"error": "no reply"}
        return reply["result"] if "result" in reply else sys.exit(f"{method}: {reply['error']}")


@contextlib.contextmanager
def connected(models: list[Path]) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        env = os.environ | {f"XDG_{name}_HOME": folder for name in ("CONFIG", "DATA", "STATE")}
        env["BCID_SOCKET"] = f"{folder}/bcid.sock"
        source = f"rda://127.0.0.1:{server.getsockname()[1]}"
        command = [os.environ.get("BCID", "bcid"), "serve", "--source", source, *(f"--model={m}" for m in models)]
        daemon = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            server.settimeout(60)
            with server.accept()[0] as amplifier, socket.socket(socket.AF_UNIX) as link:
                amplifier.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                deadline = time.monotonic() + 10
                while link.connect_ex(env["BCID_SOCKET"]) and time.monotonic() < deadline:
                    time.sleep(0.05)
                yield Connection(amplifier, link)
        finally:
            daemon.terminate()
            daemon.wait()
