"""EDF, BDF and GDF. MNE reads the signals; units, trigger codes and record starts, which it alters, are read here."""

import re
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from bcid.core.channels import is_trigger
from bcid.core.errors import BcidError
from bcid.core.files import decode_text
from bcid.core.stream import Array, Marker, Recording
from bcid.core.text import clean_label
from bcid.drivers.recordings import no_samples, truncated
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import insert_pauses, recording_of
from bcid.drivers.recordings.triggers import add_code_markers

# GDF 2 codes a unit as a quantity plus, in the five lowest bits, a decimal prefix.
_GDF_VOLTS = {4256: "V", 4259: "kV", 4274: "mV", 4275: "uV", 4276: "nV", 4277: "pV"}
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15[\d.]*)?\x14([^\0]*)")  # onset, duration, texts
_MOST_ROUNDING_S = 0.01  # of a record's start, as it is written


class _Signal(NamedTuple):
    label: str
    unit: str
    ranges: list[str]  # the physical minimum and maximum, then the digital ones
    stored: Array  # (records, samples per record, bytes per sample), mapped from the file


def read(path: Path, options: ReadOptions) -> Recording:
    """Annotations and the steps of a trigger channel become markers, and pauses between records become gaps."""
    kind = path.suffix.lower()[1:]
    everything, warnings = ([], []) if kind == "gdf" else _signals(path, options.allow_truncated)
    notes = [signal for signal in everything if signal.label.endswith("DF Annotations")]
    signals = [signal for signal in everything if not signal.label.endswith("DF Annotations")]
    if kind == "gdf":
        raw = mne.io.read_raw_gdf(path, verbose="error")
        names, units = raw.ch_names, _gdf_units(path)
    elif not signals:
        raise BcidError(f"{path} holds annotations but no signal. Open the recording that it belongs to.")
    else:
        mixed_rates = len({signal.stored.shape[1] for signal in signals}) > 1  # resampling needs the whole file
        raw = getattr(mne.io, f"read_raw_{kind}")(path, preload=mixed_rates, encoding="latin1", verbose="error")
        names, units = [signal.label for signal in signals], [signal.unit for signal in signals]
    samples, rate = int(raw.n_times), raw.info["sfreq"]
    gains = raw._raw_extras[0]["units"]  # MNE turns a few spellings into volts, and leaves the rest as they are
    triggers = [column for column, name in enumerate(raw.get_channel_types()) if name == "stim"]
    columns = [column for column in range(len(names)) if column not in triggers]
    codes = {column: _codes(signal) for column, signal in enumerate(signals) if is_trigger(signal.label)}

    def read_stored(start: int, stop: int) -> Array:
        data = raw.get_data(columns, start, stop, verbose="error").T / gains[columns]
        for column in codes.keys() - triggers:
            at_own_rate = (start + np.arange(len(data))) * len(codes[column]) // samples
            data[:, columns.index(column)] = codes[column][at_own_rate]
        return data

    recording = recording_of(
        path, read_stored, samples, rate, [names[c] for c in columns], [units[c] for c in columns], options
    )
    recording.warnings += warnings
    for column in triggers:
        steps = codes[column] if column in codes else raw.get_data([column], verbose="error")[0]
        add_code_markers(recording, names[column], steps)
    if notes:
        _add_annotations(recording, notes, rate)
    elif kind == "gdf":
        for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True):
            recording.markers.append(Marker(round(onset * rate), clean_label(str(label))))
    return recording


def _signals(path: Path, allow_truncated: bool) -> tuple[list[_Signal], list[str]]:
    """The signals of an EDF or BDF file, and any warning."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or not head[252:256].strip(b" \0").isdigit():
            raise BcidError(f"{path} is truncated or is no {path.suffix[1:].upper()} file. Copy or export it again.")
        count = int(head[252:256].strip(b" \0"))
        fields = file.read(256 * count).decode("latin1")
    if len(fields) < 256 * count:
        truncated(path, "it ends inside its header", allowed=False)
    width, suffix = (3, ".bdf") if head[0] == 255 else (2, ".edf")
    if path.suffix.lower() != suffix:
        raise BcidError(f"{path} has the header of the {suffix} format. Rename it so that it ends in {suffix}.")

    def field(signal: int, offset: int, size: int = 8) -> str:
        return fields[offset * count + signal * size :][:size].strip(" \0")

    edges = np.cumsum([0, *(int(field(n, 216)) for n in range(count))]).tolist()
    promised = int(head[236:244].strip(b" \0"))
    present = (path.stat().st_size - 256 * (count + 1)) // (edges[-1] * width)
    detail = f"it holds {present} of the {promised} data records that its header promises"
    warnings = [truncated(path, detail, allow_truncated)] if present < promised else []
    if not present:
        raise no_samples(path)
    records = np.asarray(np.memmap(path, np.uint8, "r", 256 * (count + 1), (present, edges[-1], width)))
    signals = []
    for n in range(count):
        ranges = [field(n, offset) for offset in (104, 112, 120, 128)]
        signals.append(_Signal(field(n, 0, 16), field(n, 96), ranges, records[:, edges[n] : edges[n + 1]]))
    return signals, warnings


def _gdf_units(path: Path) -> list[str]:
    """GDF 1 spells its units out. GDF 2 has codes, and a shorter text for older programs."""
    with path.open("rb") as file:
        head = file.read(256)
        count = int.from_bytes(head[252:254], "little")
        fields = file.read(256 * count)[96 * count : 104 * count]
    size = 8 if float(head[4:8]) < 1.9 else 6
    texts = [fields[n * size :][:size].decode("latin1").strip(" \0") for n in range(count)]
    if size == 8:
        return texts
    codes = np.frombuffer(fields[6 * count :], "<u2").tolist()
    return [_GDF_VOLTS.get(code, text) for code, text in zip(codes, texts, strict=True)]


def _codes(signal: _Signal) -> Array:
    """(samples,) the values of a trigger channel at its own rate, without the error of their quantisation."""
    stored = signal.stored.reshape(-1, signal.stored.shape[2])
    is_bdf = stored.shape[1] == 3
    digital = stored[:, -1].astype(np.int8).astype(np.int64)
    for byte in stored.T[-2::-1]:
        digital = digital * 256 + byte
    low, high, digital_low, digital_high = (float(text.replace(",", ".")) for text in signal.ranges)
    step = (high - low) / (digital_high - digital_low or 1) or 1
    codes: Array = low + (digital - digital_low) * step
    if np.abs(codes - codes.round()).max() <= abs(step):
        codes = codes.round()
    elif is_bdf:  # some writers give the trigger channel the range of an electrode
        codes = digital
    if is_bdf and signal.label.lower() == "status":
        return codes.astype(np.int64) & 0xFFFF  # BioSemi's own status bits lie above
    return codes


def _add_annotations(recording: Recording, notes: list[_Signal], rate: float) -> None:
    """Go by each record's start, also where the header calls the file continuous."""
    records = len(notes[0].stored)
    per_record = recording.samples // records
    starts, annotations = np.full(records, np.nan), []
    for record in range(records):
        content = b"\0".join(signal.stored[record].tobytes() for signal in notes)
        content = re.sub(rb"\x14\x14(?=[+-]\d+\.\d+[\x14\x15][^\0])", b"\x14\x14\0", content)  # a list left open
        for number, (onset, texts) in enumerate(_ANNOTATION_LIST.findall(content)):
            if number == 0 and not texts.partition(b"\x14")[0]:
                starts[record] = float(onset)
            annotations += [(float(onset), decode_text(text)) for text in texts.split(b"\x14") if text]

    excess = np.diff(starts) * rate - per_record  # samples between one record's end and the next one's start
    is_usable = bool(np.isfinite(starts).all() and (np.diff(starts) > 0).all())
    if not is_usable or excess.min(initial=0) < -max(1, _MOST_ROUNDING_S * rate):
        recording.warnings.append(
            f"The data records of {recording.path} have missing or overlapping start times, so pauses and markers "
            "may be misplaced. Export it again."
        )
    pauses = {}
    if is_usable:
        rounding = min(-excess.min(initial=0), _MOST_ROUNDING_S * rate)
        for record in np.flatnonzero(excess > max(0.499, 2 * rounding)).tolist():
            pauses[(record + 1) * per_record] = max(1, round(excess[record]))
    else:
        starts = np.nan_to_num(starts[0]) + np.arange(records) * per_record / rate
    sample_of = insert_pauses(recording, pauses)

    for onset, text in annotations:
        record = max(0, int(np.searchsorted(starts, onset + 0.5 / rate, "right")) - 1)
        sample = sample_of(record * per_record) + round((onset - starts[record]) * rate)
        if record + 1 < records:  # it may lie in a pause that was shortened
            sample = min(sample, sample_of((record + 1) * per_record))
        recording.markers.append(Marker(sample, clean_label(text.partition("@@")[0])))  # MNE appends @@channel
