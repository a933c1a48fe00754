"""XDF, as LabRecorder writes it, through pyxdf."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcid.core.channels import is_trigger
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label, unnumbered
from bcid.drivers.recordings.lsl_metadata import describe, holds_codes
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.timeline import recording_on, timeline_of
from bcid.drivers.recordings.triggers import MOST_MARKERS_A_SECOND, markers_of
from bcid.drivers.recordings.xdf_streams import Stream, choose, load

_NO_CODE = re.compile(r"time|counter|index|duration|latency", re.IGNORECASE)


def read(path: Path, options: ReadOptions) -> Recording:
    """The EEG stream, with the markers of its own trigger channels and of all other streams."""
    streams, warnings = load(path, options.allow_truncated)
    starts, passed_over = choose(streams, options.stream, path)
    signal = starts[0]
    if len(starts) > 1:
        stamps = np.concatenate([start.stamps for start in starts])
        signal = replace(signal, stamps=stamps, values=np.concatenate([start.values for start in starts]))
        warnings.append(f"The stream '{signal.name}' of {path} was started {len(starts)} times, and is read as one.")

    timeline = timeline_of(signal.stamps, options.rate or signal.rate or None, path)
    if options.rate:
        timeline = replace(timeline, rate=options.rate, warnings=[])
    values = signal.values
    info, scales = describe(signal.channels, values.shape[1], timeline.rate, signal.type, options.unit)
    recording = recording_on(path, info, timeline, lambda start, stop: values[start:stop] * scales)
    recording.warnings += warnings + passed_over
    first_rows = np.cumsum([len(start.stamps) for start in starts[:-1]], dtype=int)
    recording.restarts.update(timeline.index[first_rows].tolist())

    for column, channel in enumerate(signal.channels):
        if holds_codes(channel) and not is_trigger(info.channels[column]):  # those are read for all formats alike
            recording.markers += [Marker(int(timeline.index[row]), code) for row, code in markers_of(values[:, column])]
    for stream in streams:
        is_other_eeg = not stream.is_markers and stream.eeg_likeness == 2  # its triggers may be another person's
        if stream not in starts and not is_other_eeg:
            samples = timeline.sample_at(stream.stamps)
            recording.markers += [Marker(int(samples[row]), label) for row, label in _labelled_rows(stream)]
    return recording


def _labelled_rows(stream: Stream) -> list[tuple[int, str]]:
    """The row and label of each marker. Those of a second or later channel are named after it, as in `Button=2`."""
    seconds = max(1.0, float(np.ptp(stream.stamps)))
    is_dense = len(stream.stamps) > MOST_MARKERS_A_SECOND * seconds
    is_sampled = is_dense or stream.rate > 0
    columns = _marker_columns(stream, is_sampled)
    found = []
    for column in columns:
        cells = stream.values[:, column]
        if stream.is_text:
            is_held = is_dense & np.concatenate([[False], cells[1:] == cells[:-1]])
            labels = [(row, unnumbered(cell)) for row, cell in enumerate(cells) if cell.strip() and not is_held[row]]
        elif is_sampled and np.mean(cells == np.roll(cells, 1)) > 0.5:  # a code is held, or 0 fills the time between
            labels = list(markers_of(cells))
        else:
            is_code = np.isfinite(cells) if len(columns) == 1 else np.nan_to_num(cells) != 0
            labels = [(int(row), _code(cells[row])) for row in np.flatnonzero(is_code)]
        prefix = "" if column == columns[0] else f"{stream.channels[column].label or f'Ch{column + 1}'}="
        found += [(row, clean_label(prefix + label)) for row, label in labels]
    return found


def _marker_columns(stream: Stream, is_sampled: bool) -> list[int]:
    """The channels that are called triggers or, failing those, all of a marker stream that hold anything."""
    named = [column for column, channel in enumerate(stream.channels) if holds_codes(channel)]
    if is_sampled and not named and not stream.is_markers:
        return []
    columns = named or range(len(stream.channels))
    codes = [column for column in columns if not _NO_CODE.search(stream.channels[column].label)]
    return [column for column in codes if stream.values[:, column].astype(bool).any()] or codes[:1] or [0]


def _code(value: np.number) -> str:
    """Every digit of a whole number, and the shortest spelling of any other."""
    return str(int(value)) if value == int(value) else str(value)
