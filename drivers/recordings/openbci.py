"""The text files of the OpenBCI GUI, also after a trip through a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.files import read_text
from bcid.core.limits import MAX_LOADED_RECORDING_BYTES
from bcid.core.stream import Array, Marker, Recording, StreamInfo
from bcid.drivers.recordings.options import ReadOptions

_MOST_HEADER_LINES = 100
_TITLES = re.compile(r"sample[\s_]*index", re.IGNORECASE)
_NUMBER_FIRST = re.compile(r"[\s\"']*\d+([.,]0*)?[\s\"']*[,;\t|]")


def read(path: Path, options: ReadOptions) -> Recording:
    """The EXG columns are microvolts. Steps in the board's sample counter become gaps."""
    lines = read_text(path, "recording", MAX_LOADED_RECORDING_BYTES).split("\n")
    head = lines[:_MOST_HEADER_LINES]
    titled = next((n for n, line in enumerate(head) if _TITLES.search(line) and "=" not in line), None)
    rows = (
        n
        for n, line in enumerate(head)
        if (_NUMBER_FIRST.match(line) if titled is None else n > titled and re.search(r"\d", line))
    )
    first = next(rows, None)
    rate = re.search(r"sample\s*rate\W*=\s*(\d+(?:[.,]\d+)?)", "\n".join(head), re.IGNORECASE)
    if rate is None or first is None:
        lacks = "'%Sample Rate = 250 Hz' line" if rate is None else "rows of samples"
        raise BcidError(f"{path} is no OpenBCI GUI recording: it has no {lacks}. Use the file as the GUI wrote it.")
    delimiter = next((mark for mark in ";\t|" if mark in lines[first]), ",")
    titles = "" if titled is None else head[titled]
    names = [re.sub(r"[\s_]+", " ", name).strip(" \"'").lower() for name in titles.split(delimiter)]
    columns = [column for column, name in enumerate(names) if name.startswith(("exg", "eeg"))]
    if not columns:  # versions before 5 have no row of titles
        stated = re.search(r"number of channels\s*=\s*(\d{1,3})", "\n".join(head), re.IGNORECASE)
        columns = list(range(1, 1 + (int(stated[1]) if stated else 8)))
    marker_column = [column for column, name in enumerate(names) if name.startswith("marker")][:1]
    info = StreamInfo.of([f"Ch{number}" for number in range(1, len(columns) + 1)], float(rate[1].replace(",", ".")))

    warnings: list[str] = []
    wanted = [next((n for n, name in enumerate(names) if _TITLES.search(name)), 0), *columns, *marker_column]
    table = np.fromiter(_rows(path, lines, first, delimiter, wanted, warnings), np.dtype((float, len(wanted))))
    if not len(table):
        raise BcidError(f"The recording {path} is truncated before the end of its first sample. Copy it again.")
    index, data = _positions(table[:, 0]), table[:, 1 : 1 + len(columns)]
    recording = Recording.of(path, info, np.repeat(data, np.diff(index, append=index[-1] + 1), axis=0))
    recording.gaps = [(int(index[row]) + 1, int(index[row + 1])) for row in np.flatnonzero(np.diff(index) > 1)]
    recording.warnings = warnings
    if marker_column:
        codes = np.nan_to_num(table[:, -1])
        recording.markers = [Marker(int(index[row]), f"{codes[row]:g}") for row in np.flatnonzero(codes)]
    return recording


def _rows(
    path: Path, lines: list[str], first: int, delimiter: str, wanted: list[int], warnings: list[str]
) -> Iterator[list[float]]:
    last = max(number for number, line in enumerate(lines, 1) if line.strip(f" {delimiter}"))
    width = None
    for number, line in enumerate(lines[first:], first + 1):
        if not line.strip(f' \t"{delimiter}') or line.lstrip(' "').startswith(("%", "#")) or _TITLES.search(line[:600]):
            continue
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
        width = width or len(cells)
        if number == last and len(cells) < width and len(cells) <= max(wanted) + 1:
            warnings.append(f"The last line of {path} is truncated and is left out.")
            return
        if len(cells) <= max(wanted):
            raise BcidError(
                f"Line {number} of {path} has {len(cells)} values, not {width}. Repair or remove that line."
            )
        try:
            yield [float(cells[column]) for column in wanted]
        except ValueError:
            yield [_number(cells[column], f"Line {number} of {path}") for column in wanted]


def _number(cell: str, where: str) -> float:
    """A number with a decimal comma or grouped thousands. The GUI always writes decimals, so one comma is decimal."""
    text = re.sub(r"[\s']", "", cell).replace("−", "-")
    if "," in text:
        text = text.replace(",", "") if text.rfind(".") > text.rfind(",") else text.replace(".", "").replace(",", ".")
    try:
        return float(text)
    except ValueError:
        raise BcidError(
            f"{where} has '{cell.strip()[:40]}' where a number belongs. Repair or remove that line."
        ) from None


def _positions(counter: Array) -> Array:
    """Each row's sample index. Boards count to 255 or to 200, by ones or by twos."""
    counts = np.clip(np.nan_to_num(counter, posinf=0, neginf=0), 0, 1 << 30).astype(int)
    steps = np.diff(counts)
    if len(steps) < 2 or (usual := int(np.median(steps))) not in (1, 2):
        return np.arange(len(counts))
    span = counts.max() - counts.min() + usual
    advance = np.where(steps < 0, steps + span, steps) // usual
    return np.concatenate([[0], np.cumsum(np.where((advance >= 1) & (advance < 128), advance, 1))])
