"""The RDA wire format, in both directions. No I/O."""

import struct
import uuid
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.limits import MAX_CHANNELS, MAX_RDA_MESSAGE_BYTES
from bcid.core.stream import Array, Block, Marker, StreamInfo
from bcid.core.text import clean_label
from bcid.drivers.base import Idle, Item

GUID = uuid.UUID("4358458E-C996-4C86-AF4A-98BBF6C91450").bytes_le
_HEADER = struct.Struct("<16sII")
_START = struct.Struct("<Id")
_DATA = struct.Struct("<III")
_MARKER = struct.Struct("<IiIi")
_Bytes = bytes | bytearray | memoryview
_COUNTER_RANGE = 1 << 24  # some servers count in only 24 of the 32 bits


class Type(IntEnum):
    """The message types that bcid acts on or sends."""

    START = 1
    DATA16 = 2
    STOP = 3
    DATA32 = 4
    STATE = 5
    IMPEDANCE_START = 6
    IMPEDANCE_STOP = 8
    KEEP_ALIVE = 10000


_SAMPLE_TYPES: dict[int, np.dtype[np.generic]] = {Type.DATA16: np.dtype("<i2"), Type.DATA32: np.dtype("<f4")}
_STOPPED = Idle("The recording program is not monitoring. Start monitoring there; bcid follows by itself.")
_IMPEDANCE = Idle("The recording program is checking impedances. Go back to monitoring when that is done.")


class RdaError(BcidError):
    """The bytes are not RDA. The connection cannot be trusted any further."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"The RDA server sent {problem}. Check that the address is that of Recorder's RDA port.")


class _Montage(NamedTuple):
    info: StreamInfo
    resolutions: Array | float  # µV in a count: (channels,), or one number if all agree, which multiplies faster


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _read_header(data: _Bytes) -> tuple[int, int]:
    """The size in bytes and the type of the message with which `data` begins."""
    guid, size, kind = _HEADER.unpack_from(data)
    if guid != GUID:
        raise RdaError("bytes that are not an RDA message")
    if not _HEADER.size <= size <= MAX_RDA_MESSAGE_BYTES:
        raise RdaError(f"a message of {size:,} bytes, outside 24 to {MAX_RDA_MESSAGE_BYTES:,}")
    return size, kind


@np.errstate(invalid="ignore")  # signalling NaNs are data like any other
def _microvolts(counts: Array, resolutions: Array | float) -> Array:
    data = counts.astype(float)
    data *= resolutions
    return data


class RdaParser:
    """Turns one connection's bytes, cut anywhere, into streams and blocks."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self._montage: _Montage | None = None
        self._idle = _STOPPED
        self._number: int | None = None
        self._position = self._block_size = 0

    def feed(self, chunk: bytes | memoryview) -> Iterator[Item]:
        """The items that `chunk` completes. Raises `BcidError` on reaching bytes that make no sense."""
        if not self._pending and len(chunk) >= _HEADER.size:
            size, kind = _read_header(chunk)
            if size == len(chunk):  # as nearly always; it is parsed where it lies, without a copy
                yield from self._message(kind, chunk[_HEADER.size :])
                return
        pending = self._pending
        pending += chunk
        while len(pending) >= _HEADER.size:
            size, kind = _read_header(pending)
            if len(pending) < size:
                return
            body = pending[_HEADER.size : size]
            del pending[:size]
            yield from self._message(kind, body)

    def _message(self, kind: int, body: _Bytes) -> Iterator[Item]:
        if kind in _SAMPLE_TYPES:
            yield from self._data(body, _SAMPLE_TYPES[kind])
            return
        if kind == Type.START:
            yield self._start(bytes(body))
        elif kind in (Type.STOP, Type.IMPEDANCE_STOP, Type.IMPEDANCE_START):
            if kind != Type.IMPEDANCE_STOP:
                self._montage = None
            self._idle = _IMPEDANCE if kind == Type.IMPEDANCE_START else _STOPPED
        if self._montage is None:
            yield self._idle

    def _start(self, body: bytes) -> StreamInfo:
        if len(body) < _START.size:
            raise RdaError("a start message that is cut short")
        count, interval = _START.unpack_from(body)
        names_at = _START.size + 8 * count
        if not 1 <= count <= MAX_CHANNELS:
            raise RdaError(f"a montage of {count:,} channels, outside the limit of 1 to {MAX_CHANNELS}")
        if len(body) < names_at or not interval > 0:
            raise RdaError("a start message that is cut short or has no sample rate")
        resolutions = np.frombuffer(body, "<f8", count, _START.size).copy()
        if not (np.abs(resolutions) < 1e12).all():
            raise RdaError("a channel resolution that is not a usable number")
        names = [_text(name) for name in body[names_at:].split(b"\0", count)[:count]]
        info = StreamInfo.of(names + [""] * (count - len(names)), 1e6 / interval)
        self._montage = _Montage(info, float(resolutions[0]) if np.ptp(resolutions) == 0 else resolutions)
        self._number, self._position, self._block_size = None, 0, 0
        return info

    def _data(self, body: _Bytes, sample_type: np.dtype[np.generic]) -> Iterator[Item]:
        if self._montage is None:
            return  # without a start there is no montage; the supervisor reconnects, which brings one
        info, resolutions = self._montage
        if len(body) < _DATA.size:
            raise RdaError("a data message that is cut short")
        number, points, marker_count = _DATA.unpack_from(body)
        channels = len(info.channels)
        markers_at = _DATA.size + points * channels * sample_type.itemsize
        has_surplus = not marker_count and len(body) - markers_at >= max(8, points * 2)
        if markers_at > len(body) or has_surplus:
            raise RdaError("a data message that does not fit its montage")
        step = 1 if self._number is None else (number - self._number) % _COUNTER_RANGE
        self._number = number
        if step > _COUNTER_RANGE // 2 or (step == 0 and points):
            self._position = 0  # the counter went back, so the server started over without saying so
            yield info
        elif step > 1:
            self._position += (step - 1) * (self._block_size or points or 1)
        self._block_size = points or self._block_size
        counts = np.frombuffer(body, sample_type, points * channels, _DATA.size)
        data = _microvolts(counts.reshape(points, channels), resolutions)
        markers = self._markers(body, markers_at, marker_count, points + round(info.rate)) if marker_count else ()
        yield Block(self._position, data, markers)
        self._position += points

    def _markers(self, body: _Bytes, offset: int, count: int, reach: int) -> list[Marker]:
        markers = []
        for _ in range(count):
            size, position = _MARKER.unpack_from(body, offset)[:2] if offset + _MARKER.size <= len(body) else (0, 0)
            if size < _MARKER.size or offset + size > len(body):
                raise RdaError("a marker that is cut short")
            kind, _, rest = bytes(body[offset + _MARKER.size : offset + size]).partition(b"\0")
            # FieldTrip sends a single string, `type:value`.
            label = rest.partition(b"\0")[0] or (kind if rest else kind.partition(b":")[2]) or kind
            sample = self._position + (position if abs(position) <= reach else 0)
            markers.append(Marker(max(0, sample), clean_label(_text(label))))
            offset += size
        return markers


def message(kind: int, body: bytes = b"") -> bytes:
    """A whole message."""
    return _HEADER.pack(GUID, _HEADER.size + len(body), kind) + body


def start_message(names: Sequence[str], rate: float, resolutions: Array) -> bytes:
    """The message that announces a montage. `rate` is in Hz, and `resolutions` (channels,) in µV a count."""
    labels = b"".join(name.encode("cp1252", errors="replace") + b"\0" for name in names)
    return message(Type.START, _START.pack(len(names), 1e6 / rate) + resolutions.astype("<f8").tobytes() + labels)


def data_message(number: int, block: Block, resolutions: Array, bits: int = 32) -> bytes:
    """One block of microvolts, with its markers. `resolutions` (channels,) are in µV a count."""
    counts = block.data / resolutions
    if bits == 16:
        counts = np.clip(np.round(np.nan_to_num(counts)), -32768, 32767)
    kind = Type.DATA16 if bits == 16 else Type.DATA32
    parts = [
        _DATA.pack(number % (1 << 32), len(counts), len(block.markers)),
        counts.astype(_SAMPLE_TYPES[kind]).tobytes(),
    ]
    for sample, label in block.markers:
        words = b"Stimulus\0" + label.encode() + b"\0"
        parts.append(_MARKER.pack(_MARKER.size + len(words), sample - block.start, 1, -1) + words)
    return message(kind, b"".join(parts))
