"""Checks for a recording of any format: that its amplitude is that of EEG, and that its markers lie inside it."""

import numpy as np

from bcid.core.stream import Recording
from bcid.drivers.recordings.triggers import MOST_MARKERS_A_SECOND

_LEAST_EEG, _USUAL_EEG, _MOST_EEG = 0.2, 20.0, 3000.0  # µV RMS in one second, without drift
_FEW_MARKERS = 200
_LOOKS = 7  # single seconds, spread over the recording, so that one bad stretch does not decide


def check_size(recording: Recording) -> None:
    """Warn if the EEG is a thousand times too large or too small, as under a wrong unit."""
    columns, length = recording.info.of_kind("eeg"), min(recording.samples, round(recording.info.rate))
    if not columns or not recording.info.calibrated or length < 8:
        return
    line = np.linalg.qr(np.vander(np.arange(length, dtype=float), 2))[0]
    sizes = []
    with np.errstate(all="ignore"):
        for start in np.linspace(0, recording.samples - length, _LOOKS).astype(int).tolist():
            second = recording.read(start, start + length)[:, columns]
            second = second - second[0]
            sizes.append((second - line @ (line.T @ second)).std(axis=0))
    moving = np.array([size for size in np.concatenate(sizes) if 0 < size < np.inf])
    if not len(moving) or _LEAST_EEG <= (size := float(np.median(moving))) <= _MOST_EEG:
        return
    if size > _USUAL_EEG:
        amount, likely = (f"{size / 1e6:.3g} V" if size >= 1e6 else f"{size / 1e3:.3g} mV"), "uV (or nV)"
    else:
        amount, likely = f"{size:.2g} µV", "V" if size < 1e-3 else "mV"
    recording.warnings.append(
        f"The signal of {recording.path} is about {amount}, which is no EEG: that has about {_USUAL_EEG:g} µV. "
        f"Its unit is probably wrong. Give the unit of its numbers, such as --unit {likely}."
    )


def settle_markers(recording: Recording) -> None:
    """Sort the markers, and leave out with a warning those that lie outside the signal."""
    labelled = [marker for marker in recording.markers if marker.label]
    inside = [marker for marker in labelled if 0 <= marker.sample <= recording.samples]
    if outside := len(labelled) - len(inside):
        distance = min(max(-sample, sample - recording.samples) for sample, _ in set(labelled) - set(inside))
        if distance > recording.samples:
            why = "They seem to be stamped by another clock: record again with one clock for both."
        elif all(marker.sample >= 0 for marker in labelled):
            why = "They lie past the end, so it may be truncated."
        else:
            why = "They may have begun before the signal did."
        recording.warnings.append(
            f"{outside} of {len(labelled)} markers lie outside the signal of {recording.path}, and are left out. {why}"
        )
    if len(inside) > max(_FEW_MARKERS, MOST_MARKERS_A_SECOND * recording.seconds):
        recording.warnings.append(
            f"{recording.path} has {len(inside):,} markers in {recording.seconds:.0f} s, which is too many to be "
            "events. A signal has probably been stored as markers."
        )
    recording.markers = sorted(marker._replace(sample=min(marker.sample, recording.samples - 1)) for marker in inside)
