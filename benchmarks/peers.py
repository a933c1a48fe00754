"""What the daemon's latency is compared with: a bare numpy loop, and a CSP model's maths as an ezmsg graph.

python -m benchmarks.peers bare SOCKET
python -m benchmarks.peers ezmsg SOCKET MODEL PORT
"""

import asyncio
import itertools
import json
import socket
import struct
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, firwin, sosfilt, upfirdn

from bcid.core.stream import Array
from bcid.decoders.model import Model

_TAPS = firwin(121, 47, window=("kaiser", 5.0), fs=1000)
_CHANNELS, _BLOCK_SAMPLES, _COMPONENTS, _WINDOW_SAMPLES = 128, 40, 6, 1000


def _block_ends() -> Iterator[float]:
    """The second at which each block ends."""
    return (number / 25 for number in itertools.count(1))


class Maths:
    """1000 Hz RDA blocks to one output each, in stages."""

    def __init__(self, model: Model, start: bytes) -> None:
        count = struct.unpack_from("<I", start)[0]
        names = start[12 + 8 * count :].decode().split("\0")
        self._model, self._resolutions = model, np.frombuffer(start, "<f8", count, 12)
        self._columns, width = [names.index(name) for name in model.channels], model.arrays["filters"].shape[1]
        self._sections = butter(5, model.arrays["band"], "bandpass", fs=100, output="sos")
        self._raw, self._state = np.zeros((120, len(self._columns))), np.zeros((5, 2, width))
        self._window, self._outputs = np.ones((100, width)), np.zeros(8)
        self._times = _block_ends()

    def parse(self, body: bytes) -> Array:
        """Microvolts."""
        return np.frombuffer(body, "<f4", offset=12).reshape(40, -1) * self._resolutions

    def downsample(self, block: Array) -> Array:
        """To 100 Hz."""
        self._raw = np.concatenate((self._raw[-120:], block[:, self._columns]))
        return upfirdn(_TAPS, self._raw, down=10, axis=0)[12:16]

    def filter(self, signal: Array) -> Array:
        """Spatial filters and the band-pass."""
        filtered, self._state = sosfilt(self._sections, signal @ self._model.arrays["filters"], axis=0, zi=self._state)
        return filtered

    def classify(self, filtered: Array) -> bytes:
        """Log variance, LDA and the average, as a line of JSON."""
        self._window = np.concatenate((self._window[4:], filtered))
        value = np.log(np.mean(self._window**2, axis=0)) @ self._model.arrays["weights"] + self._model.arrays["offset"]
        self._outputs = np.append(self._outputs[1:], value)
        return json.dumps({"t": next(self._times), "value": self._outputs.mean()}).encode() + b"\n"


def bare(client: socket.socket) -> None:
    """The least that CSP takes: spatial filters, a band-pass, and the log variance of a second.

    It has no protocol to parse, and does not resample or look for faults and artifacts.
    """
    filters = np.random.default_rng(0).normal(size=(_CHANNELS, _COMPONENTS))
    sections = butter(5, (8, 30), "bandpass", fs=1000, output="sos")
    state, recent = np.zeros((len(sections), 2, _COMPONENTS)), np.ones((_WINDOW_SAMPLES, _COMPONENTS))
    for t in _block_ends():
        received = client.recv(4 * _BLOCK_SAMPLES * _CHANNELS, socket.MSG_WAITALL)
        samples = np.frombuffer(received, "<f4").reshape(_BLOCK_SAMPLES, _CHANNELS)
        filtered, state = sosfilt(sections, samples @ filters, axis=0, zi=state)
        recent[:-_BLOCK_SAMPLES] = recent[_BLOCK_SAMPLES:]
        recent[-_BLOCK_SAMPLES:] = filtered
        value = float(np.log(recent.var(axis=0)).sum())
        client.sendall(json.dumps({"t": t, "value": value}).encode() + b"\n")


def graph(model: Model, port: int, client: socket.socket) -> None:
    """The stages of `Maths` as units, all in one process, which is ezmsg's fastest way."""
    import ezmsg.core as ez

    maths: list[Maths] = []

    class Source(ez.Unit):
        OUTPUT = ez.OutputStream(np.ndarray)

        @ez.publisher(OUTPUT)
        async def read(self) -> AsyncIterator[Any]:
            reader, _writer = await asyncio.open_connection("127.0.0.1", port)
            while True:
                body = await reader.readexactly(struct.unpack_from("<I", await reader.readexactly(24), 16)[0] - 24)
                if maths:
                    yield self.OUTPUT, maths[0].parse(body)
                else:
                    maths.append(Maths(model, body))

    def stage(work: Callable[[Array], Any]) -> Any:
        class Stage(ez.Unit):
            INPUT, OUTPUT = ez.InputStream(np.ndarray), ez.OutputStream(np.ndarray)

            @ez.subscriber(INPUT, zero_copy=True)
            @ez.publisher(OUTPUT)
            async def on_signal(self, signal: Array) -> AsyncIterator[Any]:
                if (result := work(signal)) is not None:
                    yield self.OUTPUT, result

        return Stage()

    source, down, band = Source(), stage(lambda x: maths[0].downsample(x)), stage(lambda x: maths[0].filter(x))
    sink = stage(lambda x: client.sendall(maths[0].classify(x)))
    links = [(source.OUTPUT, down.INPUT), (down.OUTPUT, band.INPUT), (band.OUTPUT, sink.INPUT)]
    ez.run(components={"SOURCE": source, "DOWN": down, "BAND": band, "SINK": sink}, connections=links)


if __name__ == "__main__":
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(sys.argv[2])
        if sys.argv[1] == "bare":
            bare(connection)
        else:
            graph(Model.load(Path(sys.argv[3])), int(sys.argv[4]), connection)
