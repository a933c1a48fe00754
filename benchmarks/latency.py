"""From sending a block of 128 channels to reading its output: three decoders, a bare numpy loop, and ezmsg.

python -m benchmarks.latency [BLOCKS]

Each runs in a process of its own. They take turns within every 40 ms, so that all meet the same machine.
"""

import contextlib
import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BufferedReader
from itertools import cycle
from pathlib import Path

import numpy as np

from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Recording
from bcid.drivers.simulator.driver import simulate
from tests.support.rig import PAPERS_LOAD, Daemon, Process, RdaServer, rda_blocks, report, scratch, spread, train_models

_WARM_UP, _BLOCKS = 100, 1500
_MOST_MEDIAN_RATIO, _MOST_P99_RATIO = 1.2, 3.0  # of CSP to the bare loop
_LEAST_AGREEMENT = 0.99  # correlation of CSP's outputs with those of the same maths in ezmsg
_DECODERS = {"csp": "csp", "tangent": "erd", "switch": "switch"}  # and what `train_models` calls each


@dataclass
class Contestant:
    """A process that answers each block with a line of JSON."""

    input: socket.socket
    output: BufferedReader
    blocks: Iterator[bytes]
    seconds: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def time_block(self, due: float) -> None:
        """Send the next block at the time `due`, and wait for its output."""
        block = next(self.blocks)
        time.sleep(max(0, due - time.perf_counter()))
        sent = time.perf_counter()
        self.input.sendall(block)
        line = self.output.readline()
        self.seconds.append(time.perf_counter() - sent)
        self.values.append(json.loads(line)["value"])


def _start_peer(stack: contextlib.ExitStack, folder: Path, name: str, *words: object) -> socket.socket:
    """Start one of `benchmarks.peers`, and return the connection that it makes."""
    path, environment = folder / f"{name}.sock", os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with socket.create_server(str(path), family=socket.AF_UNIX) as listener:
        command = "-m", "benchmarks.peers", name, path, *words
        stack.enter_context(Process(folder, *command, program=sys.executable, env=environment))
        listener.settimeout(60)
        return stack.enter_context(listener.accept()[0])


def start_bare(stack: contextlib.ExitStack, folder: Path, signal: Recording) -> Contestant:
    """The bare loop, which gets plain float32 samples over the Unix socket on which it answers."""
    connection = _start_peer(stack, folder, "bare")
    blocks = [block.data.astype("<f4").tobytes() for block in signal.blocks(round(STEP_SECONDS * signal.info.rate))]
    return Contestant(connection, connection.makefile("rb"), cycle(blocks))


def start_ezmsg(stack: contextlib.ExitStack, folder: Path, signal: Recording, model: Path) -> Contestant:
    """A CSP model's maths as an ezmsg graph, fed over RDA."""
    server = RdaServer()
    connection = _start_peer(stack, folder, "ezmsg", model, server.port)
    return Contestant(server.accept(signal), connection.makefile("rb"), rda_blocks(signal))


def start_daemon(stack: contextlib.ExitStack, signal: Recording, model: Path) -> Contestant:
    """A daemon with one decoder, fed over RDA. Its `output` is a client that has subscribed to the outputs."""
    folder, server = stack.enter_context(scratch()), RdaServer()
    stack.enter_context(Daemon(folder, "--source", server.url, "--model", model))
    client = stack.enter_context(socket.socket(socket.AF_UNIX))
    client.connect(os.environ["BCID_SOCKET"])
    client.sendall(b'{"method":"subscribe","params":{"topics":["output"]}}\n')
    output = client.makefile("rb")
    for _ in ("hello", "reply"):
        output.readline()
    return Contestant(server.accept(signal), output, rda_blocks(signal))


def take_turns(contestants: list[Contestant], blocks: int) -> None:
    """Time so many blocks of each, after a warm-up in which the decoders settle and give no output yet."""
    due, turn = time.perf_counter(), STEP_SECONDS / len(contestants)
    for _ in range(_WARM_UP):
        for contestant in contestants:
            due += turn
            time.sleep(max(0, due - time.perf_counter()))
            contestant.input.sendall(next(contestant.blocks))
    _skip_outputs(contestants)
    due = time.perf_counter()
    for _ in range(blocks):
        for contestant in contestants:
            due += turn
            contestant.time_block(due)


def _skip_outputs(contestants: list[Contestant]) -> None:
    """Read up to the answer to the last block of the warm-up."""
    for contestant in contestants:
        while json.loads(contestant.output.readline())["t"] < round(_WARM_UP * STEP_SECONDS, 2):
            pass


def main() -> None:
    """Run for about a minute and a half."""
    with scratch() as folder, contextlib.ExitStack() as stack:
        models = dict(zip(_DECODERS, train_models(folder, list(_DECODERS.values())), strict=True))
        signal = simulate(f"{PAPERS_LOAD}&day=1&script=left,right", 30)
        contestants = {
            "bare": start_bare(stack, folder, signal),
            "ezmsg": start_ezmsg(stack, folder, signal, models["csp"]),
        }
        for name, model in models.items():
            contestants[name] = start_daemon(stack, signal, model)
        take_turns(list(contestants.values()), int(sys.argv[1]) if len(sys.argv) > 1 else _BLOCKS)

    figures = {name: spread(contestant.seconds) for name, contestant in contestants.items()}
    for name in (*_DECODERS, "ezmsg"):
        for measure in ("median", "p99"):
            ratio = figures[name][f"{measure}_ms"] / figures["bare"][f"{measure}_ms"]
            figures[name][f"{measure}_ratio"] = round(ratio, 2)
    agreement = round(np.corrcoef(contestants["csp"].values, contestants["ezmsg"].values)[0, 1], 4)
    targets = [
        figures["csp"]["median_ratio"] <= _MOST_MEDIAN_RATIO,
        figures["csp"]["p99_ratio"] <= _MOST_P99_RATIO,
        figures["csp"]["median_ms"] < figures["ezmsg"]["median_ms"],
        agreement > _LEAST_AGREEMENT,
    ]
    report({**figures, "outputs_correlate": agreement}, all(targets))


if __name__ == "__main__":
    main()
