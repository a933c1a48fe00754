"""Finds lost samples by a device's counter."""

import numpy as np

from bcid.core.stream import Array, Recording
from bcid.drivers.recordings.raw import insert_pauses

_MOST_LOST = 1_000_000  # samples at one step of a counter


def counted(counter: Array) -> tuple[Array, int]:
    """Each row's sample number, and the samples after which the counter wraps around, or 0 if it never does.

    Boards count to 127, 200 or 255, or on and on, by ones or by twos.
    """
    counts = np.clip(np.nan_to_num(counter, posinf=0, neginf=0), 0, 1 << 40).astype(np.int64)
    steps = np.diff(counts)
    if len(steps) < 2 or (usual := int(np.median(steps))) not in (1, 2) or np.mean(steps == 0) > 0.4:
        return np.arange(len(counts)), 0
    span = int(counts.max() - counts.min()) + usual
    advance = np.where(steps < 0, steps + span, steps) // usual
    is_sure = advance < 128
    if counts.max() > 256:  # a long step forward is real unless the next one takes it back
        is_sure |= (steps > 0) & (steps < _MOST_LOST) & (np.append(steps[1:], 1) > 0) & (np.append(1, steps[:-1]) > 0)
    index = np.concatenate([[0], np.cumsum(np.where((advance >= 1) & is_sure, advance, 1))])
    return index, span // usual if np.any(steps < 0) else 0


def add_losses(recording: Recording, counter: Array) -> None:
    """Open a gap wherever the (samples,) counter has skipped some."""
    steps = np.diff(counted(counter)[0])
    restarts = set(recording.restarts)
    sample_of = insert_pauses(recording, {int(row) + 1: int(steps[row]) - 1 for row in np.flatnonzero(steps > 1)})
    recording.restarts = set(map(sample_of, restarts))  # a loss is no new start: a short one can be bridged
