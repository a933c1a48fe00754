"""EDF, BDF and GDF, through MNE."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from bcid.core.errors import BcidError
from bcid.core.stream import Marker, Recording
from bcid.core.text import clean_label
from bcid.drivers.recordings import truncated
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import wrap
from bcid.drivers.recordings.units import microvolts_per

# MNE converts these spellings to volts, and leaves the values of any other unit as they are.
_MNE_CONVERTS = ("uV", "µV", "μV", "\x83\xcaV", "mV")


def read(path: Path, options: ReadOptions) -> Recording:
    """Annotations and the steps of a trigger channel become markers."""
    allow_truncated = options.allow_truncated
    kind = path.suffix.lower()[1:]
    signals, warnings = ([], []) if kind == "gdf" else _check_header(path, allow_truncated)
    reader = getattr(mne.io, f"read_raw_{kind}")
    # Signals of unequal rates are resampled, which needs the whole file at once.
    how: dict[str, Any] = {"preload": len({count for _, _, count in signals}) > 1, "verbose": "error"}
    try:
        raw = reader(path, **how)
    except Exception as error:
        if "encoding" not in str(error):
            raise
        raw = reader(path, encoding="latin1", **how)
    triggers = [column for column, name in enumerate(raw.get_channel_types()) if name == "stim"]
    columns = [column for column in range(len(raw.ch_names)) if column not in triggers]
    signals = signals or [(name, "uV", 0) for name in raw.ch_names]
    scales = [1e6 if signals[c][1] in _MNE_CONVERTS else microvolts_per(signals[c][1]) for c in columns]
    recording = wrap(path, raw, columns, [signals[column][0] for column in columns], scales)
    recording.warnings = warnings
    raw.get_data([0], max(0, raw.n_times - 1), verbose="error")  # a GDF that is cut short fails here, not midway
    for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        recording.markers.append(Marker(round(onset * recording.info.rate), clean_label(str(label))))
    for column in triggers:
        codes = raw.get_data([column], verbose="error")[0].astype(np.int64) & 0xFFFF  # BioSemi's status bits lie above
        steps = np.flatnonzero((np.diff(codes, prepend=codes[:1]) != 0) & (codes != 0))
        recording.markers += [Marker(int(sample), str(codes[sample])) for sample in steps]
    return recording


def _check_header(path: Path, allow_truncated: bool) -> tuple[list[tuple[str, str, int]], list[str]]:
    """Each signal's label, unit and samples per record, which MNE does not pass on unchanged; and any warning."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or not head[252:256].strip(b" \0").isdigit():
            raise BcidError(f"{path} is truncated or is no {path.suffix[1:].upper()} file. Copy or export it again.")
        count = int(head[252:256].strip(b" \0"))
        fields = file.read(256 * count).decode("latin1")
    if len(fields) < 256 * count:
        truncated(path, "it ends inside its header", allowed=False)

    def column(offset: int, width: int) -> list[str]:
        return [fields[offset * count + n * width :][:width].strip(" \0") for n in range(count)]

    signals = list(zip(column(0, 16), column(96, 8), map(int, column(216, 8)), strict=True))
    record_bytes = sum(samples for _, _, samples in signals) * (3 if head[0] == 255 else 2)
    promised, present = int(head[236:244].strip(b" \0")), (path.stat().st_size - 256 * (count + 1)) // record_bytes
    detail = f"it holds {present} of the {promised} data records that its header promises"
    warnings = [truncated(path, detail, allow_truncated)] if present < promised else []
    return [signal for signal in signals if not signal[0].endswith("DF Annotations")], warnings
