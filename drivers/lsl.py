"""The driver for Lab Streaming Layer (LSL) streams, through pylsl."""

import contextlib
import socket
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from bcid.core.channels import kind_of
from bcid.core.clock import now
from bcid.core.errors import BcidError, UsageError, listing
from bcid.core.stream import Array, Block, Marker, StreamInfo
from bcid.core.text import clean_label, unnumbered
from bcid.core.url import Url
from bcid.drivers.base import Driver, Item, Naming
from bcid.drivers.lsl_time import Clocks, GapFinder
from bcid.drivers.recordings.lsl_metadata import ChannelMetadata, describe
from bcid.drivers.recordings.units import microvolts_per

_BUFFER_SECONDS = 2  # liblsl's own default is six minutes, all of which a reader that was held up would get
_OUTLET_BUFFER_SECONDS = 30
_POLL_SECONDS = 0.01
_BURST_POLLS = 50  # the longest that the end of a burst is waited for
_SEARCH_SECONDS = 1.5
_ANSWER_SECONDS = 0.8  # by then each running stream has answered a new resolver
_EEG, _MAYBE_ELECTRODES, _NO_ELECTRODES, _IRREGULAR = range(4)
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


def make_outlet(name: str, kind: str, rate: float, stream: StreamInfo | None = None, *, speed: float = 1) -> Any:
    """An LSL outlet for the channels of `stream`. Without one it has a single channel, which at rate 0 holds text.

    An emulator gives its `speed` in times real time, so that its rate is not taken to be wrongly stated.
    """
    lsl, count = import_pylsl(), len(stream.channels) if stream else 1
    info = lsl.StreamInfo(name, kind, count, rate, "float32" if rate else "string", f"{name}@{socket.gethostname()}")
    if stream:
        info.set_channel_labels(list(stream.channels))
        info.set_channel_types([each.upper() for each in stream.kinds])
        info.set_channel_units(["microvolts" if stream.calibrated else "counts"] * count)
    if speed != 1:
        info.desc().append_child_value("playback_speed", f"{speed:g}")
    return lsl.StreamOutlet(info, max_buffered=_OUTLET_BUFFER_SECONDS)


def _rank(stream: Any) -> int:
    """How unlike EEG the stream is. Among streams of one name, the one of the lowest rank is read."""
    if stream.nominal_srate() <= 0:
        return _IRREGULAR
    if stream.type().lower() == "eeg":
        return _EEG
    return _NO_ELECTRODES if kind_of(stream.type()) == "other" else _MAYBE_ELECTRODES


def _identify(stream: Any) -> str:
    return clean_label(f"{stream.name()} on {stream.hostname()} (type={stream.type()} source_id={stream.source_id()})")


class LslDriver(Driver):
    """`lsl:NAME` or `lsl:?type=EEG`, with the markers of every marker stream, or of `markers=NAME`, or `none`."""

    silence_remedy = "Check that the program that sends the LSL stream is running."

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._name, self._type = url.target, url.word("type", "" if url.target else "EEG")
        self._marker_name, self._naming = url.word("markers"), Naming(url)
        self._source_id, self._played_fast = url.word("source_id"), False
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
        if self._resolver is None:
            self._resolver = lsl.ContinuousResolver(forget_after=1.5)
            self._all_heard = now() + _ANSWER_SECONDS
        resolver = self._resolver
        deadline = now() + _SEARCH_SECONDS
        # Streams answer one by one, so any but an EEG stream waits for namesakes that may be a better choice.
        while now() < deadline and not any(self._fits(each) and _rank(each) == _EEG for each in resolver.results()):
            time.sleep(0.05)
        time.sleep(max(0.0, self._all_heard - now()))
        stream = self._choose(resolver.results())
        try:
            self._connect(stream)
        except (RuntimeError, TimeoutError) as error:
            raise BcidError(f"The LSL stream does not answer. {self.silence_remedy}") from error

    def may_play_fast(self) -> bool:
        return self._played_fast

    def _fits(self, stream: Any) -> bool:
        if self._source_id not in ("", stream.source_id()):
            return False
        if self._name:
            return bool(stream.name() == self._name and self._type.lower() in ("", stream.type().lower()))
        return bool(stream.type().lower() == self._type.lower() and not stream.name().startswith("bcid-"))

    def _choose(self, seen: Sequence[Any]) -> Any:
        found = [each for each in seen if self._fits(each)]
        if not found:
            wanted = [f"named '{self._name}'"] if self._name else []
            wanted += [f"of type {self._type}"] if self._type else []
            wanted += [f"with source_id '{self._source_id}'"] if self._source_id else []
            others = listing(f"{each.name()} ({each.type()})" for each in seen) or "none"
            raise BcidError(
                f"There is no LSL stream {' '.join(wanted)}. Start the program that sends it. Streams seen: {others}."
            )
        best = min(map(_rank, found))
        found = [each for each in found if _rank(each) == best]
        candidates = sorted(set(map(_identify, found)))
        if len(candidates) > 1:
            raise BcidError(
                f"Several LSL streams fit: {listing(candidates)}. "
                "Choose one with lsl:NAME, ?type= or ?source_id=, or stop the others."
            )
        is_described_by_user = self._type or self._naming.kinds or self._naming.names
        if best == _NO_ELECTRODES and not is_described_by_user:
            raise BcidError(
                f"The only LSL stream of that name is no EEG: {candidates[0]}. "
                f"Start the EEG stream, or add ?type={found[0].type()} to read this one."
            )
        return max(found, key=lambda each: each.created_at())

    def _connect(self, stream: Any) -> None:
        if stream.nominal_srate() <= 0 or stream.channel_format() == self._lsl.cf_string:
            raise BcidError(f"The LSL stream '{stream.name()}' has no regular samples. Choose the EEG stream instead.")
        # Without `recover`, a sender that has gone is an error and not an endless silence.
        self._inlet = inlet = self._lsl.StreamInlet(stream, _BUFFER_SECONDS, recover=False)
        whole = inlet.info(1.5)
        self._played_fast = bool(whole.desc().child_value("playback_speed"))
        channels, node = [], whole.desc().child("channels").child("channel")
        while not node.empty():
            channels.append(ChannelMetadata(*map(node.child_value, ChannelMetadata._fields)))
            node = node.next_sibling("channel")
        if self._scale:
            channels = [channel._replace(unit="uV") for channel in channels]
        info, scales = describe(channels, stream.channel_count(), stream.nominal_srate(), stream.type())
        self._columns, names, kinds = self._naming.apply(info.channels, info.kinds)
        self._scales = scales[self._columns] * (self._scale or 1)
        self._info = StreamInfo.of(names, info.rate, kinds, calibrated=info.calibrated)
        self._correction = inlet.time_correction(2)
        inlet.open_stream(2)
        self._position, self._next_search, self._announced = 0, 0.0, False
        self._gaps, self._clocks = GapFinder(info.rate), Clocks()
        self._markers: deque[tuple[float, str]] = deque(maxlen=1000)

    def read(self, timeout: float) -> Sequence[Item]:
        assert self._inlet is not None
        if not self._announced:
            self._announced = True
            return [self._info]
        try:
            rows, stamps = self._pull(now() + timeout)
        except RuntimeError as error:
            raise BcidError(f"The LSL stream has gone. {self.silence_remedy}") from error
        if stamps:
            self._clocks.note_signal(stamps[-1], self._correction, self._lsl.local_clock(), time.time())
        self._pull_markers()
        if not stamps:
            return []
        data, times = np.array(rows, float)[:, self._columns] * self._scales, np.array(stamps)
        lost = self._gaps.lost(times)
        cuts = np.flatnonzero(lost[1:]) + 1
        parts = zip(np.split(data, cuts), np.split(times + self._clocks.shift, cuts), lost[[0, *cuts]], strict=True)
        return [self._block(*part) for part in parts]

    def _pull(self, deadline: float) -> tuple[list[list[float]], list[float]]:
        """The samples that are waiting, and their stamps as sent. A burst is not cut in two."""
        rows, stamps = self._inlet.pull_chunk(0.0, 1024)
        while not stamps and now() < deadline:
            time.sleep(_POLL_SECONDS)
            rows, stamps = self._inlet.pull_chunk(0.0, 1024)
        for _ in range(_BURST_POLLS):
            if not (stamps and self._gaps.amid_burst(np.array(stamps))):
                break
            time.sleep(_POLL_SECONDS)
            more_rows, more_stamps = self._inlet.pull_chunk(0.0, 1024)
            rows, stamps = rows + more_rows, stamps + more_stamps
            if len(more_stamps) <= 2 * _POLL_SECONDS * self._info.rate:
                break  # they no longer come faster than they are made
        with contextlib.suppress(self._lsl.util.TimeoutError, TimeoutError):
            self._correction = self._inlet.time_correction(0.0)
        return rows, stamps

    def _block(self, data: Array, stamps: Array, lost: int) -> Block:
        start = self._position + int(lost)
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
                    label = unnumbered(row[0]) if isinstance(row[0], str) else f"{row[0]:.15g}"
                    when = self._clocks.marker_time(stamp, correction, self._lsl.local_clock(), time.time())
                    self._markers.append((when, clean_label(label)))
            except (self._lsl.util.TimeoutError, TimeoutError):
                continue  # it is still connecting, or measuring the clocks' offset
            except (RuntimeError, UnicodeError):
                del self._marker_inlets[uid]

    def close(self) -> None:
        self._inlet, self._marker_inlets = None, {}
