"""An RDA amplifier and clients that misbehave on demand."""

import contextlib
import os
import random
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bcid.clients.client import Client
from bcid.core.stream import Array, Block, Marker, Recording
from bcid.drivers.rda.wire import Type, data_message, message, start_message
from tests.support.rig import RdaServer

FAULTS = ("killed", "frozen", "backlog", "montage", "garbage", "nan", "flat", "lost", "restart")


@dataclass
class Stream:
    """For each block of 40 ms: when it was measured, and the fault at that time."""

    times: list[float] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def is_sound(self, start: int, stop: int) -> bool:
        """Whether these blocks are fit to act on. By bcid's rules, two still or lost blocks pass, and three do not."""
        seen = self.faults[start:stop]
        missing = "".join("x" if fault in ("lost", "garbage") else " " for fault in seen)
        still = "".join("x" if fault == "flat" else " " for fault in seen)
        return not set(seen) & {"nan", "montage"} and "xxx" not in f"{missing} {still}"


class UnrulyAmplifier:
    """It remembers what was wrong with which samples, and each block carries its stream's number as a marker.

    It plays `signal` in a loop, or else takes each block's samples from `measure`.
    """

    def __init__(self, signal: Recording, seed: int, measure: Callable[[], Array] | None = None) -> None:
        self._measure = measure
        self._signal, self._dice, self._server = signal, random.Random(seed), RdaServer()
        self._data, self._size = signal.read(0, signal.samples), round(0.04 * signal.info.rate)
        self.url, self.fault = self._server.url, ""
        self.streams: list[Stream] = []
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop for good."""
        self._closing = True
        self._thread.join()
        self._server.close()

    def _run(self) -> None:
        while not self._closing:
            with contextlib.suppress(OSError), self._server.accept(self._signal, 0.1) as peer:
                peer.settimeout(5)
                while not self._closing and self.fault != "killed":
                    self._stream(peer)

    def _stream(self, peer: socket.socket) -> None:
        """One stream, until a fault ends it."""
        info, stream, held, due = self._signal.info, Stream(), b"", time.monotonic()
        columns = self._dice.sample(range(len(info.channels)), len(info.channels))
        if began_odd := self.fault == "montage":
            columns = columns[:2]  # too few for the model
        ones = np.ones(len(columns))
        peer.sendall(message(Type.STOP) + start_message([info.channels[c] for c in columns], info.rate, ones))
        self.streams.append(stream)
        while not self._closing and (fault := self.fault) != "killed" and (fault == "montage") == began_odd:
            time.sleep(max(0, (due := due + 0.04) - time.monotonic()))
            if fault == "restart":
                return
            if fault == "frozen":  # its clock stops as well
                continue
            number = len(stream.times)
            first = number * self._size % (len(self._data) - self._size)
            data = (self._measure() if self._measure else self._data[first : first + self._size])[:, columns]
            data[:, 0] = {"nan": np.nan, "flat": 0.0}.get(fault, data[:, 0])
            fault = "" if fault == "lost" and not number else fault  # the first block's number is where t begins
            stream.times.append(due)
            stream.faults.append(fault)
            whole = data_message(number, Block(0, data, [Marker(0, str(len(self.streams) - 1))]), ones)
            held += self._dice.randbytes(len(whole)) if fault == "garbage" else b"" if fault == "lost" else whole
            if fault != "backlog":
                peer.sendall(held)
                held = b""


class UnrulyClients:
    """Each of the `faults` needs a daemon at `BCID_SOCKET`."""

    def __init__(self, dice: random.Random) -> None:
        self._dice, self._deaf = dice, deque[Client]()
        self.faults = self.deaf_client, self.vanishing_client, self.junk

    def close(self) -> None:
        """Disconnect those that are left."""
        for client in self._deaf:
            client.close()

    def deaf_client(self) -> None:
        """It subscribes to everything, asks a lot, and never reads."""
        self._deaf.append(client := Client())
        client.subscribe("samples", "output", "event", "marker", "quality", "heartbeat")
        for _ in range(200):
            client.send("status")
        if len(self._deaf) > 5:
            self._deaf.popleft().close()

    def vanishing_client(self) -> None:
        """It goes in the middle of a request."""
        self._send(b'{"method":"subscribe","params":{"topics":["samples"]}}\n{"method":"sta')

    def junk(self) -> None:
        """Random bytes, deep nesting and an endless line."""
        self._send(self._dice.choice([self._dice.randbytes(50_000), b"[" * 50_000 + b"\n", b"x" * 3_000_000]))

    def _send(self, data: bytes) -> None:
        with socket.socket(socket.AF_UNIX) as raw:
            raw.connect(os.environ["BCID_SOCKET"])
            raw.sendall(data)
