"""How well the page reports its flashes' onsets: ./run bench onsets [SECONDS]

The real page runs in the installed browser under Xvfb. One pixel of an option is read a thousand times a second into a
channel of an emulated amplifier, as a photodiode would be. Each rising edge there is compared with its flash's marker
in the daemon's recording. A flash is late if it comes more than a frame after its time at the set pace.
"""

import contextlib
import json
import struct
import sys
import threading
import time
from pathlib import Path

import numpy as np
from Xlib import X, display

from bcid.core.paths import state_dir
from bcid.core.stream import Recording, StreamInfo
from bcid.drivers.recordings import open_recording
from bcid.drivers.simulator.driver import simulate
from benchmarks.scorers.connection import RDA_GUID
from tests.support import flashing, people, rig

RATE, BLOCK, FRAME = 1000, 20, 1 / 60
MOST_SD_MS, MOST_LATE_SHARE = 10.0, 0.01
PIXEL = (60, 500)  # in the first of two options


def amplify(server: rig.RdaServer, done: threading.Event) -> None:
    """Simulated EEG, and the pixel's brightness as a last channel."""
    eeg = simulate(f"{flashing.WATCHER}&rate={RATE}", 20)
    tape = np.concatenate([block.data for block in eeg.blocks()])
    info = StreamInfo.of([*eeg.info.channels, "AUX"], RATE)
    root = display.Display().screen().root
    with server.accept(Recording.of(Path("photodiode"), info, np.zeros((1, len(info.channels))), [])) as link:
        began, light, sent = time.monotonic(), [], 0
        while not done.wait(0.0005):
            value = root.get_image(*PIXEL, 1, 1, X.ZPixmap, 0xFFFFFF).data[1:2]
            level = float(ord(value))
            light += [level] * (int((time.monotonic() - began) * RATE) - len(light))
            while len(light) >= sent + BLOCK:
                rows = np.column_stack((tape[np.arange(sent, sent + BLOCK) % len(tape)], light[sent : sent + BLOCK]))
                sent += BLOCK
                body = struct.pack("<III", sent // BLOCK, BLOCK, 0) + rows.astype("<f4").tobytes()
                link.sendall(RDA_GUID + struct.pack("<II", 24 + len(body), 4) + body)


def onset_figures(path: Path, interval: float) -> dict[str, float]:
    recording = open_recording(path)
    is_bright = np.concatenate([block.data[:, -1] for block in recording.blocks()]) > 130
    edges = (np.flatnonzero(is_bright[1:] & ~is_bright[:-1]) + 1) / RATE
    flashes = [(sample / RATE, label) for sample, label in recording.markers if "flash/" in label]
    onsets = np.array([t for t, label in flashes if json.loads(label.split(" ", 1)[1])["do"][0]])
    errors = edges[np.abs(np.subtract.outer(onsets, edges)).argmin(axis=1)] - onsets
    gaps = np.diff([t for t, _ in flashes])
    return {
        "flashes": len(flashes),
        "edges_compared": len(errors),
        "mean_ms": round(1000 * errors.mean(), 1),
        "sd_ms": round(1000 * errors.std(), 1),
        "late_share": round(float(np.mean(gaps[gaps < 1.5] > interval + 1.5 * FRAME)), 4),
    }


def main(seconds: float = 120) -> None:
    with rig.scratch() as folder, contextlib.chdir(folder), contextlib.ExitStack() as stack:
        stack.enter_context(rig.x_server("-screen", "0", "1920x1080x24"))
        (model := people.trained("p300")).save(folder / "p300.npz")
        state_dir().mkdir(parents=True)
        (state_dir() / "page.json").write_text('{"flashes": "on", "flash_style": "bright"}')
        Path("c.toml").write_text("record_words = true")
        server, done = stack.enter_context(contextlib.closing(rig.RdaServer())), threading.Event()
        threading.Thread(target=amplify, args=(server, done), daemon=True).start()
        with rig.Daemon(folder, "--config", "c.toml", "--source", server.url, "--model", "p300.npz") as daemon:
            rig.until(lambda: daemon.client.status()["decoders"]["p300"]["veto"] == "")
            with rig.Process(
                folder, "ask", "--page", "--error", 1e-6, "--timeout", seconds + 10, "Onsets", "a", "b"
            ) as asker:
                rig.until(lambda: daemon.client.status()["flashes"], "the page", 90)
                time.sleep(10)
                daemon.client.call("record.start", path=str(folder / "onsets.vhdr"))
                asker.wait(seconds + 30)
            daemon.client.call("record.stop")
            done.set()
        figures = onset_figures(folder / "onsets.vhdr", float(model.arrays["interval"]))
    rig.report(figures, figures["sd_ms"] < MOST_SD_MS and figures["late_share"] < MOST_LATE_SHARE)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
