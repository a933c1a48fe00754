"""ERD/ERS maps with bootstrapped significance (Solis-Escalante et al., 2.2.1), and the control windows in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.decoders.signal.filters import RATE, TINY
from bcid.decoders.switch.runs import EARLIEST_HIT
from bcid.decoders.training.prepared import PreparedRecording

FREQUENCIES = np.arange(6, 41)  # Hz
_BEFORE, _BIN = 2.0, 0.25  # seconds
_REFERENCE = (-1.5, -0.25)
_WAVELET_SECONDS = 0.15  # standard deviation of the envelope
_RESAMPLES, _RISK = 300, 0.05
_ERD_SECONDS = 1.0


class ErdMap(NamedTuple):
    """Power after the cue, against that before it."""

    times: Array  # (times,) seconds from the cue
    change: Array  # (frequencies, times); -0.5 is half the power
    significant: Array  # (frequencies, times)


def erd_map(
    cued: Sequence[tuple[PreparedRecording, Array]], task: float, channels: Sequence[str], derivation: Array
) -> ErdMap:
    """One derivation's map. No decoder runs on it, so its Morlet wavelets need not be causal.

    `cued` has each recording with the (cues,) seconds of its cues, `task` is in seconds, and `derivation` is the
    (channels,) weights of a spatial filter.
    """
    t = np.arange(-3 * _WAVELET_SECONDS, 3 * _WAVELET_SECONDS, 1 / RATE)
    wavelets = np.exp(2j * np.pi * FREQUENCIES[:, None] * t - t**2 / (2 * _WAVELET_SECONDS**2))
    bin_samples = round(_BIN * RATE)
    bin_count = round((_BEFORE + task + 2) / _BIN)
    length = bin_samples * bin_count
    trials = []
    for prepared, cues in cued:
        signal = prepared.filtered(channels, (3.0, 45.0), 2) @ derivation
        for start in np.round((cues - _BEFORE) * RATE).astype(int):
            if start >= 0 and start + length <= len(signal):
                power = np.abs(fftconvolve(signal[None, start : start + length], wavelets)) ** 2
                centred = power[:, len(t) // 2 :][:, :length]
                trials.append(centred.reshape(-1, bin_count, bin_samples).mean(axis=2))
    if len(trials) < 3:
        raise BcidError("Too few trials have 2 s before the cue and 2 s after the task. Record more.")
    powers = np.array(trials)  # (trials, frequencies, times)
    times = (np.arange(bin_count) + 0.5) * _BIN - _BEFORE
    before = (times > _REFERENCE[0]) & (times < _REFERENCE[1])
    reference = powers[:, :, before].mean(axis=2, keepdims=True) + TINY
    logs = np.log(powers + TINY)
    differences = (logs - logs[:, :, before].mean(axis=2, keepdims=True)).reshape(len(trials), -1)
    significant = _t_percentile(differences).reshape(powers.shape[1:])
    return ErdMap(times, powers.mean(axis=0) / reference.mean(axis=0) - 1, significant)


def _t_percentile(values: Array) -> Array:
    """From (trials, columns) to (columns,): whether the mean's bootstrap-t confidence interval leaves out zero."""
    count = len(values)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES) / count
    mean, means = values.mean(axis=0), draws @ values
    studentised = (means - mean) / np.sqrt(np.maximum(draws @ values**2 - means**2, TINY))
    low, high = np.quantile(studentised, [_RISK / 2, 1 - _RISK / 2], axis=0) * values.std(axis=0)
    return (mean - high > 0) | (mean - low < 0)


def control_windows(found: ErdMap) -> dict[str, tuple[float, float]]:
    """The second with the most significant ERD, and the stretch of rebound after it, in seconds from the cue."""
    late_enough = found.times > EARLIEST_HIT
    change = np.where(found.significant & late_enough, np.log(found.change + 1 + TINY), 0)
    falls, rises = np.maximum(-change, 0).sum(axis=0), np.maximum(change, 0).sum(axis=0)
    width, first = round(_ERD_SECONDS / _BIN), int(np.argmax(late_enough))
    # The sums over the second that begins with each bin.
    fall_sums = np.convolve(falls, np.ones(width), "valid")
    rise_sums = np.convolve(rises, np.ones(width), "valid")
    erd = first + int(fall_sums[first:-width].argmax())
    start = erd + width + int(rise_sums[erd + width :].argmax())
    stop = start + width
    while stop < len(rises) and rises[stop] > 0.5 * rises[start : start + width].max():
        stop += 1
    edges = np.append(found.times - _BIN / 2, found.times[-1] + _BIN / 2).tolist()
    return {"erd": (edges[erd], edges[erd + width]), "rebound": (edges[start], edges[stop])}
