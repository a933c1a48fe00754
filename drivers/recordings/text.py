"""Rows and cells of a text table, in any encoding, separator, quoting and decimal mark."""

import csv
import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice, pairwise, zip_longest
from operator import itemgetter
from pathlib import Path

import numpy as np
import orjson

from bcid.core.errors import BcidError
from bcid.core.files import open_text
from bcid.core.stream import Array
from bcid.drivers.recordings.units import microvolts_per

Converters = dict[int, Callable[[str], float]]
RATE = re.compile(
    r"\b(?:sampl\w*(?:[\s_]*(?:rate|freq\w*))?|s?rate|fs|sfreq)(?:\W*hz)?\W+(?:eeg_)?(\d+(?:\.\d+)?)", re.I
)
_HEAD_LINES = 400
_CHUNK_CHARS = 2_000_000
_SEPARATORS = ";\t| ,"  # of two that fit equally well, the earlier is taken
_BLANK = _SEPARATORS + '"\n\x1a\0'
_REMARK = re.compile(r"$|%|#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_CLOCK = re.compile(r"(?:.*[\sT])?(\d+):(\d\d)(?::(\d\d))?([.,:]\d+)?")


def _json_table(decimal: str) -> bytes:
    """For `bytes.translate`: makes lines of numbers the items of a JSON list, and any other text invalid JSON."""
    kept = {char: char for char in "0123456789+-eE \t"} | {decimal: ".", "\n": ","}
    return "".join(kept.get(chr(byte), "?") for byte in range(256)).encode()


_TO_JSON = {mark: _json_table(mark) for mark in ".,"}


def number(cell: str, decimal: str = "") -> float | None:
    """The cell's number, if it is one. Only the file's `decimal` mark tells whether 1,234 is above a thousand."""
    text = re.sub(r"['’\xa0\u202f]|(?<=\d) (?=\d{3}\b)", "", cell.strip()).replace("−", "-")
    if "," in text and "." in text:
        whole, mark, fraction = text.rpartition(max(",.", key=text.rfind))
        if _GROUPED.fullmatch(whole):
            text = re.sub("[.,]", "", whole) + mark + fraction
    elif (grouped := _GROUPED.fullmatch(text)) and (grouped[2] or decimal not in ("", grouped[1])):
        text = text.replace(grouped[1], "")
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


def clock_seconds(cell: str) -> float | None:
    """The seconds of an ISO date and time, or of a time of day."""
    if ":" not in cell:
        return None
    try:
        moment = datetime.fromisoformat(cell.strip())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        if not (match := _CLOCK.fullmatch(cell.strip())):
            return None
    parts = [int(part) for part in match.groups()[:3] if part]
    return sum(part * 60**power for power, part in enumerate(parts[::-1])) + float(f"0.{(match[4] or '.')[1:]}")


def is_unix_time(seconds: float) -> bool:
    """Whether so many seconds since 1970 are a date on which a recording may have been made: 2001 to 2096."""
    return 1e9 < seconds < 4e9


def is_word(cell: str) -> bool:
    """Whether the cell holds something other than a number or a time."""
    return cell.lower() not in _MISSING and number(cell) is None and clock_seconds(cell) is None


def _split(line: str, separator: str) -> list[str]:
    """The cells, with any spaces around them. Stripping those would add a fifth to the time of reading a file."""
    line = line.strip(" \n\x1a")
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in _split(line, separator)]


def _is_filler(line: str) -> bool:
    return bool(_REMARK.match(line.lstrip(_BLANK)))


def _filled(cells: list[str]) -> int:
    """How many cells there are, less the empty ones at the end."""
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


@dataclass
class TextTable:
    """How a table is laid out, going by its first lines."""

    path: Path
    separator: str
    decimal: str  # empty if the first rows do not tell
    preamble: str  # the lines above the titles
    titles: list[str]  # empty if there are none
    first: int  # how many lines stand above the rows
    head: list[list[str]]  # the first cells of each column
    width: int  # how many cells a row usually has
    warnings: list[str] = field(default_factory=list)

    def chunks(self, numbers: list[int], converters: Converters, *, gui: bool) -> Iterator[Array]:
        """(rows, columns) pieces: first the columns of `numbers`, then those that `converters` turn into numbers.

        The OpenBCI GUI's rows may have spare cells but no empty number; in other tables, an empty cell is NaN.
        """
        with open_text(self.path) as file:
            done = sum(1 for _ in islice(file, self.first))
            lines = file.readlines(_CHUNK_CHARS)
            while lines:
                following = file.readlines(_CHUNK_CHARS)
                if not following:
                    self._drop_cut_end(lines, max(numbers))
                values = self._parse(lines, done, numbers, converters, gui)
                yield np.array(values).reshape(-1, len(numbers) + len(converters))
                done, lines = done + len(lines), following

    def _drop_cut_end(self, lines: list[str], last_needed: int) -> None:
        while lines and _is_filler(lines[-1]):
            lines.pop()
        if lines and len(_cells(lines[-1], self.separator)) < min(self.width, last_needed + 2):
            lines.pop()
            self.warnings.append(f"The last line of {self.path} is truncated and is left out.")

    def _parse(
        self, lines: list[str], done: int, numbers: list[int], converters: Converters, gui: bool
    ) -> Sequence[float]:
        """The values of these lines, row after row, without remarks and repeated titles. `done` lines came before."""
        least, most = max(numbers) + 1, max(self.width, len(self.titles))
        pick = itemgetter(*numbers) if len(numbers) > 1 else itemgetter(slice(least - 1, least))
        values = array("d")
        for place, line in enumerate(lines, done + 1):
            cells = [] if _is_filler(line) else _split(line, self.separator)
            if not cells or (cells[0].strip() in self.titles[:1] and self._is_titles(line, least)):
                continue
            is_too_long = len(cells) > most and not gui and _filled(cells) > most
            if len(cells) < least or is_too_long:
                raise self._bad_line(place, f"{len(cells)} values, not {self.width}")
            values.fromlist(self._numbers(pick(cells), place, gui))
            for column, convert in converters.items():
                values.append(convert(cells[column].strip() if column < len(cells) else ""))
        return values

    def _is_titles(self, line: str, count: int) -> bool:
        return _cells(line, self.separator)[:count] == self.titles[:count]

    def _numbers(self, cells: Sequence[str], place: int, gui: bool) -> list[float]:
        """What `number` gives for each cell of line `place`.

        Plain numbers are valid JSON, and orjson reads a row of them three times as fast as `float` does.
        """
        try:
            if plain := orjson.loads(b"[%b]" % "\n".join(cells).encode().translate(_TO_JSON[self.decimal or "."])):
                return plain
        except ValueError:
            pass
        values = []
        for cell in map(str.strip, cells):
            value = self.number(cell)
            if value is None and (gui or cell.lower() not in _MISSING):
                raise self._bad_line(place, f"'{cell[:40]}' where a number belongs")
            values.append(math.nan if value is None else value)
        return values

    def number(self, cell: str) -> float | None:
        """The cell's number, by this table's decimal mark."""
        try:
            return number(cell, ",") if self.decimal == "," or "_" in cell else float(cell)
        except ValueError:
            return number(cell, self.decimal)

    def _bad_line(self, place: int, has: str) -> BcidError:
        return BcidError(f"Line {place} of {self.path} has {has}. Repair or remove that line.")


def examine(path: Path) -> TextTable:
    """Find the separator, the titles, the first row and the decimal mark."""
    with open_text(path) as file:
        lines = file.read(_CHUNK_CHARS).split("\n")[:_HEAD_LINES]
    sample = [line[:20_000] for line in lines if not _is_filler(line)][-9:]
    counts = {
        mark: sorted(sum(number(cell) is not None for cell in _cells(line, mark)) for line in sample)
        for mark in _SEPARATORS
    }
    separator = max(counts, key=lambda mark: sum(counts[mark]))
    if not any(counts[separator]):
        raise _no_rows(path)
    usual = next(count for count in counts[separator][len(sample) // 2 :] if count)
    if not any(separator in line.strip() for line in sample[-2:]):
        separator = ";"  # a single column
    rows = [_cells(line, separator) for line in lines]
    first = next((n for n, row in enumerate(rows) if not _is_filler(lines[n]) and _is_samples(row, usual)), None)
    if first is None:
        raise _no_rows(path)
    body = [row for row, line in zip(rows[first:], lines[first:], strict=True) if not _is_filler(line)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    titled, titles, first = _titles(lines[:first], separator, Counter(map(_filled, body)).most_common(1)[0][0])
    head = [list(cells) for cells in zip_longest(*body, fillvalue="")][: max(width, len(titles))]
    head += [[""]] * (len(titles) - len(head))
    return TextTable(path, separator, _decimal(body[:50]), "\n".join(lines[:titled]), titles, first, head, width)


def _no_rows(path: Path) -> BcidError:
    return BcidError(f"{path} has no rows of samples. Export it with a row for each sample.")


def _is_samples(cells: list[str], usual: int) -> bool:
    """Whether this is a row of samples, where such rows have `usual` numbers. Titles may be numbers: time,1,2,3."""
    values = [value for cell in cells if (value := number(cell)) is not None]
    if number(cells[0]) is None and clock_seconds(cells[0]) is None:
        counts_up = len(values) > 1 and values[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(values))
        if counts_up or RATE.match(" ".join(cells)):
            return False
    return 2 * len(values) > usual


def _titles(lines: list[str], separator: str, filled: int) -> tuple[int, list[str], int]:
    """Among the lines above the first full row: the place of the titles, the titles, and where the rows start."""
    units: list[str] = []
    start = None
    for place, line in reversed(list(enumerate(lines))):
        cells = _cells(line.lstrip("%# "), separator)
        if separator == " " and '"' not in line:
            cells = re.split(r"\s{2,}", line.strip("%# "))
            cells = cells if len(cells) == filled else re.findall(r"\S+(?: [(\[]\S+)?", line.lstrip("%# "))
        words = [cell for cell in cells if cell]
        is_remark = _is_filler(line) and (_filled(cells) < max(2, filled) or ":" in line)
        has_few_words = not words or 2 * len(words) < filled
        is_setting = re.search(r"=|labels:", line) or RATE.search(line)
        if is_remark or has_few_words or is_setting:
            continue
        has_fraction = any((number(word) or 0) % 1 for word in words)
        if has_fraction or (cells[0] and not any(map(is_word, words))):  # a row of samples with some missing
            continue
        start = start or place + 1
        if not units and 2 * sum(map(_is_unit, words)) > len(words):
            units = [cell.strip("()[]-") for cell in cells]
            continue
        pairs = zip_longest(cells[: _filled(cells)], units, fillvalue="")
        return place, [f"{name} ({unit})" if unit and "(" not in name else name for name, unit in pairs], start
    return len(lines), [f"({unit})" for unit in units], len(lines)


def _is_unit(cell: str) -> bool:
    text = cell.strip("()[]")
    return text in ("s", "ms", "-") or bool(is_word(text) and microvolts_per(text))


def _decimal(rows: list[list[str]]) -> str:
    cells = {cell for row in rows for cell in row if number(cell) is not None}
    sure = [cell for cell in cells if not _GROUPED.fullmatch(cell)]
    for found in (sure, cells):
        if marks := {max(",.", key=cell.rfind) for cell in found if "," in cell or "." in cell}:
            return marks.pop() if len(marks) == 1 else ""
    return ""
