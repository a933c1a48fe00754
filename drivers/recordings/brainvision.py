"""Reads BrainVision files. MNE reads the samples, from a copy of the header in the one spelling that it accepts."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import cast

import mne

from bcid.core.channels import KINDS, Kind
from bcid.core.errors import BcidError
from bcid.core.files import read_text
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label
from bcid.drivers.recordings import truncated
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import wrap
from bcid.drivers.recordings.units import microvolts_per
from bcid.drivers.recordings.writer import EVENT_TYPE, GAP_TYPE, RESTARTED, SEGMENT_TYPE, UNCALIBRATED_UNIT

_MOST_TEXT_BYTES = 256 * 1024 * 1024
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_Sections = dict[str, dict[str, str]]


def read(path: Path, options: ReadOptions) -> Recording:
    """`path` may be any of the three files."""
    allow_truncated = options.allow_truncated
    header = path if path.suffix.lower() == ".vhdr" else _sibling(path, "", ".vhdr")
    if header is None:
        raise BcidError(f"{path} has no .vhdr header beside it. Keep a BrainVision recording's three files together.")
    sections = _sections(read_text(header, "header", _MOST_TEXT_BYTES))
    common = sections.get("common infos", {})
    for needed in ("NumberOfChannels", "SamplingInterval"):
        if needed.lower() not in common:
            raise BcidError(f"The header {header} has no {needed}: it is damaged or truncated. Copy it again.")
    data = _sibling(header, common.get("datafile", ""), ".eeg")
    if data is None:
        raise BcidError(f"The data file '{common.get('datafile')}' of {header} is missing. Put it beside the header.")
    listed = sections.get("channel infos", {})
    channels = []
    for number in range(1, int(common["numberofchannels"]) + 1):
        if f"ch{number}" not in listed:
            raise BcidError(f"The header {header} does not describe channel {number}: it is truncated. Copy it again.")
        channels.append([field.strip() for field in (listed[f"ch{number}"] + ",,,").split(",")[:4]])

    raw = _open_samples(data, sections, [resolution or "1" for _, _, resolution, _ in channels])
    # MNE was told that every unit is volts, so its values are those of the file's own units.
    scales = [None if unit == UNCALIBRATED_UNIT else microvolts_per(unit or "µV") for *_, unit in channels]
    names = [name.replace(r"\1", ",") for name, *_ in channels]
    recording = wrap(path, raw, list(range(len(names))), names, scales)
    kinds = sections.get("comment", {}).get("bcid channel kinds", "").split(",")
    if len(kinds) == len(names) and set(kinds) <= set(KINDS):
        recording.info = replace(recording.info, kinds=tuple(cast(list[Kind], kinds)))

    width = _SAMPLE_BYTES.get(sections.get("binary infos", {}).get("binaryformat", "").upper(), 0) * len(names)
    if width and (promised := int(common.get("datapoints", 0))) > (present := data.stat().st_size // width):
        recording.warnings.append(
            truncated(path, f"{data.name} holds {present} of {promised} samples", allow_truncated)
        )
        recording.samples = min(recording.samples, present)
    elif width and data.stat().st_size % width:
        recording.warnings.append(f"{data} is truncated in the middle of a sample. The samples before it are used.")
    if marker_file := _sibling(header, common.get("markerfile", ""), ".vmrk"):
        _add_markers(recording, marker_file)
    elif common.get("markerfile"):
        recording.warnings.append(f"The marker file '{common['markerfile']}' of {header} is missing.")
    return recording


def _sections(text: str) -> _Sections:
    sections: _Sections = {}
    current: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if line.startswith("[") and line.endswith("]"):
            current = sections.setdefault(line[1:-1].strip().lower(), {})
        elif "=" in line and not line.startswith(";"):
            name, _, value = line.partition("=")
            current[name.strip().lower()] = value.strip()
    return sections


def _sibling(path: Path, named: str, suffix: str) -> Path | None:
    """The file that a header names or, since people rename all three, the one with the header's own stem."""
    wanted = [PureWindowsPath(named.replace("$b", path.stem)).name, path.stem + suffix]
    for name in filter(None, wanted):
        if (path.parent / name).is_file():
            return path.parent / name
        for other in path.parent.iterdir():
            if other.name.casefold() == name.casefold() and other.is_file():
                return other
    return None


def _open_samples(data: Path, sections: _Sections, resolutions: list[str]) -> "mne.io.BaseRaw":
    common = {"dataformat": "BINARY", "dataorientation": "MULTIPLEXED"} | sections["common infos"]
    kept = ("dataformat", "dataorientation", "numberofchannels", "samplinginterval", "datapoints")
    lines = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "Codepage=UTF-8"]
    lines += [f"DataFile={data.resolve()}", "MarkerFile=none.vmrk"]
    lines += [f"{name}={common[name].upper()}" for name in kept if name in common]
    for section in ("Binary Infos", "ASCII Infos"):
        lines += [f"[{section}]", *(f"{k}={v.upper()}" for k, v in sections.get(section.lower(), {}).items())]
    lines += ["[Channel Infos]", *(f"Ch{n}=Ch{n},,{step},V" for n, step in enumerate(resolutions, 1)), "[Comment]"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "none.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n")
        Path(folder, "plain.vhdr").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return mne.io.read_raw_brainvision(Path(folder, "plain.vhdr"), verbose="error")


def _add_markers(recording: Recording, path: Path) -> None:
    for name, entry in _sections(read_text(path, "marker file", _MOST_TEXT_BYTES)).get("marker infos", {}).items():
        kind, label, position, size = (field.replace(r"\1", ",").strip() for field in (entry + ",,,").split(",")[:4])
        if not re.fullmatch(r"\d{1,15}", position) or (entry.count(",") < 3):
            recording.warnings.append(f"The entry {name} of {path} is damaged and is left out.")
            continue
        sample = max(0, int(position) - 1)
        if kind == GAP_TYPE and label.startswith("gap"):
            recording.gaps.append((sample, sample + (int(size) if size.isdecimal() else 1)))
            if label.endswith(RESTARTED):
                recording.restarts.add(recording.gaps[-1][1])
        elif kind.lower() != SEGMENT_TYPE.lower():
            recording.markers.append(
                Marker(sample, clean_label(f"event:{label}" if kind == EVENT_TYPE else label or kind))
            )
