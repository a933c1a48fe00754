"""The streams of an XDF file, and which of them is the signal."""

import gzip
import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bcid.core.channels import grid, kind_of
from bcid.core.errors import BcidError, UsageError, listing
from bcid.core.files import check_file
from bcid.core.limits import MAX_LOADED_RECORDING_BYTES
from bcid.core.stream import Array
from bcid.core.text import clean_label
from bcid.drivers.recordings import truncated
from bcid.drivers.recordings.lsl_metadata import ChannelMetadata, holds_codes


@dataclass(eq=False)
class Stream:
    """One LSL stream as it was recorded."""

    name: str
    type: str
    host: str
    source_id: str
    rate: float  # as stated; 0 for an irregular stream
    channels: list[ChannelMetadata]
    stamps: Array  # (rows,) seconds on the recorder's clock, with their jitter
    values: Array  # (rows, channels) numbers, or strings as objects

    @property
    def is_text(self) -> bool:
        """Whether the values are strings."""
        return bool(self.values.dtype == object)

    @property
    def is_markers(self) -> bool:
        """Whether the whole stream is one of markers."""
        if self.is_text or all(map(holds_codes, self.channels)):
            return True
        words = self.type if self.type.lower() in ("eeg", "exg") else f"{self.type} {self.name}"
        return bool(re.search(r"marker|trig|event|stim|\bttl|\bcues?\b", words, re.IGNORECASE))

    @property
    def eeg_likeness(self) -> int:
        """2 if the stream is called EEG or has its sites, 1 if it may be EEG, 0 if it is something else."""
        labels = [channel.label for channel in self.channels]
        if kind_of(self.type) != "eeg" or all(kind_of(label) != "eeg" for label in labels):
            return 0
        if self.type.lower() in ("eeg", "exg") or any(map(grid, labels)):
            return 2
        return 1 if kind_of(self.name) == "eeg" else 0


def load(path: Path, allow_truncated: bool) -> tuple[list[Stream], list[str]]:
    """The streams that hold samples, and warnings."""
    size = check_file(path, "recording", MAX_LOADED_RECORDING_BYTES)
    with path.open("rb") as stored:
        file: io.BufferedIOBase = stored
        is_cut = False
        if stored.peek(2).startswith(b"\x1f\x8b"):
            file, is_cut = _unpacked(stored, path)
            size = file.tell()
        file.seek(0)
        if file.read(4) != b"XDF:":
            raise BcidError(f"{path} is no XDF file. Check its name, or export it again.")
        is_cut = is_cut or _end_of_chunks(file) != size
        warnings = [truncated(path, "it ends inside a chunk", allow_truncated)] if is_cut else []
        file.seek(0)
        logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
        loaded = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]  # evening out the stamps hides dropouts
    return [_stream(entry) for entry in loaded if len(entry["time_stamps"])], warnings


def choose(streams: list[Stream], wanted: str, path: Path) -> tuple[list[Stream], list[str]]:
    """The EEG's streams, one for each start of its amplifier, and warnings. `wanted` is `ReadOptions.stream`."""
    signals = _signals(streams)
    if not signals:
        raise BcidError(f"{path} holds no stream with regular samples. Record it again with the EEG stream ticked.")
    if wanted:
        found = [signal for number, signal in enumerate(signals, 1) if _is_called(signal[0], number, wanted)]
        if not found:
            raise UsageError(f"{path} has no signal '{wanted}'. Give --stream one of: {_menu(signals, signals)}.")
    else:
        best = max(signal[0].eeg_likeness for signal in signals)
        found = [signal for signal in signals if signal[0].eeg_likeness == best]
    if len(found) > 1:
        raise UsageError(
            f"{path} holds {len(found)} streams that could be the EEG: {_menu(found, signals)}. "
            "Choose one with --stream and its number, name or host."
        )
    passed_over = [signal for signal in signals if signal is not found[0] and signal[0].eeg_likeness]
    if wanted or not passed_over:
        return found[0], []
    return found[0], [
        f"The stream '{found[0][0].name}' of {path} is read. "
        f"For another, give --stream one of: {_menu(passed_over, signals)}."
    ]


def _signals(streams: list[Stream]) -> list[list[Stream]]:
    """The streams of samples in the file's order, those of an amplifier that was started again taken together."""
    sampled = [stream for stream in streams if not stream.is_markers and (stream.rate or stream.eeg_likeness == 2)]
    signals: list[list[Stream]] = []
    for stream in sorted(sampled, key=lambda stream: stream.stamps[0]):
        earlier = [signal for signal in signals if _goes_on(signal[-1], stream)]
        if len(earlier) > 1:
            earlier = [signal for signal in earlier if signal[-1].source_id == stream.source_id]
        if len(earlier) == 1:
            earlier[0].append(stream)
        else:
            signals.append([stream])
    return sorted(signals, key=lambda signal: streams.index(signal[0]))


def _goes_on(first: Stream, second: Stream) -> bool:
    alike = all(getattr(first, field) == getattr(second, field) for field in ("name", "host", "rate", "channels"))
    return alike and bool(first.stamps[-1] < second.stamps[0])


def _is_called(stream: Stream, number: int, wanted: str) -> bool:
    names = (str(number), stream.name, stream.host, stream.source_id)
    return wanted.strip().casefold() in (name.casefold() for name in names)


def _menu(shown: list[list[Stream]], signals: list[list[Stream]]) -> str:
    entries = []
    for signal in shown:
        first = signal[0]
        host = f" on {first.host}" if first.host else ""
        seconds = signal[-1].stamps[-1] - first.stamps[0]
        entries.append(f"{signals.index(signal) + 1} '{first.name}'{host} ({len(first.channels)} ch, {seconds:.0f} s)")
    return listing(entries, 16)


def _stream(entry: dict[str, Any]) -> Stream:
    info = entry["info"]
    values = np.asarray(entry["time_series"], object if _text(info, "channel_format") == "string" else None)
    listed = _child(_child(info, "desc"), "channels").get("channel", [])
    channels = [ChannelMetadata(*(_text(node or {}, field) for field in ChannelMetadata._fields)) for node in listed]
    channels += [ChannelMetadata()] * (values.shape[1] - len(channels))
    return Stream(
        name=_text(info, "name"),
        type=_text(info, "type"),
        host=_text(info, "hostname"),
        source_id=_text(info, "source_id"),
        rate=float(_text(info, "nominal_srate")),
        channels=channels[: values.shape[1]],
        stamps=np.asarray(entry["time_stamps"], float),
        values=values,
    )


def _child(node: dict[str, Any], name: str) -> Any:
    return (node.get(name) or [None])[0] or {}


def _text(node: dict[str, Any], name: str) -> str:
    return clean_label(str(_child(node, name) or ""))


def _unpacked(stored: io.BufferedIOBase, path: Path) -> tuple[io.BytesIO, bool]:
    """What a gzip file holds, and whether it was cut short."""
    content = io.BytesIO()
    with gzip.GzipFile(fileobj=stored) as packed:
        try:
            while piece := packed.read1(1 << 20):
                content.write(piece)
                if content.tell() > MAX_LOADED_RECORDING_BYTES:
                    raise BcidError(
                        f"{path} unpacks to more than {MAX_LOADED_RECORDING_BYTES >> 20} MB. Record shorter runs."
                    )
        except EOFError:
            return content, True
    return content, False


def _end_of_chunks(file: io.BufferedIOBase) -> int:
    """Where the last chunk claims to end. pyxdf itself passes over a cut without a word to its caller."""
    while width := file.read(1):
        start = file.tell() + width[0]
        length = int.from_bytes(file.read(width[0]), "little")
        file.seek(start + min(length, 1 << 40))
    return file.tell()
