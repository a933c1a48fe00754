"""Text with a row for each sample and a column for each channel: OpenBCI, BrainFlow, Muse, Emotiv and any other."""

import math
import re
import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path

import numpy as np

from bcid.core.channels import kind_of
from bcid.core.errors import BcidError, reason
from bcid.core.files import check_file
from bcid.core.limits import MAX_TEXT_RECORDING_BYTES
from bcid.core.stream import Array, Marker, Recording, StreamInfo
from bcid.core.text import clean_label
from bcid.drivers.recordings.columns import SECONDS_PER, Columns, columns_of
from bcid.drivers.recordings.counters import counted
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.text import Converters, TextTable, clock_seconds, examine, is_unix_time, is_word
from bcid.drivers.recordings.timeline import Timeline, recording_on, timeline_of
from bcid.drivers.recordings.triggers import markers_of
from bcid.drivers.recordings.units import microvolts_per

_IN_MEMORY_BYTES = 32_000_000
_JOINED = re.compile(r"\d+(?:\s*[:;|+]\s*\d+)+")
_LEAST_MUSE_RATE, _OTHER_RATE = 50.0, 0.02
_FIRST_WORD = 2.0**52  # a marker's word is kept as this plus its place among the words
_USUAL_RATE = 500.0  # of the units that times may have, the one is taken that gives the rate nearest to this
_DAY_S = 86_400


class _Rows:
    """The parsed samples. Those of a long recording go to a temporary file, so that its length costs no memory."""

    def __init__(self, channels: int) -> None:
        self._channels, self._lock = channels, threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, rows: Array) -> None:
        try:
            self._file.write(rows.tobytes())
        except OSError as error:
            raise BcidError(f"Cannot keep the samples: {reason(error)}. Set TMPDIR to a folder with room.") from error

    def read(self, start: int, stop: int) -> Array:
        size = 8 * self._channels
        with self._lock:
            self._file.seek(start * size)
            return np.frombuffer(self._file.read((stop - start) * size)).reshape(-1, self._channels)


def read(path: Path, options: ReadOptions) -> Recording:
    """Steps in a counter or in the times become gaps. Bookkeeping columns are left out."""
    check_file(path, "recording", MAX_TEXT_RECORDING_BYTES)
    table = examine(path)
    columns = columns_of(table)
    if not (options.rate or columns.rate) and columns.time is None:
        raise _no_rate(path)
    names = list(columns.signals.values())
    StreamInfo.of(names, _USUAL_RATE)  # too many columns are refused before they are read
    sensors = [columns.sensors.get(column, (kind_of(name), 0.0, 0.0)) for column, name in columns.signals.items()]
    electrodes = np.array([kind != "other" for kind, _, _ in sensors])
    units = [columns.units.get(column) or columns.unit for column in columns.signals]
    scales = [microvolts_per((options.unit if is_on else "") or u) for u, is_on in zip(units, electrodes, strict=True)]
    scales = [per_count or scale for (_, _, per_count), scale in zip(sensors, scales, strict=True)]
    calibrated = all(scale for scale, is_on in zip(scales, electrodes, strict=True) if is_on)

    words: dict[str, float] = {}
    rows, kept, others = _parse(table, columns, np.array([scale or 1.0 for scale in scales]), words)
    if not kept.any():
        raise BcidError(f"The recording {path} is truncated before the end of its first sample. Copy it again.")
    timeline = _timeline(table, columns, kept, others, options.rate)
    kinds = [kind for kind, _, _ in sensors] if columns.sensors else None
    middles = np.array([middle * (scale or 1.0) for (_, middle, _), scale in zip(sensors, scales, strict=True)])
    info = StreamInfo.of(names, timeline.rate, kinds, calibrated=calibrated)
    recording = recording_on(path, info, timeline, lambda start, stop: rows.read(start, stop) - middles)
    recording.warnings += table.warnings
    # A marker in a row without samples belongs to the next sample.
    places = timeline.index[(np.cumsum(kept) - kept).clip(max=len(timeline.index) - 1)]
    for column in columns.markers:
        found = _markers(others[column], list(words), every_row=columns.gui)
        recording.markers += [Marker(int(places[row]), each) for row, label in found for each in _parted(label)]
    return recording


def _parse(
    table: TextTable, columns: Columns, scales: Array, words: dict[str, float]
) -> tuple[_Rows, Array, dict[int, Array]]:
    """The samples, which rows have any, and the other columns that matter. Markers' words are added to `words`."""

    @lru_cache(maxsize=1024)
    def code(cell: str) -> float:
        cell = clean_label(cell).strip(' "')
        return (
            words.setdefault(cell, _FIRST_WORD + len(words))
            if is_word(cell) or _JOINED.fullmatch(cell)
            else table.number(cell) or 0.0
        )

    def stamp(cell: str) -> float:
        value = clock_seconds(cell) if ":" in cell else table.number(cell)
        return math.nan if value is None else value

    converters: Converters = dict.fromkeys(columns.markers, code)
    if columns.time is not None:
        converters[columns.time] = stamp
    counter = [] if columns.counter is None else [columns.counter]
    rows, kept, others, holes = _Rows(len(scales)), [], [], 0
    for chunk in table.chunks([*columns.signals, *counter], converters, gui=columns.gui):
        signals, rest = np.hsplit(chunk, [len(scales)])
        missing = np.isnan(signals)
        kept.append(~missing.all(axis=1))
        holes += int(missing[kept[-1]].any(axis=1).sum())
        rows.add(signals[kept[-1]] * scales)
        others.append(rest.copy())
    if holes:
        table.warnings.append(f"{holes} rows of {table.path} lack a value. Export it again if that is not meant.")
    return rows, np.concatenate(kept), dict(zip([*counter, *converters], np.concatenate(others).T, strict=True))


def _parted(label: str) -> list[str]:
    """OpenViBE joins the codes of one row by colons."""
    return re.split(r"\D+", label) if _JOINED.fullmatch(label) else [label]


def _no_rate(path: Path) -> BcidError:
    return BcidError(f"{path} does not tell its sampling rate. Give it with --rate, such as --rate 250.")


def _timeline(
    table: TextTable, columns: Columns, kept: Array, others: dict[int, Array], rate: float | None
) -> Timeline:
    """Place the rows by counter and times together: a counter is exact, but misses a loss of whole wrap-arounds."""
    stated = rate or columns.rate
    index, turn = np.arange(kept.sum()), 0
    if columns.counter is not None:
        index, turn = counted(others[columns.counter][kept])
    too_short_to_time = columns.gui and len(index) < (stated or 0)  # the GUI stamps its rows in bursts
    if columns.time is None or too_short_to_time:
        if not stated:
            raise _no_rate(table.path)
        has_losses = index[-1] >= len(index)
        return Timeline(stated, index if has_losses else np.flatnonzero(kept) - kept.argmax())
    stamps = _seconds(table, columns, columns.time, others[columns.time][kept], stated)
    # The losses that the counter shows are taken out of the times, where they could pass for a lower rate.
    lost = index - np.arange(len(index))
    timeline = timeline_of(stamps - lost * _period(stamps, index), stated, table.path)
    if columns.is_muse and timeline.rate < _LEAST_MUSE_RATE:
        raise BcidError(
            f"{table.path} has only {timeline.rate:.2g} rows a second, so the EEG between them is lost. "
            "In Mind Monitor, set the recording interval to Constant, and record again."
        )
    unseen = np.diff(timeline.index) - 1
    if turn:
        whole_turns = np.rint(unseen / turn).astype(int) * turn
        unseen = np.where(np.abs(unseen - whole_turns) < turn / 10, whole_turns, unseen)
        unseen[unseen < turn / 4] = 0
    elif lost[-1] or (columns.gui and columns.counter is not None):
        unseen[unseen < timeline.rate / 4] = 0
    index = index + np.concatenate([[0], np.cumsum(unseen)])
    if not rate:
        return Timeline(timeline.rate, index, timeline.warnings)
    doubt = (
        f"{table.path} is read at {rate:g} Hz as asked, but its time stamps show {timeline.rate:g} Hz. Check --rate."
    )
    return Timeline(rate, index, [doubt] if abs(timeline.rate / rate - 1) > _OTHER_RATE else [])


def _period(stamps: Array, index: Array) -> float:
    """Roughly the step of the stamps from one sample to the next; 0 if they do not tell."""
    stamps, index = stamps[np.isfinite(stamps)], index[np.isfinite(stamps)]
    lag = max(1, min(256, len(stamps) // 4))
    return float(np.median((stamps[lag:] - stamps[:-lag]) / (index[lag:] - index[:-lag]))) if len(index) > 1 else 0.0


def _seconds(table: TextTable, columns: Columns, column: int, stamps: Array, stated: float | None) -> Array:
    """The times in seconds. Where the title has no unit, their size tells it."""
    known = stamps[np.isfinite(stamps)]
    if any(":" in cell for cell in table.head[column]):
        return stamps + _DAY_S * np.cumsum(np.diff(stamps, prepend=stamps[0]) < -_DAY_S / 2)  # past midnight
    if scale := SECONDS_PER.get(columns.units.get(column, "").lower()):
        return stamps * scale
    step = _period(stamps, np.arange(len(stamps)))
    if step <= 0:
        return stamps
    unit = min(("s", "ms", "µs", "ns"), key=lambda u: abs(math.log(step * SECONDS_PER[u] * (stated or _USUAL_RATE))))
    if is_unix_time(known[0]) and step < 1.5:
        unit = "s"
    is_dated = is_unix_time(known[0] * SECONDS_PER[unit])
    if step == 1 and not is_dated:  # milliseconds, or the samples' numbers
        if not stated:
            raise _no_rate(table.path)
        return stamps / stated
    if unit != "s" and not (stated or is_dated):
        table.warnings.append(f"The times in {table.path} have no unit and are read as {unit}. If wrong, pass --rate.")
    return stamps * SECONDS_PER[unit]


def _markers(codes: Array, words: list[str], *, every_row: bool) -> list[Marker]:
    """Markers at rows. A code that is held for many rows is one marker, unless `every_row` is its own."""
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    if not every_row and codes.max() < _FIRST_WORD:
        return markers_of(codes)
    rows = np.flatnonzero((codes != 0) & (every_row | (np.diff(codes, prepend=0) != 0)))
    labels = {_FIRST_WORD + place: word for place, word in enumerate(words)}
    return [Marker(int(row), labels.get(codes[row], f"{codes[row]:.15g}")) for row in rows]
