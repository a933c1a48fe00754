"""What each column of a table holds, by its title or by the known layout of a program that writes none."""

import contextlib
import json
import re
import unicodedata
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from bcid.core.channels import Kind, grid, is_bookkeeping, is_trigger
from bcid.core.errors import BcidError, listing
from bcid.core.files import open_text
from bcid.core.stream import Array
from bcid.core.text import clean_label
from bcid.drivers.recordings.text import RATE, TextTable, clock_seconds, is_unix_time, is_word
from bcid.drivers.recordings.units import microvolts_per
from bcid.drivers.serial.bitalino import SENSOR_GAINS

SECONDS_PER = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
SECONDS_PER |= {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "microseconds": 1e-6, "ns": 1e-9}
# Titles are matched in small letters, with single spaces between their words.
_TIME = re.compile(r"((lsl|unix|elapsed|date) ?)?(times?|time ?stamps?)( \d+ ?hz)?|t|ts|zeit|s|ms|sec(ond)?s?|millis")
_COUNTER = re.compile(
    r"(sample|package|packet|frame)s? ?(index|num\w*|no|id|count\w*)?"
    r"|counter|cnt|n ?seq|seq(uence)?( num\w*)?|index|idx|n"
)
_LABELS = re.compile(r"(label|class|cue|condition|annotation|element|comment|note|stimulus|target|task|event \w+)s?")
_NUMBERING = re.compile(r"|unnamed \d+|epoch|trial|run|session|subject|participant|id|mellow|concentration|optics\d+")
_EXG = re.compile(r"e[xe]g ?channel ?(\d+)|exg ?(\d+)")
_MUSE = {"tp9", "af7", "af8", "tp10"}
# BrainFlow's files do not name their board. These numbers of columns leave no doubt where the EEG is.
_BRAINFLOW_EEG = {7: range(1, 5), 15: range(1, 5), 19: range(8), 24: range(1, 9), 32: range(1, 17), 35: range(1, 33)}
_SENSOR_KINDS: dict[str, Kind] = {"EEG": "eeg", "EMG": "emg", "EOG": "eog", "RAW": "other"}
_UNICORN_WIDTH, _UNICORN_COUNTER, _UNICORN_RATE = 19, 15, 250.0


@dataclass
class Columns:
    """The role of each of a table's columns, which are numbered from 0."""

    signals: dict[int, str] = field(default_factory=dict)  # each channel's name
    units: dict[int, str] = field(default_factory=dict)  # where a title has one
    markers: list[int] = field(default_factory=list)
    counter: int | None = None
    time: int | None = None
    unit: str = ""  # of the signals whose titles have none
    rate: float | None = None  # as stated
    gui: bool = False  # written by the OpenBCI GUI
    is_muse: bool = False
    # For a column of counts: its kind, the count of 0 V, and the µV of one count, or 0 if that is unknown.
    sensors: dict[int, tuple[Kind, float, float]] = field(default_factory=dict)


def columns_of(table: TextTable) -> Columns:
    """Work out the columns' roles. Whatever is guessed or left out is added to the table's warnings."""
    rate = RATE.search(re.sub(r"(?<=\d),(?=\d+\s*hz)", ".", re.sub(r"(?i)samples\b", "", table.preamble), flags=re.I))
    unit = re.search(r"\bunits?\W+(\w+)", table.preamble, re.I)
    found = Columns(rate=float(rate[1]) if rate else None, unit=unit[1] if unit else "")
    found.gui = bool(re.search(r"openbci|%\s*sample\s*rate\s*=", table.preamble, re.I))
    if emotiv := re.search(r"labels:([^,;\t\n\"]+)", table.preamble, re.I):
        table.titles = table.titles or emotiv[1].split()
    if devices := _opensignals_devices(table):
        _by_opensignals_header(devices, found)
    elif table.titles:
        _by_titles(table, found)
    elif found.gui:
        _by_gui_layout(table, found)
    elif len(table.head) > 3 and is_unix_time(float(np.median(_values(table, -2)))):
        _by_brainflow_layout(table, found)
    else:
        _by_contents(table, found)
    if found.gui or found.unit.lower() == "emotiv":
        found.unit = "uV"
    if not found.signals:
        word = next((cell for cells in table.head for cell in cells[:1] if is_word(cell)), "")
        why = f": line {table.first + 1} has '{word[:40]}' where a number belongs" if word else ""
        raise BcidError(f"{table.path} has no column of signal{why}. Export it with a titled column for each channel.")
    return found


def _split_unit(title: str) -> tuple[str, str]:
    """`C3 (mV)`, `C3 [mV]`, `C3/mV` and `C3_mV` give C3 and mV. The prefixes of Emotiv and Mind Monitor go."""
    title = re.sub(r"(?i)^EEG\.|^RAW[_ ](?!CQ)", "", unicodedata.normalize("NFKC", title).strip(" '"))
    if match := re.fullmatch(r"(.*?)[\s_]*[(\[](?:in )?([^()\[\]]*)[)\]]", title):
        return match[1], match[2].strip()
    match = re.fullmatch(r"(.+?)(?: in |[\s_/]+)([^\W\d_]+)", title)
    if match and (microvolts_per(match[2]) or match[2].lower() in SECONDS_PER):
        return match[1], match[2]
    return title, ""


def _by_titles(table: TextTable, found: Columns) -> None:
    titles = table.titles
    width = max(column for column, cells in enumerate(table.head, 1) if any(cells))
    if len(titles) == width - 1 and _counts(_values(table, 0)) and not is_bookkeeping(titles[0]):
        titles = ["", *titles]  # R gives its row numbers no title
    if len(titles) < width and not found.gui:
        raise BcidError(f"{table.path} has {width} columns but {len(titles)} titles. Give each column one title.")
    times, counters, unread, exg, seen = [], [], [], {}, set()
    for column, title in enumerate(titles):
        name, found.units[column] = _split_unit(title)
        if not name and microvolts_per(found.units[column]):
            name = f"Ch{len(found.signals) + 1}"
        words = re.sub(r"[\W_]+", " ", name.lower()).strip()
        seen.add(words)
        cells = [cell for cell in table.head[column] if cell]
        if match := _EXG.fullmatch(words):
            exg[column] = int(match[1] or match[2])
        elif _TIME.fullmatch(words) or (cells and clock_seconds(cells[-1]) is not None):
            found.units[column] = found.units[column] or words
            times.append(column)
        elif _COUNTER.fullmatch(words) or "sample index" in words:
            counters.append(column)
        elif is_trigger(name) or (_LABELS.fullmatch(words) and not is_bookkeeping(name)):
            found.markers.append(column)
        elif is_bookkeeping(name) or _NUMBERING.fullmatch(words):
            continue
        elif 2 * sum(map(is_word, cells[:50])) >= len(cells[:50]):
            unread.append(name)
        else:
            found.signals[column] = name
    if exg:
        found.gui = found.gui or "sample index" in seen
        sites = {column: name for column, name in found.signals.items() if grid(name) or not found.gui}
        unread += [name for column, name in found.signals.items() if column not in sites]
        lowest = min(exg.values())
        found.signals = {column: f"Ch{exg[column] - lowest + 1}" for column in sorted(exg, key=exg.__getitem__)} | sites
    # pandas adds row numbers in front, which go on over every loss, so a later counter is the device's.
    found.counter = counters[-1] if counters else None
    times.sort(key=lambda column: found.units[column].lower() == "formatted")
    found.time = times[0] if times else None
    is_emotiv, is_unicorn = "interpolated" in seen, "validation indicator" in seen
    is_muse = found.is_muse = seen >= _MUSE and bool(times)
    if is_emotiv or is_unicorn or is_muse:
        found.unit = found.unit or "uV"
    if is_unicorn:
        found.rate = found.rate or _UNICORN_RATE
    if len(times) > 1 and not (found.gui or is_emotiv):
        table.warnings.append(
            f"{table.path} has {len(times)} columns of times, and '{titles[times[0]]}' is used. "
            "To use another, remove that one."
        )
    if unread:
        table.warnings.append(
            f"These columns of {table.path} are not read as signal: {listing(map(clean_label, unread))}. "
            "If one holds markers, give it the title Marker."
        )


def _opensignals_devices(table: TextTable) -> list[dict[str, Any]]:
    """OpenSignals describes each device's columns in a line of JSON."""
    if "opensignals" in table.preamble[:100].lower():
        with contextlib.suppress(ValueError, AttributeError, KeyError, TypeError):
            with open_text(table.path) as file:
                line = next(each for each in islice(file, 5) if "{" in each)
            devices = json.loads(line[line.index("{") : line.rindex("}") + 1]).values()
            return sorted(devices, key=lambda device: device.get("position", 0))
    return []


def _by_opensignals_header(devices: list[dict[str, Any]], found: Columns) -> None:
    """A counter, digital lines, and last the analogue inputs. The gains of a BITalino's sensors are known."""
    first, found.counter, found.rate = 0, 0, float(devices[0]["sampling rate"])
    for device in devices:
        width, sensors = len(device["column"]), device["sensor"]
        for place, (sensor, bits) in enumerate(zip(sensors, device["resolution"][-len(sensors) :], strict=True)):
            column, kind = first + width - len(sensors) + place, _SENSOR_KINDS.get(sensor[:3].upper(), "other")
            found.signals[column] = device["column"][column - first]
            is_known = kind != "other" and "bitalino" in device.get("device", "")
            found.sensors[column] = kind, 2 ** (bits - 1), 3.3e6 / 2**bits / SENSOR_GAINS[kind] if is_known else 0.0
        first += width


def _by_gui_layout(table: TextTable, found: Columns) -> None:
    """Before version 5: a counter, the channels, mostly three auxiliary values, and perhaps times."""
    filled = [column for column, cells in enumerate(table.head) if any(cells)]
    times = [n for n in filled[1:] if ":" in table.head[n][0] or np.median(_values(table, n)) > 1e9]
    values = (times[0] if times else len(filled)) - 1
    match = re.search(r"number of channels\s*=\s*(\d{1,3})", table.preamble, re.I)
    stated = int(match[1]) if match else None
    count = next((n for n in (stated, 16, 8, 4) if n and values - n in (0, 3)), None)
    if count is None or stated not in (None, count):
        count = count or next((n for n in (stated, 16, 8, 4) if n and n <= values), values)
        if count != stated:
            table.warnings.append(
                f"Going by its rows, {table.path} has {count} channels, which its header does not say. "
                "If that is wrong, add a row of titles."
            )
    found.signals = {column: f"Ch{column}" for column in range(1, count + 1)}
    found.counter, found.time = 0, times[-1] if times else None


def _by_brainflow_layout(table: TextTable, found: Columns) -> None:
    """A counter, the channels, whatever else the board measures, Unix time and a marker."""
    width = len(table.head)
    eeg = _BRAINFLOW_EEG.get(width, range(1, width - 2))
    found.signals = {column: f"Ch{place}" for place, column in enumerate(eeg, 1)}
    found.counter = _UNICORN_COUNTER if width == _UNICORN_WIDTH else 0
    found.time, found.markers, found.unit = width - 2, [width - 1], "uV"
    if width not in _BRAINFLOW_EEG:
        table.warnings.append(
            f"{table.path} does not name its BrainFlow board, so columns 2 to {width - 2} are all read as EEG. "
            "If some are not, name them AUX with --names."
        )


def _by_contents(table: TextTable, found: Columns) -> None:
    roles = []
    for column, cells in enumerate(table.head):
        values = _values(table, column)
        rises = column < 2 and _rises(values)
        is_mostly_words = 2 * sum(map(is_word, cells)) >= sum(map(bool, cells))
        if not any(cells) and column >= table.width - 1:
            found.markers.append(column)
        elif column < 2 and found.counter is None and _counts(values):
            found.counter = column
            roles.append(f"column {column + 1} as a counter")
        elif found.time is None and (rises or clock_seconds(cells[0]) is not None):
            found.time = column
            roles.append(f"column {column + 1} as time")
        elif is_mostly_words or (column == table.width - 1 and _are_codes(values)):
            found.markers.append(column)
            roles.append(f"column {column + 1} as markers")
        else:
            found.signals[column] = f"Ch{len(found.signals) + 1}"
    table.warnings.append(
        f"{table.path} has no titles. It is read with {', '.join([*roles, f'{len(found.signals)} channels'])}. "
        "If that is wrong, add a row of titles such as Time,C3,C4,Marker."
    )


def _values(table: TextTable, column: int) -> Array:
    return np.array([table.number(cell) for cell in table.head[column]], float)


def _counts(values: Array) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.9)


def _rises(values: Array) -> bool:
    return len(values) > 8 and values[-1] > values[0] and bool(np.all(np.diff(values) >= 0))


def _are_codes(values: Array) -> bool:
    return len(values) > 20 and bool(np.mean(values == 0) > 0.9 and np.all(values == values.round()))
