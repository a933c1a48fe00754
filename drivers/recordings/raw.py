"""From the numbers that a file stores to a Recording: microvolts, kinds of channel, and pauses."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from bcid.core.channels import Kind, grid, is_trigger, kind_of
from bcid.core.errors import listing
from bcid.core.stream import Array, Marker, Recording, StreamInfo
from bcid.drivers.recordings import unreadable
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.units import is_other_quantity, microvolts_per
from bcid.drivers.recordings.writer import UNCALIBRATED_UNIT

LONGEST_PAUSE_S = 3600.0  # longer ones are shortened to this


def recording_of(
    path: Path,
    read_stored: Callable[[int, int], Array],
    samples: int,
    rate: float,
    names: Sequence[str],
    units: Sequence[str],
    options: ReadOptions,
    kinds: Sequence[Kind] | None = None,
    resolutions: Array | float = 1.0,
) -> Recording:
    """`read_stored(start, stop)` gives (samples, channels), which times `resolutions` (channels,) are in `units`."""
    kinds = kinds or _kinds(names, units)
    if options.unit:  # A1 and M2 are electrodes too, though no decoder uses them
        is_electrode = [
            kind != "other" or name in ("A1", "A2", "M1", "M2") for name, kind in zip(names, kinds, strict=True)
        ]
        units = [options.unit if replaced else unit for unit, replaced in zip(units, is_electrode, strict=True)]
    scales = [microvolts_per(unit) for unit in units]
    factors = np.array([1.0 if is_trigger(name) else scale or 1.0 for name, scale in zip(names, scales, strict=True)])
    factors *= resolutions

    def read(start: int, stop: int) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.multiply(read_stored(start, stop), factors, order="C")
        except Exception as error:
            raise unreadable(path, error) from error

    deciding = [column for column, kind in enumerate(kinds) if kind == "eeg"]
    deciding = deciding or [column for column, kind in enumerate(kinds) if kind != "other"] or list(range(len(kinds)))
    unknown = [column for column in deciding if not scales[column]]
    recording = Recording(
        path, StreamInfo.of(names, options.rate or rate, kinds, calibrated=not unknown), samples, read
    )
    if unknown and units[unknown[0]] != UNCALIBRATED_UNIT:
        channels = listing([recording.info.channels[column] for column in unknown], 8)
        stated = f"the unknown unit {units[unknown[0]]!r}" if units[unknown[0]] else "no unit"
        recording.warnings.append(
            f"{path} gives {stated} for {channels}, so it is read as uncalibrated. If you know the unit, pass --unit."
        )
    return recording


def _kinds(names: Sequence[str], units: Sequence[str]) -> list[Kind]:
    """Names decide. But beside sites in volts, a channel that has neither a site nor volts is some other sensor."""
    has_site = [grid(name) is not None or name.upper().startswith("EEG") for name in names]
    sites_in_volts = any(site and microvolts_per(unit) for site, unit in zip(has_site, units, strict=True))
    all_foreign = all(map(is_other_quantity, units))
    kinds = [kind_of(name) for name in names]
    for column, unit in enumerate(units):
        looks_like_electrode = has_site[column] or microvolts_per(unit)
        is_stray = sites_in_volts and kinds[column] == "eeg" and not looks_like_electrode
        if is_stray or (is_other_quantity(unit) and not all_foreign):
            kinds[column] = "other"
    return kinds


def mark_discontinuity(recording: Recording, sample: int) -> None:
    """Note that the signal starts anew at `sample`. The sample before becomes a gap, so that no later one shifts."""
    if 1 < sample < recording.samples and sample not in recording.restarts:
        recording.gaps.append((sample - 1, sample))
        recording.restarts.add(sample)


def gather_rows(read_rows: Callable[[int, int], Array], rows: Array, channels: int) -> Array:
    """(samples, channels) from one read. `rows` (samples,) names the stored row of each sample, and never falls."""
    if not len(rows):
        return np.empty((0, channels))
    return read_rows(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]


def insert_pauses(recording: Recording, pauses: Mapping[int, int]) -> Callable[[int], int]:
    """Open a gap of `pauses[row]` samples before each such stored row; markers and gaps move with their rows.

    Returns the function from a stored row to its sample.
    """
    if not pauses:
        return int
    longest = round(LONGEST_PAUSE_S * recording.info.rate)
    if max(pauses.values()) > longest:
        recording.warnings.append(f"{recording.path} pauses for over an hour. Such pauses are shortened to one hour.")
    first_rows = np.array([0, *sorted(pauses)])
    shifts = np.cumsum([0, *(min(pauses[row], longest) for row in sorted(pauses))])
    last_rows = np.append(first_rows[1:], recording.samples) - 1
    first_samples, read_rows = first_rows + shifts, recording.read

    def sample_of(row: int) -> int:
        return row + int(shifts[np.searchsorted(first_rows[1:], row, "right")])

    def read(start: int, stop: int) -> Array:
        samples = np.arange(start, stop)
        segments = np.searchsorted(first_samples, samples, "right") - 1
        rows = np.minimum(samples - shifts[segments], last_rows[segments])  # a gap repeats the row before it
        return gather_rows(read_rows, rows, len(recording.info.channels))

    opened = [(sample_of(row - 1) + 1, sample_of(row)) for row in pauses]
    recording.markers = [Marker(sample_of(row), label) for row, label in recording.markers]
    recording.gaps = sorted(opened + [(sample_of(start), sample_of(stop - 1) + 1) for start, stop in recording.gaps])
    recording.restarts = {sample_of(row) for row in [*recording.restarts, *pauses]}
    recording.read, recording.samples = read, recording.samples + int(shifts[-1])
    return sample_of
