"""Markers from a channel that holds codes."""

import numpy as np

from bcid.core.channels import is_trigger
from bcid.core.stream import Array, Marker, Recording

_IDLE_SHARE = 0.6  # of the samples; a value that is held for less is a code like any other
MOST_MARKERS_A_SECOND = 20  # what changes more often is a signal, or repeats its codes
_READ_SAMPLES = 20_000


def markers_of(codes: Array) -> list[Marker]:
    """A marker wherever the (samples,) codes step to a value other than the idle one.

    Inputs that are not wired float high, so the idle value need not be 0. Such bits are left out of the labels.
    """
    if not len(codes):
        return []
    codes = np.nan_to_num(np.asarray(codes, float), posinf=0, neginf=0)
    is_whole = bool(np.abs(codes - codes.round()).max() < 1e-3)
    codes = codes.round() if is_whole else codes
    values, counts = np.unique(codes, return_counts=True)
    idle = values[counts.argmax()] if counts.max() > _IDLE_SHARE * len(codes) else 0.0
    if 0 in values and not _floating_bits(values[values != 0], idle):
        idle = 0.0
    floating = _floating_bits(values[values != 0], idle) if is_whole else 0
    steps = np.flatnonzero((np.diff(codes, prepend=idle) != 0) & (codes != idle) & (codes != 0))
    return [Marker(int(sample), f"{codes[sample] - floating:.15g}") for sample in steps]


def _floating_bits(values: Array, idle: float) -> int:
    """The idle value, if every code is that plus something in the bits below it; else 0."""
    bits = int(idle)
    lowest = bits & -bits
    return bits if bits > 0 and len(values) > 1 and bits <= values.min() <= values.max() < bits + lowest else 0


def add_code_markers(recording: Recording, name: str, codes: Array) -> None:
    """Add the markers of a channel's codes, at any rate of its own, except those that the recording has already."""
    changes = np.count_nonzero(np.diff(np.nan_to_num(codes)))  # two for each marker
    if changes > 2 * MOST_MARKERS_A_SECOND * max(1.0, recording.seconds):
        recording.warnings.append(
            f"The channel {name} of {recording.path} changes too often to hold markers, and gives none. "
            "If it is an analogue trigger, put its times into a BIDS events.tsv."
        )
        return
    known = set(recording.markers)
    found = (Marker(at * recording.samples // len(codes), label) for at, label in markers_of(codes))
    recording.markers += [marker for marker in found if marker not in known]


def whole_column(recording: Recording, column: int) -> Array:
    """(samples,) one channel's values, read in pieces."""
    starts = range(0, recording.samples, _READ_SAMPLES)
    pieces = (recording.read(start, min(start + _READ_SAMPLES, recording.samples)) for start in starts)
    return np.concatenate([piece[:, column].copy() for piece in pieces])


def add_trigger_markers(recording: Recording) -> None:
    """Read every channel that is named like a trigger."""
    for column in recording.info.of_kind("other"):
        if is_trigger(name := recording.info.channels[column]):
            add_code_markers(recording, name, whole_column(recording, column))
