"""Reads BCI2000's own format: a text header, and then for each sample the channels and a vector of states.

MNE's reader leaves out the channels' gains and names and `StimulusType`, and its older versions have none.
"""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.stream import Array, Marker, Recording
from bcid.drivers.recordings import truncated
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import recording_of
from bcid.drivers.recordings.units import microvolts_per

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_MOST_HEADER_BYTES = 8 << 20
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(\D*)")


def read(path: Path, options: ReadOptions) -> Recording:
    """A P300 file's flashes become the markers `target` and `other`. Any other file's codes are its markers."""
    with path.open("rb") as file:
        first = {
            name.lower(): value for name, value in re.findall(r"(\w+)=\s*(\S+)", file.readline(300).decode("latin1"))
        }
        file.seek(0)
        header = file.read(min(length := int(first["headerlen"]), _MOST_HEADER_BYTES)).decode("latin1")
    count, sample_type = int(first["sourcech"]), _FORMATS[first.get("dataformat", "int16")]
    state_bytes = int(first.get("statevectorlen") or first["statevectorlength"])
    layout = np.dtype([("signal", sample_type, (count,)), ("states", np.uint8, (state_bytes,))])
    samples, rest = divmod(path.stat().st_size - length, layout.itemsize)
    if samples <= 0:
        raise BcidError(f"The recording {path} holds no samples. Record it again.")
    warnings = [truncated(path, "it ends inside a sample", options.allow_truncated)] if rest else []
    rows = np.memmap(path, layout, "r", length, (samples,))
    gains = [_quantity(each) for each in _listed(header, "SourceChGain", count)] or [(1.0, "")] * count
    offsets = np.array([_quantity(each)[0] for each in _listed(header, "SourceChOffset", count)] or [0.0] * count)
    has_gains = bool(_listed(header, "SourceChGain", count))
    rate, rate_unit = _quantity(_parameter(header, "SamplingRate")[0])
    recording = recording_of(
        path,
        lambda start, stop: rows["signal"][start:stop] - offsets,
        samples,
        rate * (1000 if rate_unit.lower() == "khz" else 1),
        _listed(header, "ChannelNames", count) or [f"Ch{number + 1}" for number in range(count)],
        [unit if microvolts_per(unit) else "uV" * has_gains for unit in (each.replace("mu", "u") for _, each in gains)],
        options,
        resolutions=np.array([gain for gain, _ in gains]),
    )
    recording.warnings += warnings
    recording.markers += _markers(header, rows["states"])
    return recording


def _parameter(header: str, name: str) -> list[str]:
    match = re.search(rf"(?m)^\S+ \w+ {name}=([^\r\n]*)", header)
    return match[1].partition("//")[0].split() if match else []


def _listed(header: str, name: str, count: int) -> list[str]:
    """A list's values, if it has one for each channel. It begins with its length, or with its labels in braces."""
    words = _parameter(header, name)
    if "}" in words:
        length, values = words.index("}") - 1, words[words.index("}") + 1 :]
    else:
        length, values = int(words[0]) if words and words[0].isdigit() else 0, words[1:]
    return [unquote(each, "latin1") for each in values[:count]] if length >= count else []


def _quantity(text: str) -> tuple[float, str]:
    match = _NUMBER_AND_UNIT.fullmatch(text)
    return (float(match[1]), match[2]) if match else (1.0, "")


def _state(header: str, vectors: Array, name: str) -> Array:
    """(samples,) values; zeros if there is no such state. Its line gives its bits, a value, its byte and its bit."""
    values = np.zeros(len(vectors), np.int64)
    if match := re.search(rf"(?m)^{name} (\d+) \S+ (\d+) (\d+)\s*$", header):
        bits, byte, bit = map(int, match.groups())
        for number in range((bit + bits + 7) // 8):
            values |= vectors[:, byte + number].astype(np.int64) << 8 * number
        values = values >> bit & (1 << bits) - 1
    return values


def _markers(header: str, vectors: Array) -> list[Marker]:
    codes, is_target = (_state(header, vectors, name) for name in ("StimulusCode", "StimulusType"))
    codes = codes if codes.any() else _state(header, vectors, "TargetCode")
    # One code may flash twice in a row, which only this state shows.
    begins = np.diff(_state(header, vectors, "StimulusBegin"), prepend=0) > 0
    onsets = np.flatnonzero(((np.diff(codes, prepend=0) != 0) | begins) & (codes != 0)).tolist()
    if is_target.any():
        return [Marker(at, "target" if is_target[at] else "other") for at in onsets]
    return [Marker(at, str(codes[at])) for at in onsets]
