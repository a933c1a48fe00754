"""Real processes and loopback sockets, for the benchmarks and the tests."""

import contextlib
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import psutil

from bcid.clients.client import Client
from bcid.core.errors import BcidError, NoDaemonError
from bcid.core.stream import Block, Recording
from bcid.decoders.training.job import Job, train
from bcid.drivers.rda.wire import data_message, start_message
from bcid.drivers.simulator.driver import simulate

BCID = str(Path(sys.executable).with_name("bcid"))
PAPERS_LOAD = "sim:?channels=128&rate=1000"
HANDS = {"left": ["left"], "right": ["right"]}
_T = TypeVar("_T")
_numbers = itertools.count()


def until(
    condition: Callable[[], _T | None], what: str = "a condition", timeout: float = 30.0, every: float = 0.01
) -> _T:
    """Wait for something to be true, and return it."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout:g} s for {what}.")
        time.sleep(every)
    return result


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder, which also takes the place of the user's own config and data."""
    # The children of a killed process may write there a moment longer.
    with tempfile.TemporaryDirectory(prefix="bcid-", ignore_cleanup_errors=True) as name:
        before = dict(os.environ)
        os.environ.update({f"XDG_{kind}_HOME": f"{name}/{kind.lower()}" for kind in ("CONFIG", "DATA", "STATE")})
        os.environ["BCID_SOCKET"] = f"{name}/bcid.sock"
        # Nothing reaches the desktop's own buses or speech server, or starts one.
        os.environ.update({f"DBUS_{kind}_BUS_ADDRESS": f"unix:path={name}/no-bus" for kind in ("SESSION", "SYSTEM")})
        os.environ.update(SPEECHD_ADDRESS=f"unix_socket:{name}/no-speech", SPEECHD_CMD="/bin/false")
        try:
            yield Path(name)
        finally:
            os.environ.clear()
            os.environ.update(before)


@contextlib.contextmanager
def x_server(*flags: str) -> Iterator[None]:
    """Xvfb, which becomes the DISPLAY. Use it within `scratch`, which puts the environment back."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
            yield
        finally:
            server.terminate()


class Logged:
    """A process with its output in files. Leaving the `with` block kills it."""

    poll: Callable[[], int | None]
    send_signal: Callable[[int], None]
    wait: Callable[[float], int]

    def make_files(self, folder: Path) -> None:
        """Make `out` and `err`, empty."""
        self.out, self.err = (folder / f"process-{next(_numbers)}.{stream}" for stream in ("out", "err"))
        self.out.write_bytes(b"")
        self.err.write_bytes(b"")

    @property
    def lines(self) -> list[str]:
        """The whole lines on its stdout so far."""
        return self.out.read_text().split("\n")[:-1]

    @property
    def log(self) -> str:
        """Its stderr so far."""
        return self.err.read_text()

    def end(self, number: int = signal.SIGTERM) -> int:
        """Send a signal, and return the exit code."""
        self.send_signal(number)
        return self.wait(20)

    def __exit__(self, *_: object) -> None:
        self.end(signal.SIGKILL)


class Process(Logged, subprocess.Popen[bytes]):
    """`bcid WORDS`, or another program."""

    def __init__(self, folder: Path, *words: object, program: str = BCID, **options: Any) -> None:
        self.make_files(folder)
        with self.out.open("wb") as out, self.err.open("wb") as err:
            super().__init__([program, *map(str, words)], stdin=subprocess.DEVNULL, stdout=out, stderr=err, **options)


def connect(daemon: Logged) -> Client:
    """A client of a daemon that has just been started."""

    def attempt() -> Client | None:
        if daemon.poll() is not None:
            raise RuntimeError(f"The daemon ended: {daemon.log}")
        with contextlib.suppress(NoDaemonError):
            return Client()
        return None

    try:
        return until(attempt, "the daemon's socket")
    except TimeoutError:
        daemon.end(signal.SIGKILL)
        raise


class Daemon(Process):
    """A daemon at `BCID_SOCKET` that answers by the time it is made."""

    def __init__(self, folder: Path, *words: object, **options: Any) -> None:
        super().__init__(folder, "serve", *words, **options)
        self.client = connect(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()
        super().__exit__()


class RdaServer:
    """A listening socket, whose user decides on every byte."""

    def __init__(self) -> None:
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.url = f"rda://127.0.0.1:{self.port}"

    def accept(self, recording: Recording, timeout: float = 30.0) -> socket.socket:
        """Take a client, and announce this recording's montage."""
        self.listener.settimeout(timeout)
        peer = self.listener.accept()[0]
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.sendall(start_message(recording.info.channels, recording.info.rate, np.ones(len(recording.info.channels))))
        return peer

    def close(self) -> None:
        """Stop listening."""
        self.listener.close()


def rda_blocks(recording: Recording) -> Iterator[bytes]:
    """Messages of 40 ms without end: the recording forwards, then backwards, so that there is never a jump."""
    size, data = round(0.04 * recording.info.rate), recording.read(0, recording.samples)
    pieces = [each[first : first + size] for each in (data, data[::-1]) for first in range(0, len(data), size)]
    for number, piece in enumerate(itertools.cycle(pieces)):
        yield data_message(number, Block(0, piece), np.ones(data.shape[1]))


def train_models(folder: Path, names: Sequence[str], person: str = PAPERS_LOAD) -> list[Path]:
    """Models of a simulated person, from `csp`, `erd`, `switch` and `arousal`."""
    recording = simulate(f"{person}&script=left,right,feet", 240)
    jobs = {
        "csp": ("erd", "csp", HANDS),
        "erd": ("erd", None, HANDS),
        "switch": ("switch", None, {"press": ["feet"], "rest": ["rest", "left", "right"]}),
        "arousal": ("arousal", None, {"alert": ["rest"], "drowsy": ["feet", "left", "right"]}),  # for its cost alone
    }
    prepared_recordings = Job([recording]).prepared_recordings
    for name in names:
        job = Job([recording], jobs[name][2])
        job.prepared_recordings = prepared_recordings
        train(*jobs[name][:2], job).save(folder / f"{name}.npz")
    return [folder / f"{name}.npz" for name in names]


def model_flags(paths: Sequence[Path]) -> list[object]:
    """The words that give these models to `bcid serve`."""
    return [word for path in paths for word in ("--model", path)]


def cpu_seconds(pid: int) -> float:
    """The processor time that a process has used."""
    times = psutil.Process(pid).cpu_times()
    return float(times.user + times.system)


def megabytes(pid: int) -> float:
    """A process's resident memory."""
    return round(float(psutil.Process(pid).memory_info().rss) / 1e6, 1)


def spread(seconds: Sequence[float]) -> dict[str, float]:
    """The median and the 99th percentile, in milliseconds."""
    return {
        "median_ms": round(1000 * float(np.median(seconds)), 3),
        "p99_ms": round(1000 * float(np.quantile(seconds, 0.99)), 3),
    }


def second_and_last_quarter(readings: Sequence[dict[str, float]]) -> dict[str, list[float]]:
    """The median of each figure in the second quarter of a run, which is past its warming up, and in the last."""
    size = max(1, len(readings) // 4)
    quarters = readings[size : 2 * size], readings[-size:]
    return {
        name: [round(float(np.median([each[name] for each in quarter])), 1) for quarter in quarters]
        for name in readings[0]
    }


def run_benchmark(main: Callable[[], None]) -> None:
    """Bad input exits with 2 and its message, since 1 means a missed target."""
    try:
        main()
    except BcidError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def report(figures: dict[str, Any], met: bool) -> None:
    """Print the result, and exit with 1 if its target is missed."""
    print(json.dumps(figures | {"target_met": bool(met)}))
    sys.exit(not met)
