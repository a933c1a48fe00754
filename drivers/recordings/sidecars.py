"""The `events.tsv` and `channels.tsv` that BIDS keeps beside a recording of any format."""

import csv
import unicodedata
from dataclasses import replace
from pathlib import Path

from bcid.core.channels import Kind, key
from bcid.core.errors import BcidError, listing
from bcid.core.files import read_text
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label, label_key

_MOST_BYTES = 64 * 1024 * 1024
_FOLDERS_UP = 3  # eeg, session, subject: a table that holds for many recordings may lie above them
_KINDS: dict[str, Kind] = {"EEG": "eeg", "ECOG": "eeg", "EOG": "eog", "HEOG": "eog", "VEOG": "eog", "EMG": "emg"}
_LABEL_COLUMNS = ("trial_type", "value", "event_type", "type", "label")
_CLASS_COLUMNS, _MOST_CLASSES = ("condition", "class", "stim_type", "stimulus", "event_value", "code"), 40
_Rows = list[dict[str, str]]


def find_table(recording: Path, suffix: str) -> Path | None:
    """The nearest `..._SUFFIX.tsv` whose name has nothing that the recording's lacks, as BIDS inherits them."""
    own = set(recording.name.lower().removesuffix(".gz").rpartition(".")[0].split("_"))
    is_bids = any(part.startswith("sub-") for part in own)
    folder = recording.absolute().parent
    for each in [folder, *folder.parents][: 1 + _FOLDERS_UP if is_bids else 1]:
        fitting = {}
        for path in each.glob("*_*.[tT][sS][vV]"):
            *parts, last = path.stem.lower().split("_")
            fits = set(parts) <= own if is_bids else own - {"eeg", "raw"} <= set(parts) <= own
            if last == suffix and fits:
                fitting[len(parts)] = path
        if fitting:
            return fitting[max(fitting)]
        if (each / "dataset_description.json").exists():
            break
    return None


def _rows(path: Path, needed: str) -> _Rows:
    """Each row by its columns' titles in lower case, without the cells that hold `n/a`."""
    lines = [line for line in read_text(path, "table", _MOST_BYTES).split("\n") if line.strip()] or [needed]
    first = next((number for number, line in enumerate(lines) if needed in line.lower()), 0)  # below any heading
    delimiter = next((mark for mark in "\t;," if mark in lines[first]), "\t")
    titles, *rows = ([cell.strip() for cell in row] for row in csv.reader(lines[first:], delimiter=delimiter))
    titles = ["_".join(title.lower().replace("-", " ").split()) for title in titles]
    if needed not in titles:
        raise BcidError(f"{path} has no column '{needed}', which BIDS needs. Repair its first line, or move it away.")
    pairs = (zip(titles, row, strict=False) for row in rows if any(row))
    return [{title: cell for title, cell in row if cell.lower() not in ("", "n/a")} for row in pairs]


def add_events(recording: Recording) -> None:
    """Each row becomes a marker, unless the recording has that one already."""
    if not (path := find_table(recording.path, "events")):
        return
    known = {(sample + off, label_key(label)) for sample, label in recording.markers for off in (-1, 0, 1)}
    unreadable = 0
    rows = _rows(path, "onset")
    for row, label in zip(rows, _labels(rows), strict=True):
        try:
            sample = round(float(unicodedata.normalize("NFKC", row["onset"]).replace(",", ".")) * recording.info.rate)
        except (KeyError, ValueError, OverflowError):
            unreadable += 1
            continue
        if (sample, label_key(label)) not in known:
            recording.markers.append(Marker(sample, label))
    if unreadable:
        recording.warnings.append(f"{unreadable} rows of {path} have no onset in seconds, and are left out.")


def _labels(rows: _Rows) -> list[str]:
    """Each row's kind of event. Where another column sorts the rows of one kind into classes, that is taken."""
    kinds = [next((row[title] for title in _LABEL_COLUMNS if title in row), "event") for row in rows]
    labels = list(kinds)
    for kind in set(kinds) if len(set(kinds)) <= _MOST_CLASSES else ():
        numbers = [number for number, each in enumerate(kinds) if each == kind]
        for title in (*_LABEL_COLUMNS, *_CLASS_COLUMNS):
            classes = {rows[number].get(title, "") for number in numbers}
            # Beside several kinds, numbers are mostly the codes of what the kinds say in words.
            says_more = len(set(kinds)) == 1 or not any(each.lstrip("-").replace(".", "").isdigit() for each in classes)
            if "" not in classes and 1 < len(classes) <= min(_MOST_CLASSES, len(numbers) / 2) and says_more:
                for number in numbers:
                    labels[number] = rows[number][title]
                break
    return list(map(clean_label, labels))


def stated_unit(recording: Path) -> str:
    """The unit that `channels.tsv` gives all EEG channels; else empty."""
    path = find_table(recording, "channels")
    units = (
        {row.get("units", "") for row in _rows(path, "name") if row.get("type", "").upper() == "EEG"} if path else set()
    )
    return units.pop() if len(units) == 1 else ""


def apply_channels(recording: Recording) -> None:
    """Take each channel's kind from `channels.tsv`. One that is marked bad is no longer decoded."""
    if not (path := find_table(recording.path, "channels")):
        return
    rows = {key(row.get("name", "")): row for row in _rows(path, "name")}
    kinds, bad = list(recording.info.kinds), []
    for column, name in enumerate(recording.info.channels):
        row = rows.get(key(name), {})
        # Converters call every channel of an EDF file EEG, so that word does not overrule a name such as COUNTER.
        if (word := row.get("type", "EEG").upper()) != "EEG":
            kinds[column] = _KINDS.get(word, "other")
        if row.get("status", "").lower() == "bad":
            kinds[column] = "other"
            bad.append(name)
    recording.info = replace(recording.info, kinds=tuple(kinds))
    if bad:
        recording.warnings.append(f"{path} marks {listing(bad)} as bad, so training leaves them out.")
