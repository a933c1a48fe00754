"""Which electrodes a decoder draws on, and Laplacian derivations."""

from collections.abc import Sequence

import numpy as np

from bcid.core.channels import grid, position
from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.training.job import Job

MOTOR_GRID = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
_ENOUGH = 6
_NEIGHBOUR_REACH = 0.56  # on a head of radius 1: a little more than the spacing of the 10-20 system


def motor_channels(job: Job, most: int = 64) -> list[str]:
    """The EEG channels over the sensorimotor strip, widened by a row each way on a sparse cap.

    Frontal-pole and occipital sites are never taken: they show the eyes and the cue, which also follow the label.
    """
    names = job.shared_channels("eeg")
    if job.channels:
        return names
    places = {name: place for name in names if (place := grid(name))}
    chosen = [name for name, (column, row) in places.items() if abs(row) <= 1.5 and abs(column) <= 3]
    if len(chosen) < _ENOUGH:
        chosen = [name for name in names if name not in places or abs(places[name][1]) <= 2]
    if not chosen:
        raise BcidError(
            "No electrode lies near the motor cortex. Record from C3, Cz and C4, or choose with --channels."
        )

    def remoteness(name: str) -> tuple[bool, float]:
        rows_from_centre = abs(places[name][1]) if name in places else np.inf
        return name not in MOTOR_GRID, rows_from_centre

    nearest = sorted(chosen, key=remoteness)[:most]
    return [name for name in chosen if name in nearest]


def neighbours(centre: str, channels: Sequence[str]) -> list[str]:
    """The nearest channel in each of the four directions, where there is one within reach."""
    here, place = position(centre), grid(centre)
    if here is None or place is None or "-" in centre:
        return []
    nearest: dict[tuple[bool, bool], tuple[float, str]] = {}
    for name in channels:
        there, other = position(name), grid(name)
        if there is None or other is None:
            continue
        if other == place or "-" in name:  # the centre itself, or a bipolar channel
            continue
        across, along = other[0] - place[0], other[1] - place[1]
        distance = float(np.hypot(there[0] - here[0], there[1] - here[1]))
        if distance <= _NEIGHBOUR_REACH and abs(across) != abs(along):
            direction = (abs(across) > abs(along), across + along > 0)
            nearest[direction] = min(nearest.get(direction, (np.inf, "")), (distance, name))
    return [name for _, name in nearest.values()]


def laplacian(channels: Sequence[str]) -> Array:
    """(channels, channels): column n is channel n less the mean of its neighbours, or as it is if it has under two."""
    matrix = np.eye(len(channels))
    for column, name in enumerate(channels):
        if len(around := neighbours(name, channels)) >= 2:
            matrix[[channels.index(other) for other in around], column] = -1 / len(around)
    return matrix
