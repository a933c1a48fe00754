"""Trains the CII of Müller et al. (2008): Laplacian alpha power over 2 s and LDA, validated by leaving one block out.

    CII = the running mean of weights · log(power of (band-passed signal @ filters)) + offset

The model's arrays:

    band     (2,) in Hz
    filters  (channels, channels), the Laplacian derivations
    weights  (channels,)
    offset   ()
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bcid.core.errors import BcidError
from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.arousal.labels import labels_of
from bcid.decoders.arousal.live import ALPHA_BAND, WINDOW
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import LogPower, duration_in_steps
from bcid.decoders.training.cross_validation import auc
from bcid.decoders.training.job import Job
from bcid.decoders.training.montage import laplacian
from bcid.decoders.training.prepared import steady
from bcid.decoders.training.statistics import SIGNIFICANCE, shrinkage_lda
from bcid.decoders.training.trials import good_channels

_MOST_CHANNELS = 64
_LEAST_WINDOWS = 10  # of each state
_GUARD_SECONDS = 6.0  # training windows this near a held-out block share its signal
_SHIFTS = np.arange(-60, 61, 5)  # seconds
_GOOD_AUC, _LEAST_AUC = 0.85, 0.65
_INDEPENDENT_SECONDS = 10  # neighbouring seconds are alike, so only one in so many counts as an independent value
_MOST_PLOTTED = 600


def train(job: Job) -> Model:
    """`bcid train arousal`"""
    labels, candidates = labels_of(job), job.shared_channels("eeg")
    if not job.channels:
        candidates = candidates[:: math.ceil(len(candidates) / _MOST_CHANNELS)]
    channels = good_channels(job, candidates)
    filters = laplacian(channels)
    states, blocks = np.concatenate(labels.states), np.concatenate(labels.blocks)
    powers, clean = [], []
    for prepared in job.prepared_recordings:
        powers.append(LogPower(WINDOW)(prepared.filtered(channels, ALPHA_BAND) @ filters))
        clean.append(prepared.usable_window_ends(channels, WINDOW))
    window_steps = duration_in_steps(WINDOW)
    in_one_state = steady(states == 0, window_steps) | steady(states == 1, window_steps)
    each_second = slice(None, None, duration_in_steps(1.0))
    features = np.concatenate(powers)[each_second]
    labelled = (np.concatenate(clean) & in_one_state)[each_second]
    drowsy = states[each_second] == 1
    classes = ["alert", "drowsy"] if labels.error_index else list(job.classes)

    def fit(rows: Array) -> Model:
        if min((rows & drowsy).sum(), (rows & ~drowsy).sum()) < _LEAST_WINDOWS:
            raise BcidError(
                "There is too little clean signal of one of the two states. Record half a minute or more of each."
            )
        weights, offset = shrinkage_lda(features[rows], drowsy[rows])
        arrays = {  # scaled so that the class means, at -1 and +1, go to 0 and 1
            "band": np.array(ALPHA_BAND),
            "filters": filters,
            "weights": weights / 2,
            "offset": np.array((offset + 1) / 2),
        }
        return Model("arousal", "alpha-lda", channels, classes, arrays)

    model = fit(labelled)
    held_out = np.full(len(states), np.nan)
    numbers = np.unique(blocks[blocks >= 0])
    starts = np.cumsum([0, *map(len, labels.blocks)])
    for done, number in enumerate(numbers, 1):
        test = blocks == number
        if labels.error_index is None:  # an error index also judges the steps between the two states
            test &= states >= 0
        near = np.convolve(test[each_second], np.ones(2 * round(_GUARD_SECONDS) + 1), "same") > 0
        try:
            fold = fit(labelled & ~near)
        except BcidError:
            continue  # nearly all of one state is in this block, so it cannot be judged
        for prepared, start, stop in zip(job.prepared_recordings, starts, starts[1:], strict=False):
            if test[start:stop].any():
                held_out[start:stop][test[start:stop]] = prepared.trace(fold)[0][test[start:stop]]
        job.progress(done / len(numbers))

    model.summary = _summary(held_out[each_second], labelled, drowsy, len(numbers))
    model.summary["rejected_channels"] = [name for name in candidates if name not in channels]
    if labels.error_index:
        found = _against_errors(held_out[each_second], np.concatenate(labels.error_index)[each_second])
        model.summary["figures"].append(
            f"The CII correlates with the error index at r = {found['correlation']:.2f} "
            f"(most at a shift of {found['best_shift']:+d} s; a negative one means that the CII is ahead)"
        )
        model.summary |= found | {"thresholds": labels.thresholds}
    return model


def _summary(cii: Array, labelled: Array, drowsy: Array, blocks: int) -> Summary:
    """The three arrays have one value a second. `cii` is held out, and NaN where there is none."""
    judged = labelled & np.isfinite(cii)
    outputs, truth = cii[judged], drowsy[judged]
    if truth.all() or not truth.any():
        raise BcidError("No block can be held out without losing one of the two states. Record more blocks.")
    score = auc(outputs, truth)
    counts = np.maximum(1, np.array([truth.sum(), (~truth).sum()]) / _INDEPENDENT_SECONDS)
    chance_spread = np.sqrt((counts.sum() + 1) / (12 * counts.prod()))  # as in the Mann-Whitney test
    bound = float(np.clip(0.5 - ndtri(SIGNIFICANCE) * chance_spread, _LEAST_AUC, 0.99))
    if score < bound:
        verdict = "No control: the index could be chance. Add parietal or occipital electrodes, or record longer."
    elif score < _GOOD_AUC:
        verdict = "The two states can be told apart, weakly."
    else:
        verdict = "The two states can be told apart well."
    return {
        "control": score >= bound,
        "score": round(score, 3),
        "auc": round(score, 3),
        "chance_bound": round(bound, 3),
        "figures": [f"AUC {score:.2f} on {blocks} held-out blocks (chance 0.50, chance bound {bound:.2f})"],
        "verdict": verdict,
        "cii": _plottable(cii),
        "seconds": len(cii),
    }


def _plottable(values: Array) -> Sequence[float | None]:
    stride = math.ceil(len(values) / _MOST_PLOTTED)
    return [None if math.isnan(value) else round(value, 3) for value in values[::stride].tolist()]


def _against_errors(cii: Array, index: Array) -> Summary:
    """The correlation of the CII with the error index, at each shift. Both have one value a second."""
    correlations = []
    for shift in _SHIFTS:
        shifted = np.roll(cii, -shift)
        source = np.arange(len(cii)) + shift
        wrapped = (source < 0) | (source >= len(cii))
        both = np.isfinite(shifted + index) & ~wrapped
        varies = both.sum() > 2 and shifted[both].std() * index[both].std() > 0
        correlations.append(round(float(np.corrcoef(shifted[both], index[both])[0, 1]), 3) if varies else 0.0)
    return {
        "correlation": correlations[len(_SHIFTS) // 2],
        "best_shift": int(_SHIFTS[np.argmax(correlations)]),
        "shifts": [[int(shift), r] for shift, r in zip(_SHIFTS, correlations, strict=True)],
        "error_index": _plottable(index),
    }
