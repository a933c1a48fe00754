"""Trains the prediction of a left or right movement from the readiness potential (Krepki et al. 2007, 3.3 to 3.6).

Two discriminants give log odds: the first of movement against rest, the other of the positive class against the
negative one. The model's arrays:

    weights  (2, channels, 4) for each µV of the features of `lrp_transform`
    offsets  (2,)
"""

from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError, UsageError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.model import Model
from bcid.decoders.potentials.fisher import ChannelMix, channel_mix_for, fit_fisher, labelled_cues
from bcid.decoders.potentials.live import LrpDecoder, lrp_transform
from bcid.decoders.signal.filters import RATE, duration_in_steps
from bcid.decoders.training.cross_validation import auc, balanced_accuracy, stratified_folds
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import stretches
from bcid.decoders.training.trials import LEAST_TRIALS
from bcid.decoders.training.verdicts import two_class_verdict

# The paper's sample selection: when each window ends, in seconds from the marker. The first action window is judged.
_ACTION = np.array([-0.12, -0.2, -0.04])
_REST = np.array([-0.7, -0.9, -1.1, -1.4, 0.5, 0.7, 0.9])
_CLEAR_OF_ACTION = (-0.65, 0.45)  # no rest window may end within this of any marker
_LONGEST_DWELL = 0.4
_REST_ODDS = 4  # rest is taken to be so many times more common in use than among the training windows


class _Windows(NamedTuple):
    """The usable windows around all markers."""

    features: Array  # (windows, features)
    position: Array  # (windows,) index into _ACTION followed by _REST
    is_positive: Array  # (windows,) the class of the window's marker
    trial: Array  # (windows,) the number of that marker


def _windows(job: Job, mix: ChannelMix, classes: list[str]) -> _Windows:
    offsets = np.concatenate((_ACTION, _REST))
    parts = []
    earlier_trials = 0
    for prepared in job.prepared_recordings:
        times, labels = labelled_cues(job, prepared, classes)
        ends = (times[:, None] + offsets).ravel()
        trial, position = np.indices((len(times), len(offsets))).reshape(2, -1)
        features, usable = mix.features(prepared, np.round(ends * RATE).astype(int), lrp_transform())
        markers_before = np.searchsorted(times, ends - _CLEAR_OF_ACTION[1])
        near_marker = np.searchsorted(times, ends - _CLEAR_OF_ACTION[0]) != markers_before
        usable &= (position < len(_ACTION)) | ~near_marker
        trial = trial[usable]
        parts.append(_Windows(features[usable], position[usable], labels[trial] == 1, earlier_trials + trial))
        earlier_trials += len(times)
    return _Windows(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def train(job: Job) -> Model:
    """`bcid train lrp`"""
    if len(job.classes) != 2:
        raise UsageError("An LRP decoder takes two classes, such as --class left=MARKER --class right=MARKER.")
    classes = list(job.classes)
    mix = channel_mix_for(job)
    features, position, is_positive, trial = _windows(job, mix, classes)
    action = position < len(_ACTION)
    judged = position == 0
    counts = {classes[0]: int((judged & ~is_positive).sum()), classes[1]: int((judged & is_positive).sum())}
    if min(counts.values()) < LEAST_TRIALS or (~action).sum() < 4 * LEAST_TRIALS:
        raise BcidError(
            f"There are too few movements with signal before them, or pauses between them: {counts}. Record more."
        )

    outputs = np.zeros(judged.sum())
    # The regularisation is chosen anew inside each fold.
    for done, (_, test) in enumerate(stratified_folds(is_positive[judged]), 1):
        learning = action & ~np.isin(trial, trial[judged][test])
        fold = fit_fisher(features[learning], is_positive[learning], trial[learning])
        outputs[test] = features[judged][test] @ fold.weights + fold.offset
        job.progress(done / 7)
    detection = fit_fisher(features, action, trial)
    side = fit_fisher(features[action], is_positive[action], trial[action])
    arrays = {
        "weights": np.array([mix.channel_weights(detection.weights), mix.channel_weights(side.weights)]),
        # Most moments are rest, so even odds would see movement far too often.
        "offsets": np.array([detection.offset + np.log(action.sum() / (~action).sum() / _REST_ODDS), side.offset]),
    }
    model = Model("lrp", "fisher", mix.channels, classes, arrays)
    model.settings = _dwell_and_refractory(job, model)
    advice = "Press at your own pace, two seconds or more apart, and keep your eyes still."
    model.summary = two_class_verdict(balanced_accuracy(outputs, is_positive[judged]), counts, advice)
    model.summary |= {"detection_auc": round(auc(detection.held_out, action), 3), "rejected_channels": mix.rejected}
    model.summary["figures"].append(f"Movement against rest: AUC {model.summary['detection_auc']:.2f} (chance 0.50)")
    model.summary["choices"] = ["CAT (dwell) {dwell:g} s, CRT (refractory) {refractory:g} s".format(**model.settings)]
    return model


def _dwell_and_refractory(job: Job, model: Model) -> dict[str, float]:
    """The paper's CAT and CRT, in seconds, from how long the output stays on the right side around a marker (3.6).

    The paper's CAT is the median length of that whole stretch, which would emit after the movement. Half of the part
    before the marker is taken instead. CRT must outlast the whole stretch, by the paper's two standard deviations.
    """
    threshold = LrpDecoder.specs["threshold"].default
    before, whole = [], []
    for prepared in job.prepared_recordings:
        times, labels = labelled_cues(job, prepared, model.classes)
        values, _ = prepared.trace(model)
        for label, sign in enumerate((-1, 1)):
            markers = np.array([duration_in_steps(seconds) - 1 for seconds in times[labels == label]])
            for start, stop in stretches(sign * values > threshold):
                for marker in markers[(markers >= start) & (markers < stop)]:
                    before.append((marker - start) * STEP_SECONDS)
                    whole.append((stop - start) * STEP_SECONDS)
    dwell = float(np.clip(np.median(before or [0.24]) / 2, STEP_SECONDS, _LONGEST_DWELL))
    long_stretch = float(np.median(whole) + 2 * np.std(whole)) if whole else 0.6
    refractory = min(2.0, max(dwell, long_stretch))
    return {
        name: round(duration_in_steps(seconds) * STEP_SECONDS, 2)
        for name, seconds in (("dwell", dwell), ("refractory", refractory))
    }
