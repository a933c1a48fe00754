"""From sending an RDA block to reading its output: the daemon, a bare loop and ezmsg, taking turns in every 40 ms."""

import contextlib
import json
import os
import socket
import sys
import time

import numpy as np

from bcid.drivers.simulator.driver import simulate
from tests.support.rig import PAPERS_LOAD, Daemon, Process, RdaServer, rda_blocks, report, scratch, spread, train_models

_WARM_UP, _BLOCKS = 100, 1500


def main() -> None:
    """Run for about a minute."""
    with scratch() as folder, contextlib.ExitStack() as stack:
        (model,), signal = train_models(folder, ["csp"]), simulate(f"{PAPERS_LOAD}&day=1&script=left,right", 30)
        servers, outputs = {name: RdaServer() for name in ("bcid", "bare", "ezmsg")}, {}
        listener = socket.create_server(str(folder / "peers.sock"), family=socket.AF_UNIX)
        for name in ("bare", "ezmsg"):
            words = "-m", "benchmarks.peers", name, model, servers[name].port, folder / "peers.sock"
            stack.enter_context(
                Process(folder, *words, program=sys.executable, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
            )
            outputs[name] = listener.accept()[0].makefile("rb")
        inputs = {name: servers[name].accept(signal) for name in outputs}
        stack.enter_context(Daemon(folder, "--source", servers["bcid"].url, "--model", model))
        inputs["bcid"], client = servers["bcid"].accept(signal), socket.socket(socket.AF_UNIX)
        client.connect(os.environ["BCID_SOCKET"])
        outputs["bcid"] = client.makefile("rb")

        times: dict[str, list[float]] = {name: [] for name in inputs}
        values: dict[str, list[float]] = {name: [] for name in inputs}
        due = time.perf_counter()
        for number, block in zip(range(_WARM_UP + _BLOCKS), rda_blocks(signal), strict=False):
            if number == _WARM_UP:
                client.sendall(b'{"method":"subscribe","params":{"topics":["output"]}}\n')
                for _ in ("hello", "reply"):
                    outputs["bcid"].readline()
            for name, peer in inputs.items():
                due += 0.04 / len(inputs)
                time.sleep(max(0, due - time.perf_counter()))
                sent = time.perf_counter()
                peer.sendall(block)
                line = outputs[name].readline() if number >= _WARM_UP or name != "bcid" else b""
                if number >= _WARM_UP:
                    times[name].append(time.perf_counter() - sent)
                    values[name].append(json.loads(line)["value"])
            if number == _WARM_UP - 1:
                time.sleep(0.02)  # the daemon finishes that block before anybody subscribes

    ours, bare, ezmsg = (spread(times[name]) for name in servers)
    ratios = {key.replace("_ms", "_ratio"): round(ours[key] / bare[key], 2) for key in ours}
    agreement = round(min(np.corrcoef(values["bcid"], values[name])[0, 1] for name in ("bare", "ezmsg")), 4)
    met = ratios["median_ratio"] <= 1.5 and ratios["p99_ratio"] <= 3 and ours["median_ms"] < ezmsg["median_ms"]
    report(
        {"bcid": ours, "bare": bare, "ezmsg": ezmsg, **ratios, "outputs_correlate": agreement}, met and agreement > 0.99
    )


if __name__ == "__main__":
    main()
