"""The signal that an emulator plays: the simulator, or a recording."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from urllib.parse import quote

from scipy.signal import resample_poly

from bcid.core.channels import pick
from bcid.core.errors import BcidError
from bcid.core.messages import Flashed, Round
from bcid.core.stream import Array, Marker, Recording, StreamInfo
from bcid.core.url import Url
from bcid.drivers.paced import PacedDriver
from bcid.drivers.recordings import open_recording
from bcid.drivers.replay import ReplayDriver
from bcid.drivers.simulator.driver import SimulatorDriver


class Feed:
    """An emulator's source of signal. It plays from the beginning each time that the device starts to stream."""

    def __init__(
        self, source: str = "sim:", *, channels: Sequence[str] = (), speed: float = 1, loop: bool = False
    ) -> None:
        """`source` is a `sim:` address or a recording's path. `channels` picks and orders what is played."""
        self._source, self._channels, self.speed, self._loop = source, list(channels), speed, loop
        self._recording = None if source.startswith("sim:") else open_recording(Path(source))
        self._playing: PacedDriver | None = None
        self.info = self.start().info  # also finds mistakes before a client comes

    def start(
        self, rate: float | None = None, count: int | None = None, block: float | None = None, offsets: bool = True
    ) -> PacedDriver:
        """An open driver at the device's rate, with at most `count` channels, in blocks of `block` seconds.

        Without `offsets` the simulator's electrodes have none. A recording is played as it is.
        """
        options = [f"speed={self.speed}", *([f"block={block}"] if block else [])]
        if self._recording:
            url = Url(f"replay:?loop={self._loop:d}&{'&'.join(options)}")
            driver: PacedDriver = ReplayDriver(url, self._fitted(self._recording, rate, count))
        else:
            scheme, _, query = self._source.partition("?")
            options += [] if offsets else ["offset=0"]
            if self._channels or (count and "channels=" not in query):
                options.append(f"channels={quote(','.join(self._channels[:count])) or count}")
            url = Url(f"{scheme}?{'&'.join([*options, query, f'rate={rate}' if rate else ''])}")
            driver = SimulatorDriver(url)
        url.finish()
        driver.open()
        self._playing = driver
        return driver

    def steer(self, steering: Mapping[str, object]) -> None:
        """Steer the simulated person, if it is the simulator that plays."""
        with contextlib.suppress(BcidError):
            if self._playing:
                self._playing.steer(steering)

    def hear_round(self, round_: Round) -> None:
        """Show a round that has just been announced. Its times are on the daemon's clock, which began elsewhere."""
        if isinstance(playing := self._playing, SimulatorDriver):
            shift, shifted = playing.seconds - round_["t"], round_.copy()
            shifted["t"] += shift
            shifted["from"] += shift
            shifted["to"] += shift
            playing.hear_round(shifted)

    def see_flash(self, flashed: Flashed) -> None:
        """Show a flash, at its onset by the computer's clock if the screen gave that, and else now."""
        if isinstance(playing := self._playing, SimulatorDriver):
            ago = 0.0 if flashed["clock"] is None else time.monotonic() - flashed["clock"]
            shifted = flashed.copy()
            shifted["t"] = playing.seconds - self.speed * ago
            playing.see_flash(shifted)

    def _fitted(self, recording: Recording, rate: float | None, count: int | None) -> Recording:
        old = recording.info
        columns = pick(self._channels or old.channels, old.channels, str(recording.path))[:count]
        info = StreamInfo.of([old.channels[c] for c in columns], rate or old.rate, [old.kinds[c] for c in columns])

        def read(start: int, stop: int) -> Array:
            return recording.read(start, stop)[:, columns]

        if info.rate == old.rate:
            return Recording(recording.path, info, recording.samples, read, recording.markers, recording.gaps)
        ratio = Fraction(info.rate / old.rate).limit_denominator(1000)
        data = resample_poly(read(0, recording.samples), ratio.numerator, ratio.denominator, axis=0, padtype="line")
        markers = [Marker(int(sample * ratio), label) for sample, label in recording.markers]
        return Recording.of(recording.path, info, data, markers)
