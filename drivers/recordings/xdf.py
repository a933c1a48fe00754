"""XDF, as LabRecorder writes it, through pyxdf."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bcid.core.errors import BcidError
from bcid.core.files import check_file
from bcid.core.limits import MAX_LOADED_RECORDING_BYTES
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label
from bcid.drivers.recordings import truncated
from bcid.drivers.recordings.lsl_metadata import ChannelMetadata, describe
from bcid.drivers.recordings.options import ReadOptions


def read(path: Path, options: ReadOptions) -> Recording:
    """The largest EEG stream, or else the largest regular one, with the markers of every marker stream."""
    allow_truncated = options.allow_truncated
    size = check_file(path, "recording", MAX_LOADED_RECORDING_BYTES)
    warnings = [truncated(path, "it ends inside a chunk", allow_truncated)] if _end_of_chunks(path) != size else []
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    streams = [stream for stream in pyxdf.load_xdf(str(path))[0] if len(stream["time_stamps"])]
    signals = [stream for stream in streams if _is_signal(stream)]
    if not signals:
        raise BcidError(f"{path} holds no stream with regular samples. Record it again with the EEG stream ticked.")
    main = max(signals, key=lambda s: (_text(s["info"], "type").lower() == "eeg", np.size(s["time_series"])))
    rate, stamps = float(_text(main["info"], "nominal_srate")), np.asarray(main["time_stamps"])
    listed = _child(_child(main["info"], "desc"), "channels").get("channel", [])
    channels = [ChannelMetadata(*(_text(entry or {}, field) for field in ChannelMetadata._fields)) for entry in listed]
    info, scales = describe(channels, main["time_series"].shape[1], rate, _text(main["info"], "type"))

    # pyxdf evens out the time stamps within each unbroken segment, so a step that remains is a real break.
    missing = np.where(np.diff(stamps) > max(0.5, 5 / rate), np.minimum(np.diff(stamps), 60) * rate - 1, 0).round()
    index = np.arange(len(stamps)) + np.concatenate([[0], np.cumsum(missing)]).astype(int)
    values = main["time_series"]

    def read_rows(start: int, stop: int) -> Any:
        return values[np.searchsorted(index, np.arange(start, stop), "right") - 1] * scales

    recording = Recording(path, info, int(index[-1]) + 1, read_rows, warnings=warnings)
    recording.gaps = [(int(index[row]) + 1, int(index[row + 1])) for row in np.flatnonzero(missing)]
    for stream in streams:
        if not _is_signal(stream):
            for stamp, row in zip(stream["time_stamps"], stream["time_series"], strict=True):
                if stamps[0] - 1 / rate <= stamp <= stamps[-1] + 1 / rate:
                    label = row[0] if isinstance(row[0], str) else f"{row[0]:g}"
                    recording.markers.append(Marker(round(float(np.interp(stamp, stamps, index))), clean_label(label)))
    return recording


def _is_signal(stream: dict[str, Any]) -> bool:
    return _text(stream["info"], "channel_format") != "string" and float(_text(stream["info"], "nominal_srate")) > 0


def _child(node: dict[str, Any], name: str) -> Any:
    return (node.get(name) or [None])[0] or {}


def _text(node: dict[str, Any], name: str) -> str:
    return str(_child(node, name) or "")


def _end_of_chunks(path: Path) -> int:
    """Where the last chunk claims to end. pyxdf itself passes over a cut without a word to its caller."""
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise BcidError(f"{path} is no XDF file. Check its name, or export it again.")
        while width := file.read(1):
            start = file.tell() + width[0]
            length = int.from_bytes(file.read(width[0]), "little")
            file.seek(start + min(length, 1 << 40))
        return file.tell()
