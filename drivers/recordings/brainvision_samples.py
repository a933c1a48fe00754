"""The data file of a BrainVision recording: binary or text, a row for each sample or for each channel."""

import re
from array import array
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.files import open_text
from bcid.core.stream import Array
from bcid.drivers.recordings import truncated

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4", "IEEE_FLOAT_64": "f8"}


class StoredSamples(NamedTuple):
    """The stored numbers, before any channel's resolution is applied."""

    length: int
    read: Callable[[int, int], Array]  # (start, stop) -> (samples, channels)
    warnings: list[str]


def open_samples(path: Path, settings: Mapping[str, str], channels: int, allow_truncated: bool) -> StoredSamples:
    """`settings` are the header's entries, with names in lower case and values in upper case."""
    by_channel = settings.get("dataorientation") == "VECTORIZED"
    if settings.get("dataformat") == "ASCII":
        numbers, row = _text(path, settings, None if by_channel else channels)
        count, stride, has_rest = len(numbers), row, bool(len(numbers) % channels)

        def values(first: int, size: int) -> Array:
            return numbers[first : first + size]
    else:
        name = settings.get("binaryformat", "INT_16")
        if name not in _TYPES:
            raise BcidError(f"{path} holds numbers of the unknown type {name!r}. Export it as IEEE_FLOAT_32.")
        dtype = np.dtype((">" if settings.get("usebigendianorder") == "YES" else "<") + _TYPES[name])
        offset = int(settings.get("dataoffset") or 0)
        size = path.stat().st_size - offset - int(settings.get("trailersize") or 0)
        count, has_rest = size // dtype.itemsize, bool(size % (dtype.itemsize * channels))
        stride, whole_path = int(settings.get("datapoints") or 0) or count // channels, path.resolve()
        if by_channel and has_rest and not settings.get("datapoints"):
            truncated(path, "its channels are not equally long", allowed=False)

        def values(first: int, size: int) -> Array:
            return np.fromfile(whole_path, dtype, size, offset=offset + first * dtype.itemsize)

    length = max(0, min(stride, count - (channels - 1) * stride) if by_channel else count // channels)
    promised = int(settings.get("datapoints") or (stride if by_channel else 0))
    warnings = []
    if length < promised:
        warnings.append(truncated(path, f"it holds {length} of {promised} samples", allow_truncated))
    elif has_rest:
        warnings.append(f"{path} is truncated in the middle of a sample. The samples before it are used.")

    def read(start: int, stop: int) -> Array:
        size = max(0, min(stop, length) - start)
        if by_channel:
            return np.column_stack([values(channel * stride + start, size) for channel in range(channels)])
        return values(start * channels, size * channels).reshape(size, channels)

    return StoredSamples(length, read, warnings)


def _text(path: Path, settings: Mapping[str, str], row: int | None) -> tuple[Array, int]:
    """All numbers in the file's order, and the length of a row. Only the last row may be shorter."""
    skipped_lines, skipped_columns = (int(settings.get(name) or 0) for name in ("skiplines", "skipcolumns"))
    numbers, short_line = array("f"), 0
    with open_text(path) as lines:
        for number, line in islice(enumerate(lines, 1), skipped_lines, None):
            if "," in line:
                is_decimal = settings.get("decimalsymbol") == "," or re.search(r",\d+[ \t;]+[-+\d]", line)
                line = line.replace(",", "." if is_decimal else " ")
            cells = line.replace(";", " ").split()[skipped_columns:]
            if not cells:
                continue
            row = row or len(cells)
            if short_line or len(cells) > row:
                raise BcidError(
                    f"Line {short_line or number} of {path} does not hold {row} numbers. "
                    "Check NumberOfChannels, SkipLines and SkipColumns in the header."
                )
            short_line = number if len(cells) < row else 0
            try:
                numbers.extend(map(float, cells))
            except ValueError:
                raise BcidError(
                    f"Line {number} of {path} holds text among its numbers. "
                    "Check SkipLines, SkipColumns and DecimalSymbol in the header."
                ) from None
    return np.frombuffer(numbers, np.float32), row or 0
