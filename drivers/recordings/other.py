"""Reads FIF, EEGLAB and the other formats that MNE opens."""

import math
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import mne

from bcid.core.channels import Kind, kind_of
from bcid.core.errors import BcidError, listing, reason
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label
from bcid.drivers.recordings import unreadable
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import mark_discontinuity, recording_of
from bcid.drivers.recordings.triggers import add_code_markers

_FORMATS = (
    "EDF, BDF, GDF, BrainVision (.vhdr), XDF, FIF, BCI2000, EEGLAB (.set), tables (.csv, .tsv, .txt), "
    "and what else MNE opens, such as .cnt, .mff, .cdt, .nedf and .lay"
)
_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")
_LEFT_OUT = ("stim", "mag", "grad", "ref_meg", "chpi", "ias", "syst")
_SUMMED_TRIGGERS = ("STI101", "STI 014")  # beside these, the other trigger channels only repeat their bits
_DISCONTINUITY_LABELS = ("boundary", "bad boundary", "edge boundary")
_NUMERIC_BOUNDARY = "-99"  # EEGLAB's word for a cut, where all events are numbers
_FOREIGN_HEADERS = (".lay", ".dap")


def read(path: Path, options: ReadOptions) -> Recording:
    """Annotations and trigger channels become markers, cuts and skips become gaps, and MEG is left out."""
    if path.suffix.lower() == ".fdt":
        if not path.with_suffix(".set").is_file():
            raise BcidError(f"{path} has no .set file beside it. Keep an EEGLAB recording's two files together.")
        path = path.with_suffix(".set")
    (raw, warnings), is_eeglab = _with_own_samples(path, _open(path)), path.suffix.lower() == ".set"
    types = raw.get_channel_types()
    columns = [column for column, name in enumerate(types) if name not in _LEFT_OUT]
    if not {*_ELECTRODES, "eog", "emg", "misc"} & set(types):
        raise BcidError(f"{path} holds no EEG, only channels of type {listing(sorted(set(types)), 8)}. Record EEG.")
    names = [raw.ch_names[column] for column in columns]
    is_typed = bool({*_ELECTRODES, "eog", "emg"} & set(types))
    kinds = [_kind(raw.ch_names[column], types[column]) for column in columns] if is_typed else None
    volts = mne.io.constants.FIFF.FIFF_UNIT_V
    unit, per_volt = ("uV", 1e6) if is_eeglab else ("V", 1.0)  # back to the numbers that the file stores
    units = [unit if raw.info["chs"][column]["unit"] == volts else "" for column in columns]
    recording = recording_of(
        path,
        lambda start, stop: raw.get_data(columns, start, stop, verbose="error").T * per_volt,
        int(raw.n_times),
        raw.info["sfreq"],
        names,
        units,
        options,
        kinds,
    )
    recording.warnings += warnings
    if bad := [name for name in raw.info["bads"] if name in names]:
        recording.warnings.append(f"{path} marks {listing(bad, 8)} as bad. They are read all the same; check them.")

    # A Raw has lost the events that lie outside its signal.
    _add_annotations(recording, mne.read_annotations(path) if path.suffix == ".set" else raw.annotations, raw)
    triggers = [name for name, kind in zip(raw.ch_names, types, strict=True) if kind == "stim"]
    if any(name in triggers for name in _SUMMED_TRIGGERS):
        triggers = [name for name in triggers if not re.fullmatch(r"STI ?0(0\d|1[0-6])", name) or name == "STI 014"]
    for name in triggers:
        codes = raw.get_data([raw.ch_names.index(name)], verbose="error")[0] * per_volt
        add_code_markers(recording, name, codes)
    return recording


def foreign_header(data: Path) -> Path | None:
    """The file by which MNE opens a `.dat` of Persyst or Curry."""
    return next((each for suffix in _FOREIGN_HEADERS if (each := _namesake(data, suffix))), None)


def _namesake(path: Path, suffix: str) -> Path | None:
    """The file beside it that has its name and this suffix, in any case."""
    wanted = (path.stem + suffix).lower()
    return next((each for each in sorted(path.parent.iterdir()) if each.name.lower() == wanted), None)


def _with_own_samples(path: Path, raw: Any) -> tuple[Any, list[str]]:
    """A header names its file of samples, and still names the old one after both have been renamed."""
    named = Path(raw.filenames[0]) if raw.filenames and raw.filenames[0] else path
    if path.is_dir() or named.name.lower().startswith(path.stem.lower() + "."):
        return raw, []
    if (own := _namesake(path, named.suffix)) is None:
        return raw, [
            f"{path} takes its samples from {named.name}, which has another name. Check that they belong together."
        ]
    with tempfile.TemporaryDirectory() as folder:
        header = shutil.copy(path, Path(folder, path.stem + path.suffix.lower()))
        Path(folder, named.name).symlink_to(own.resolve())
        raw = mne.io.read_raw(header, preload=True, verbose="error")
    return raw, [f"{path} names {named.name}, as after a renaming. Its samples are taken from {own.name}."]


def _open(path: Path) -> Any:
    try:
        if path.suffix.lower() == ".set" and path.suffix != ".set":  # MNE takes this suffix in lower case only
            with tempfile.TemporaryDirectory() as folder:
                for part in path.parent.iterdir():
                    if part.stem == path.stem and (part == path or part.suffix.lower() == ".fdt"):
                        Path(folder, part.stem + part.suffix.lower()).symlink_to(part.resolve())
                return mne.io.read_raw(Path(folder, f"{path.stem}.set"), preload=True, verbose="error")
        reader = mne.io.read_raw_curry if path.suffix.lower() == ".dap" else mne.io.read_raw
        return reader(path, verbose="error")
    except Exception as error:
        raise _explained(path, error) from error


def _explained(path: Path, error: Exception) -> BcidError:
    """Why MNE gave up. Most causes are no damage."""
    words, name = " ".join(reason(error).split()), path.name.lower()
    if "Unsupported file type" in words:
        what = "a folder, and no" if path.is_dir() else "not a"
        return BcidError(f"{path} is {what} known kind of recording. bcid reads {_FORMATS}.")
    if isinstance(error, ImportError | MemoryError | PermissionError) or "pip install" in words:
        return unreadable(path, error)
    if name.endswith(".cnt"):  # of two makers; MNE tries both and keeps the causes to itself
        return BcidError(
            f"MNE cannot open {path}. If it is ANT Neuro's, run `pip install antio`; else export it as EDF."
        )
    if "number of trials" in words or re.search(r"[-_](epo|ave)\.fif", name) or "No raw data" in words:
        return BcidError(
            f"{path} holds no continuous signal, but epochs or results. Open the recording they came from."
        )
    if isinstance(error, FileNotFoundError):
        return BcidError(f"A file that belongs to {path} is missing ({reason(error)[:300]}). Put it beside this one.")
    if name.endswith((".fif", ".fif.gz", ".set")) and not isinstance(error, NotImplementedError):
        return unreadable(path, error)
    return BcidError(f"MNE cannot open {path} ({words[:200]}). Export it as one of these: {_FORMATS}.")


def _kind(name: str, mne_type: str) -> Kind:
    if mne_type in _ELECTRODES:  # which is also what a channel gets whose type nobody has set
        return kind_of(name)
    if mne_type == "eog":
        return "eog"
    return "emg" if mne_type == "emg" else "other"


def _add_annotations(recording: Recording, annotations: Any, raw: Any) -> None:
    rate = raw.info["sfreq"]
    for onset, duration, text in zip(annotations.onset, annotations.duration, annotations.description, strict=True):
        position = (onset - raw.first_time) * rate
        label = re.sub(r"^(-?\d+)\.0$", r"\1", clean_label(str(text)))  # MATLAB keeps whole codes as floats
        if label.lower() in _DISCONTINUITY_LABELS or (label, recording.path.suffix.lower()) == (
            _NUMERIC_BOUNDARY,
            ".set",
        ):
            mark_discontinuity(recording, math.ceil(position - 0.25))  # EEGLAB puts it halfway between two samples
        elif label.upper() == "BAD_ACQ_SKIP":
            start, stop = max(0, round(position)), min(recording.samples, round(position + duration * rate))
            if start < stop:
                recording.gaps.append((start, stop))
                recording.restarts.add(stop)
            else:
                mark_discontinuity(recording, start)
        else:
            recording.markers.append(Marker(round(position), label))
