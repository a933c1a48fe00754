"""Three decoders, recording, an open question and ten clients: at the papers' load, and at ten times the data."""

import contextlib
import time
from pathlib import Path
from typing import Any

from bcid.clients.client import Client
from bcid.drivers.recordings import open_recording
from bcid.drivers.simulator.driver import simulate
from tests.support import rig

_WARM_UP, _BLOCKS, _CLIENTS = 100, 1500, 10


def measure(folder: Path, models: list[Path], address: str) -> dict[str, Any]:
    """The latency is until the last client has read the last decoder's output."""
    signal, server, times = simulate(f"{address}&day=1&script=left,right,feet", 12), rig.RdaServer(), []
    with contextlib.ExitStack() as stack:
        daemon = stack.enter_context(rig.Daemon(folder, "--source", server.url, *rig.model_flags(models)))
        clients = [stack.enter_context(Client()) for _ in range(_CLIENTS)]
        for client in clients:
            client.subscribe("output", "event", "state", "quality", "heartbeat", "round", "answer")
        path = daemon.client.call("record.start")["path"]
        peer, due, used = server.accept(signal), time.perf_counter(), 0.0
        for number, block in zip(range(_WARM_UP + _BLOCKS), rig.rda_blocks(signal), strict=False):
            due += 0.04
            time.sleep(max(0, due - time.perf_counter()))
            used = rig.cpu_seconds(daemon.pid) if number == _WARM_UP else used
            if number >= _WARM_UP and number % 25 == 0 and not daemon.client.status()["question"]:
                daemon.client.call("ask", options=[f"option {n}" for n in range(32)], error=1e-6, timeout=3600)
            sent = time.perf_counter()
            peer.sendall(block)
            if number >= _WARM_UP:
                for client in clients:
                    _read_outputs(client, round((number + 1) * 0.04, 2), len(models))
                times.append(time.perf_counter() - sent)
        cores, memory = (rig.cpu_seconds(daemon.pid) - used) / (_BLOCKS * 0.04), rig.megabytes(daemon.pid)
        daemon.client.call("record.stop")
        lost = daemon.client.status()["sources"]["eeg"]["lost"]
        daemon.end()
    unrecorded = round((_WARM_UP + _BLOCKS) * 0.04 * signal.info.rate) - open_recording(path).samples
    return rig.spread(times) | {"cpu_percent": round(100 * cores, 1), "megabytes": memory, "lost": lost + unrecorded}


def _read_outputs(client: Client, t: float, count: int) -> None:
    while count:
        if (message := client.receive(5)) is None or message.get("t", 0) > t + 1:
            raise RuntimeError(f"An output for {t} s did not come.")
        count -= message["type"] == "output" and message["t"] == t


def main() -> None:
    """Run for about three minutes."""
    with rig.scratch() as folder:
        models = rig.train_models(folder, ["erd", "switch", "arousal"])
        usual, tenfold = (measure(folder, models, each) for each in (rig.PAPERS_LOAD, "sim:?channels=256&rate=5000"))
    growth = round(tenfold["cpu_percent"] / usual["cpu_percent"], 1)
    met = usual["p99_ms"] < 10 and usual["cpu_percent"] < 15 and usual["megabytes"] < 200
    keeps_up = growth <= 10 and tenfold["p99_ms"] < 40 and not usual["lost"] and not tenfold["lost"]
    rig.report({"128 at 1 kHz": usual, "256 at 5 kHz": tenfold, "cost_ratio": growth}, met and keeps_up)


if __name__ == "__main__":
    main()
