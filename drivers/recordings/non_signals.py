"""Tells by its values a channel that holds no signal, whatever its name says and whatever the file's format."""

import re
from dataclasses import replace

import numpy as np

from bcid.core.channels import grid, is_counter
from bcid.core.errors import listing
from bcid.core.stream import Array, Recording
from bcid.drivers.recordings.counters import add_losses
from bcid.drivers.recordings.triggers import add_code_markers, whole_column

_LOOKS, _LOOK_SAMPLES, _LEAST_SAMPLES = 12, 2000, 200
_MOST_LEVELS, _MOST_CHANGES = 32, 0.1  # of a state or a code: its values, and the share of samples at which it changes
_COUNTED_SHARE = 0.9  # of a counter's steps are the usual one; at the others it wraps, or samples are lost
_NUMBERED = re.compile(r"(ch(an(nel)?)?|e[ex]g( channel)?|e|[a-h])?[\s_#-]*\d+", re.IGNORECASE)


def sort_out_non_signals(recording: Recording) -> None:
    """Such a channel is no longer EEG. A counter then gives losses, and a trigger markers."""
    info, length = recording.info, min(recording.samples, _LOOK_SAMPLES)
    if length < _LEAST_SAMPLES:
        return
    starts = np.unique(np.linspace(0, recording.samples - length, _LOOKS).astype(int)).tolist()
    values = np.empty((len(starts) * length, len(info.channels)), order="F")  # each channel is read by itself
    np.concatenate([recording.read(start, start + length) for start in starts], out=values)
    values[~np.isfinite(values)] = 0
    roles = {column: _role(values[:, column], info.channels[column]) for column in info.of_kind("eeg")}
    found = {column: role for column, role in roles.items() if role}
    if len(found) == len(roles):  # a made-up test signal, or all electrodes are dead
        found = {}
    if found:
        kinds = tuple("other" if column in found else kind for column, kind in enumerate(info.kinds))
        recording.info = replace(info, kinds=kinds)
        names = listing((f"{info.channels[column]} (a {role})" for column, role in found.items()), 8)
        recording.warnings.append(f"Going by their values, these channels of {recording.path} are no EEG: {names}.")
    for column in (column for column, role in found.items() if role == "trigger"):
        add_code_markers(recording, info.channels[column], whole_column(recording, column))
    named = [column for column in info.of_kind("other") if is_counter(info.channels[column])]
    counters = [column for column in (*named, *found) if _counts(values[:, column])]
    if counters and not recording.gaps:
        add_losses(recording, whole_column(recording, counters[0]) / _usual_step(values[:, counters[0]]) + 0.25)


def _usual_step(values: Array) -> float:
    return float(np.median(np.diff(values)))


def _counts(values: Array) -> bool:
    """Whether nearly every step is the same one upwards."""
    steps = np.diff(values)
    mostly_rises = np.mean(steps > 0) > _COUNTED_SHARE
    return bool(mostly_rises and np.mean(np.abs(steps / _usual_step(values) - 1) < 0.05) > _COUNTED_SHARE)


def _role(values: Array, name: str) -> str:
    """`counter`, `trigger` or `state`; empty for what may be an electrode, also a dead one."""
    if _counts(values):
        return "counter"
    low, high = values.min(), values.max()
    is_bits = np.allclose((low, high), (0, 1), atol=1e-3) and np.isin(values, (low, high)).all()
    if not is_bits and (np.mean(np.diff(values) != 0) > _MOST_CHANGES or (grid(name) and low < high)):
        return ""
    levels, is_like_electrode = np.unique(values), grid(name) is not None or _NUMBERED.fullmatch(name)
    if len(levels) == 1:
        return "" if is_like_electrode else "state"
    is_whole = np.allclose(levels, levels.round(), atol=0.05)
    if is_whole and len(levels) <= 8 * _MOST_LEVELS and levels[0] > -0.5 and np.mean(np.abs(values) < 0.5) > 0.3:
        return "trigger"
    return "state" if len(levels) <= _MOST_LEVELS or not is_like_electrode else ""
