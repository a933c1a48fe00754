"""Lab Streaming Layer in, through pylsl."""

import socket
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from bcid.core.clock import now
from bcid.core.errors import BcidError, UsageError, listing
from bcid.core.stream import Array, Block, Marker, StreamInfo
from bcid.core.text import clean_label
from bcid.core.url import Url
from bcid.drivers.base import Driver, Item, Naming
from bcid.drivers.recordings.lsl_metadata import ChannelMetadata, describe
from bcid.drivers.recordings.units import microvolts_per

_BUFFER_SECONDS = 2  # liblsl's own default is six minutes, all of which a reader that was held up would get
_OUTLET_BUFFER_SECONDS = 30
_POLL_SECONDS = 0.01
_GAP_SECONDS = 0.25  # senders stamp in bursts, so a smaller step is jitter
_MARKER_SEARCH_SECONDS = 1.0


def import_pylsl() -> Any:
    """pylsl, or an error that says how to get liblsl."""
    try:
        import pylsl
    except (RuntimeError, ImportError, OSError, AttributeError) as error:
        raise BcidError(
            "LSL needs the library liblsl, which was not found. Install it (conda install -c conda-forge liblsl; or "
            "pip install mne-lsl, which holds one in mne_lsl/lsl/lib), and set PYLSL_LIB to the file."
        ) from error
    return pylsl


def make_outlet(name: str, kind: str, rate: float, stream: StreamInfo | None = None) -> Any:
    """An outlet for this stream's channels; else for one number or, at rate 0, for one text."""
    lsl, count = import_pylsl(), len(stream.channels) if stream else 1
    info = lsl.StreamInfo(name, kind, count, rate, "float32" if rate else "string", f"{name}@{socket.gethostname()}")
    if stream:
        info.set_channel_labels(list(stream.channels))
        info.set_channel_types([each.upper() for each in stream.kinds])
        info.set_channel_units(["microvolts" if stream.calibrated else "counts"] * count)
    return lsl.StreamOutlet(info, max_buffered=_OUTLET_BUFFER_SECONDS)


class LslDriver(Driver):
    """`lsl:NAME` or `lsl:?type=EEG`, with the markers of every marker stream, or of `markers=NAME`, or `none`."""

    silence_cure = "Check that the program that sends the LSL stream is running."

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._name, self._type = url.target, url.word("type", "" if url.target else "EEG")
        self._marker_name, self._naming = url.word("markers"), Naming(url)
        unit = url.word("unit")
        if unit and not microvolts_per(unit):
            raise UsageError(f"'{unit}' is not a unit of voltage. Use V, mV, uV or nV, or give ?scale= in microvolts.")
        self._scale = url.number("scale", microvolts_per(unit) or 0, 1e-9, 1e9)
        self._resolver: Any = None
        self._inlet: Any = None
        self._marker_inlets: dict[str, Any] = {}

    def open(self) -> None:
        lsl = self._lsl = import_pylsl()
        # One resolver lives on between attempts, so that a stream is known as soon as it appears.
        self._resolver = resolver = self._resolver or lsl.ContinuousResolver(forget_after=1.5)
        deadline = now() + 1.5
        while not (found := [each for each in resolver.results() if self._fits(each)]):
            if now() > deadline:
                others = listing(each.name() for each in resolver.results()) or "none"
                wanted = f"named '{self._name}'" if self._name else f"of type {self._type}"
                raise BcidError(
                    f"There is no LSL stream {wanted}. Start the program that sends it. Streams seen: {others}."
                )
            time.sleep(0.05)
        if len({(each.name(), each.hostname()) for each in found}) > 1:
            names = listing(f"{each.name()} on {each.hostname()}" for each in found)
            raise BcidError(f"Several LSL streams fit: {names}. Choose one with lsl:NAME, or stop the others.")
        try:
            self._connect(max(found, key=lambda each: each.created_at()))
        except (RuntimeError, TimeoutError) as error:
            raise BcidError(f"The LSL stream does not answer. {self.silence_cure}") from error

    def _fits(self, stream: Any) -> bool:
        if self._name:
            return bool(stream.name() == self._name and self._type.lower() in ("", stream.type().lower()))
        return bool(stream.type().lower() == self._type.lower() and not stream.name().startswith("bcid-"))

    def _open_inlet(self, stream: Any) -> Any:
        # Without `recover`, a sender that has gone is an error and not an endless silence.
        return self._lsl.StreamInlet(stream, _BUFFER_SECONDS, recover=False, processing_flags=self._lsl.proc_clocksync)

    def _connect(self, stream: Any) -> None:
        if stream.nominal_srate() <= 0 or stream.channel_format() == self._lsl.cf_string:
            raise BcidError(f"The LSL stream '{stream.name()}' has no regular samples. Choose the EEG stream instead.")
        self._inlet = inlet = self._open_inlet(stream)
        channels, node = [], inlet.info(1.5).desc().child("channels").child("channel")
        while not node.empty():
            channels.append(ChannelMetadata(*map(node.child_value, ChannelMetadata._fields)))
            node = node.next_sibling("channel")
        if self._scale:
            channels = [channel._replace(unit="uV") for channel in channels]
        info, scales = describe(channels, stream.channel_count(), stream.nominal_srate(), stream.type())
        self._columns, names, kinds = self._naming.apply(info.channels, info.kinds)
        self._scales = scales[self._columns] * (self._scale or 1)
        self._info = StreamInfo.of(names, info.rate, kinds, calibrated=info.calibrated)
        inlet.time_correction(2)
        inlet.open_stream(2)
        self._position, self._last_stamp, self._next_search, self._announced = 0, 0.0, 0.0, False
        self._markers: deque[tuple[float, str]] = deque(maxlen=1000)

    def read(self, timeout: float) -> Sequence[Item]:
        assert self._inlet is not None
        if not self._announced:
            self._announced = True
            return [self._info]
        deadline = now() + timeout
        try:
            while True:
                rows, stamps = self._inlet.pull_chunk(0.0, 1024)
                if len(stamps) or now() >= deadline:
                    break
                time.sleep(_POLL_SECONDS)
        except RuntimeError as error:
            raise BcidError(f"The LSL stream has gone. {self.silence_cure}") from error
        self._pull_markers()
        if not len(stamps):
            return []
        data, times = np.array(rows, float)[:, self._columns] * self._scales, np.array(stamps)
        steps = np.diff(times, prepend=self._last_stamp or times[0])
        self._last_stamp = float(times[-1])
        cuts = np.flatnonzero(steps > max(_GAP_SECONDS, 3 / self._info.rate))
        parts = zip(np.split(data, cuts), np.split(times, cuts), [0, *steps[cuts]], strict=True)
        return [self._block(*part) for part in parts if len(part[0])]

    def _block(self, data: Array, stamps: Array, gap: float) -> Block:
        start = self._position + max(0, round(min(gap, 1e6) * self._info.rate) - 1)
        self._position = start + len(data)
        due = [marker for marker in self._markers if marker[0] <= stamps[-1]]
        for marker in due:
            self._markers.remove(marker)
        offsets = [round((stamp - stamps[-1]) * self._info.rate) for stamp, _ in due]
        return Block(
            start,
            data,
            [Marker(max(0, self._position - 1 + n), label) for n, (_, label) in zip(offsets, due, strict=True)],
        )

    def _pull_markers(self) -> None:
        """Marker streams come and go without disturbing the signal, and nothing here waits for them."""
        assert self._resolver is not None
        if self._marker_name != "none" and now() >= self._next_search:
            self._next_search = now() + _MARKER_SEARCH_SECONDS
            for stream in self._resolver.results():
                unnamed = stream.type().lower() == "markers" and stream.name() != "bcid-events"
                if (
                    stream.name() == self._marker_name if self._marker_name else unnamed
                ) and stream.uid() not in self._marker_inlets:
                    self._marker_inlets[stream.uid()] = self._lsl.StreamInlet(stream, _BUFFER_SECONDS, recover=False)
        for uid, inlet in list(self._marker_inlets.items()):
            try:
                inlet.open_stream(0.0)
                correction = inlet.time_correction(0.0)
                for row, stamp in zip(*inlet.pull_chunk(0.0, 100), strict=True):
                    self._markers.append(
                        (stamp + correction, clean_label(row[0] if isinstance(row[0], str) else f"{row[0]:g}"))
                    )
            except (self._lsl.util.TimeoutError, TimeoutError):
                continue  # it is still connecting, or measuring the clocks' offset
            except (RuntimeError, UnicodeError):
                del self._marker_inlets[uid]

    def close(self) -> None:
        self._inlet, self._marker_inlets = None, {}
