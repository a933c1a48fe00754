"""Reads BrainVision recordings: a header, which names a data file and a marker file."""

import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import cast

import numpy as np

from bcid.core.channels import KINDS, Kind
from bcid.core.errors import BcidError, listing
from bcid.core.files import read_text
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label
from bcid.drivers.recordings import MissingPackageError
from bcid.drivers.recordings.brainvision_samples import open_samples
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import insert_pauses, mark_discontinuity, recording_of
from bcid.drivers.recordings.writer import EVENT_TYPE, GAP_TYPE, LITERAL_ESCAPE, RESTARTED, SEGMENT_TYPE

_MOST_TEXT_BYTES = 256 * 1024 * 1024
_HEADERS = (".vhdr", ".ahdr")
_ROLES = {".vhdr": "header", ".ahdr": "header", ".vmrk": "markerfile", ".amrk": "markerfile"}
_Sections = dict[str, list[tuple[str, str]]]  # a name may come twice
_Segments = dict[int, datetime | None]  # by their first row


def read(path: Path, options: ReadOptions) -> Recording:
    """`path` may be the header, the data or the markers. It is used even if the header names another file."""
    role = _ROLES.get(path.suffix.lower(), "datafile")
    header = path if role == "header" else _header_of(path, role)
    if header is None:
        return _read_without_header(path, options)
    sections = _sections(header)
    common, listed, comment = (dict(sections.get(name, [])) for name in ("common infos", "channel infos", "comment"))
    for needed in ("NumberOfChannels", "SamplingInterval"):
        if needed.lower() not in common:
            raise BcidError(f"The header {header} has no {needed}: it is damaged or truncated. Copy it again.")
    if not common.get("datatype", "TIMEDOMAIN").upper().startswith("TIME"):
        raise BcidError(f"{header} holds spectra, not a signal. Export the raw data.")
    channels = []
    for number in range(1, int(common["numberofchannels"]) + 1):
        if f"ch{number}" not in listed:
            raise BcidError(f"The header {header} does not describe channel {number}: it is truncated. Copy it again.")
        channels.append([field.strip() for field in (listed[f"ch{number}"] + ",,,").split(",")[:4]])

    is_ahdr, warnings = header.suffix.lower() == ".ahdr", list[str]()
    data = _part(header, common.get("datafile", ""), ".eeg", path if role == "datafile" else None, warnings)
    if data is None:
        raise BcidError(f"The data file '{common.get('datafile')}' of {header} is missing. Put it beside the header.")
    entries = [entry for name in ("common infos", "binary infos", "ascii infos") for entry in sections.get(name, [])]
    stored_channels = len(channels) + 1 if is_ahdr else len(channels)  # .ahdr data have one more, which is no signal
    stored = open_samples(
        data, {name: text.upper() for name, text in entries}, stored_channels, options.allow_truncated
    )
    resolutions = np.array([float(resolution or 1) for _, _, resolution, _ in channels])
    kinds = comment.get("bcid channel kinds", "").split(",")
    rate = 1e6 / float(common["samplinginterval"].replace(",", "."))
    recording = recording_of(
        path,
        lambda start, stop: stored.read(start, stop)[:, : len(channels)],
        stored.length,
        rate,
        [_unescaped(name) for name, *_ in channels],
        [unit or "µV" for *_, unit in channels],  # the format's default
        options,
        cast(list[Kind], kinds) if len(kinds) == len(channels) and set(kinds) <= set(KINDS) else None,
        resolutions,
    )

    opened = path if role == "markerfile" else None
    if marker_file := _part(header, common.get("markerfile", ""), ".amrk" if is_ahdr else ".vmrk", opened, warnings):
        segments = _add_markers(recording, marker_file)
        if "bcid recording format" not in comment:  # those have their gaps filled in and marked
            _part_segments(recording, segments)
    elif common.get("markerfile"):
        warnings.append(f"The marker file '{common['markerfile']}' of {header} is missing. Put it beside the header.")
    recording.warnings += warnings + stored.warnings
    return recording


def _unescaped(field: str) -> str:
    return field.replace(r"\1", ",").replace(LITERAL_ESCAPE, r"\1")


def _read_without_header(path: Path, options: ReadOptions) -> Recording:
    """Nihon Kohden, Curry and Persyst use the suffixes of BrainVision's data files too."""
    from bcid.drivers.recordings import other  # MNE takes long to import

    if header := other.foreign_header(path):
        return other.read(header, options)
    try:
        return other.read(path, options)
    except MissingPackageError:
        raise
    except Exception as error:
        raise BcidError(
            f"{path} has no header beside it: no .vhdr of BrainVision, .dap of Curry or .lay of Persyst. "
            "Keep a recording's files together."
        ) from error


def _sections(path: Path) -> _Sections:
    sections: _Sections = {}
    current: list[tuple[str, str]] = []
    for line in map(str.strip, read_text(path, "BrainVision file", _MOST_TEXT_BYTES).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            current = sections.setdefault(line[1:-1].strip().lower(), [])
        elif "=" in line and not line.startswith(";"):
            name, _, value = line.partition("=")
            current.append((name.strip().lower(), value.strip()))
    return sections


def _beside(path: Path, named: str) -> Path | None:
    """The file of that name in the same folder, in any case. `$b` stands for the stem."""
    name = PureWindowsPath(named.replace("$b", path.stem)).name
    if (path.parent / name).is_file():
        return path.parent / name
    others = (other for other in path.parent.iterdir() if other.name.casefold() == name.casefold())
    return next((other for other in others if other.is_file()), None)


def _named(path: Path, role: str) -> str:
    return dict(_sections(path).get("common infos", [])).get(role, "")


def _header_of(path: Path, role: str) -> Path | None:
    """The header with the same stem, or else the one that names this file or, for markers, the same data."""
    for suffix in _HEADERS:
        if header := _beside(path, path.stem + suffix):
            return header
    headers = sorted(other for other in path.parent.iterdir() if other.suffix.lower() in _HEADERS and other.is_file())
    found = [header for header in headers if _beside(header, _named(header, role)) == path]
    if not found and role == "markerfile" and (data := _named(path, "datafile")):
        found = [header for header in headers if _named(header, "datafile").casefold() == data.casefold()]
    if len(found) > 1:
        raise BcidError(f"{path} fits the headers {listing([header.name for header in found], 8)}. Open one of them.")
    return found[0] if found else None


def _part(header: Path, named: str, suffix: str, opened: Path | None, warnings: list[str]) -> Path | None:
    """The data or marker file. People rename or copy all three files, and the header keeps the old names."""
    stated = _beside(header, named)
    chosen = opened or _beside(header, header.stem + (PureWindowsPath(named).suffix or suffix))
    chosen = chosen or stated or _beside(header, header.stem + suffix)
    if stated and chosen and not chosen.samefile(stated):
        warnings.append(
            f"The header {header} names {stated.name}, but {chosen.name} is read. "
            "Correct the names in the header, or keep each recording in its own folder."
        )
    elif stated and not opened and stated.stem.casefold() != header.stem.casefold():
        warnings.append(
            f"The header {header} names {stated.name}, which is read but may belong to another recording. "
            "If it does, correct the names in the header."
        )
    return chosen


def _add_markers(recording: Recording, path: Path) -> _Segments:
    sections, segments = _sections(path), _Segments()
    if "marker infos" not in sections:
        recording.warnings.append(f"{path} has no [Marker Infos] section, so it gives no markers. Export it again.")
    for name, entry in sections.get("marker infos", []):
        fields = [_unescaped(field).strip() for field in (entry + ",,,,,").split(",")]
        kind, label, position, size, _, date = fields[:6]
        if not re.fullmatch(r"-?\d{1,15}", position) or entry.count(",") < 3:
            recording.warnings.append(f"The entry {name} of {path} is damaged and is left out.")
            continue
        sample = (int(position) or 1) - 1  # positions count from 1, but some writers begin with 0
        if kind == GAP_TYPE and label.startswith("gap") and sample >= 0:
            recording.gaps.append((sample, sample + (int(size) if size.isdecimal() else 1)))
            if label.endswith(RESTARTED):
                recording.restarts.add(recording.gaps[-1][1])
        elif kind.lower() == SEGMENT_TYPE.lower():
            segments[sample] = _date(date)
        else:
            text = f"event:{label}" if kind == EVENT_TYPE else label or kind
            recording.markers.append(Marker(sample, clean_label(text)))
    return segments


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.ljust(20, "0"), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None


def _part_segments(recording: Recording, segments: _Segments) -> None:
    """Put a gap before each new segment, as long as the dates say."""
    rows = sorted({0, *(row for row in segments if 0 <= row < recording.samples)})
    in_bids = recording.path.stem.endswith("_eeg")  # whose onsets count the stored samples alone
    pauses = {}
    for before, row in pairwise(rows):
        began, resumed = segments.get(before), segments[row]
        missing = None
        if began and resumed:
            missing = round((resumed - began).total_seconds() * recording.info.rate) - (row - before)
        if missing and missing > 0 and not in_bids:
            pauses[row] = missing
        elif missing != 0:
            mark_discontinuity(recording, row)
    insert_pauses(recording, pauses)
