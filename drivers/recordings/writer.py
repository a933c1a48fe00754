"""Writes BrainVision files as a stream, so that they open whenever the writing stops."""

import contextlib
import os
from datetime import datetime
from pathlib import Path

import numpy as np

from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.stream import Array, StreamInfo
from bcid.core.text import printable

FORMAT_VERSION = 1
EVENT_TYPE = "Decoder"
GAP_TYPE = "Bad Interval"  # MNE leaves stretches whose name starts with "bad" out of its epochs
RESTARTED = "the source restarted"  # the cause of a gap that is never bridged
SEGMENT_TYPE = "New Segment"
UNCALIBRATED_UNIT = "counts"
LITERAL_ESCAPE = "\\\u20601"  # the format writes a comma as \1, so a real \1 gets an invisible joiner in between
_MOST_FILLER_SECONDS = 60.0


def _field(text: str) -> str:
    return printable(text).replace(r"\1", LITERAL_ESCAPE).replace(",", r"\1")


def check_new_recording(path: Path) -> None:
    """Refuse a name that is unfit or taken."""
    if path.suffix != ".vhdr" or not path.name.isprintable() or path.name != path.name.strip():
        raise UsageError(f"A recording needs a plain name that ends in .vhdr, not '{printable(path.name)}'.")
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        if os.path.lexists(path.with_suffix(suffix)):
            raise BcidError(
                f"{path.with_suffix(suffix)} already exists, and bcid never overwrites. Choose another name."
            )


class BrainVisionWriter:
    """Float32 microvolts. Nothing is buffered, and existing files are never touched."""

    def __init__(self, path: Path, info: StreamInfo) -> None:
        check_new_recording(path)
        self.path, self.info = path, info
        self.samples = 0
        self._marker_count = 0
        self._last = np.zeros(len(info.channels), "<f4")
        self._files: dict[str, int] = {}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            for suffix in (".vhdr", ".vmrk", ".eeg"):
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND
                self._files[suffix] = os.open(path.with_suffix(suffix), flags, 0o600)
            self._write_headers()
        except OSError as error:
            self.close()
            for suffix in self._files:
                path.with_suffix(suffix).unlink()
            raise BcidError(
                f"Cannot record to {path}: {reason(error)}. Free some space or choose another folder."
            ) from error

    def _write_headers(self) -> None:
        info, unit = self.info, "µV" if self.info.calibrated else UNCALIBRATED_UNIT
        common = f"\n\n[Common Infos]\nCodepage=UTF-8\nDataFile={self.path.stem}.eeg\n"
        channels = "".join(f"Ch{n}={_field(name)},,1,{unit}\n" for n, name in enumerate(info.channels, 1))
        header = (
            f"Brain Vision Data Exchange Header File Version 1.0{common}MarkerFile={self.path.stem}.vmrk\n"
            f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(info.channels)}\n"
            f"SamplingInterval={1e6 / info.rate!r}\n\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n"
            f"[Channel Infos]\n{channels}\n[Comment]\nbcid recording format={FORMAT_VERSION}\n"
            f"bcid channel kinds={','.join(info.kinds)}\n"
        )
        self._append(".vhdr", header.encode())
        self._append(".vmrk", f"Brain Vision Data Exchange Marker File, Version 1.0{common}\n[Marker Infos]\n".encode())
        self.begin_segment()

    def begin_segment(self) -> None:
        """Note the time of day at the next sample."""
        self.mark(self.samples, "", SEGMENT_TYPE, tail=f",{datetime.now():%Y%m%d%H%M%S%f}")

    def write(self, data: Array) -> None:
        """Append (samples, channels), in microvolts or, for an uncalibrated stream, in ADC counts."""
        if len(data):
            with np.errstate(over="ignore", invalid="ignore"):
                rows = np.ascontiguousarray(data, "<f4")
            self._append(".eeg", rows.tobytes(), rows[0].nbytes)
            self.samples += len(rows)
            self._last = rows[-1].copy()

    def gap(self, lost: int, cause: str = "") -> None:
        """Keep the clock running over lost samples, for a minute at most, by repeating the last one."""
        filler = min(lost, round(_MOST_FILLER_SECONDS * self.info.rate))
        self.mark(self.samples, f"gap: {cause or f'{lost} samples lost'}", GAP_TYPE, filler)
        for done in range(0, filler, 1000):
            self.write(np.tile(self._last, (min(1000, filler - done), 1)))

    def mark(self, sample: int, label: str, kind: str = "Comment", size: int = 1, tail: str = "") -> None:
        """Append a marker at a sample of this file."""
        self._marker_count += 1
        line = f"Mk{self._marker_count}={kind},{_field(label)},{max(0, sample) + 1},{size},0{tail}\n"
        self._append(".vmrk", line.encode())

    def _append(self, suffix: str, content: bytes, unit: int = 0) -> None:
        """Write it all or, when the disk is full, leave only whole samples and whole lines."""
        file, done = self._files[suffix], 0
        try:
            while done < len(content):
                done += os.write(file, content[done:])
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(file, os.fstat(file).st_size - (done % unit if unit else done))
            raise

    def sync(self) -> None:
        """Push what is written to the disk itself, so that it outlives a power cut."""
        for file in self._files.values():
            os.fsync(file)

    def close(self) -> None:
        """Close the files. They are complete at any moment, so nothing is left to write."""
        for file in self._files.values():
            os.close(file)
