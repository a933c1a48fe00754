"""Trains the prediction of a left or right movement from the readiness potential (Krepki et al. 2007, 3.3 to 3.6)."""

import numpy as np

from bcid.core.errors import BcidError, UsageError
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Array
from bcid.decoders.model import Model
from bcid.decoders.potentials.fisher import fit_fisher, montage_for
from bcid.decoders.potentials.live import LrpDecoder, lrp_transform
from bcid.decoders.signal.filters import RATE, duration_in_steps
from bcid.decoders.training.job import Job
from bcid.decoders.training.prepared import stretches
from bcid.decoders.training.statistics import auc, balanced_accuracy, chance_bound, folds
from bcid.decoders.training.trials import LEAST_TRIALS
from bcid.decoders.training.verdicts import two_class_verdict

# The paper's sample selection: when each window ends, in seconds from the marker. The first action window is judged.
_ACTION = np.array([-0.12, -0.2, -0.04])
_REST = np.array([-0.7, -0.9, -1.1, -1.4, 0.5, 0.7, 0.9])
_CLEAR_OF_ACTION = (-0.65, 0.45)  # no rest window may end within this of any marker
_LONGEST_DWELL = 0.4


def train(job: Job) -> Model:
    """`bcid train lrp`"""
    if len(job.classes) != 2:
        raise UsageError("An LRP decoder takes two classes, such as --class left=MARKER --class right=MARKER.")
    classes, montage = list(job.classes), montage_for(job)
    cues = [
        np.array([(s, classes.index(name)) for s, name in job.cues(prepared) if name]).reshape(-1, 2)
        for prepared in job.prepared_recordings
    ]
    rows, kinds, sides, trials, count = [], [], [], [], 0
    offsets = np.concatenate((_ACTION, _REST))
    for prepared, (times, labels) in zip(job.prepared_recordings, (each.T for each in cues), strict=True):
        ends = times[:, None] + offsets
        features, usable = montage.features(prepared, np.round(ends.ravel() * RATE).astype(int), lrp_transform())
        trial, kind = np.indices(ends.shape).reshape(2, -1)
        near = np.searchsorted(times, ends.ravel() - _CLEAR_OF_ACTION[1]) != np.searchsorted(
            times, ends.ravel() - _CLEAR_OF_ACTION[0]
        )
        usable &= (kind < len(_ACTION)) | ~near
        rows.append(features[usable])
        kinds.append(kind[usable])
        sides.append(labels[trial[usable]] == 1)
        trials.append(count + trial[usable])
        count += len(times)
    features, kind, second, trial = map(np.concatenate, (rows, kinds, sides, trials))
    action, judged = kind < len(_ACTION), kind == 0
    counts = {name: int((judged & (second == bool(n))).sum()) for n, name in enumerate(classes)}
    if min(counts.values()) < LEAST_TRIALS or (~action).sum() < 4 * LEAST_TRIALS:
        raise BcidError(
            f"There are too few movements with signal before them, or pauses between them: {counts}. Record more."
        )

    outputs = np.zeros(judged.sum())
    for done, (_, test) in enumerate(folds(second[judged]), 1):  # the regularisation is chosen anew inside each fold
        learning = action & ~np.isin(trial, trial[judged][test])
        fold = fit_fisher(features[learning], second[learning], trial[learning])
        outputs[test] = features[judged][test] @ fold.weights + fold.offset
        job.progress(done / 7)
    detection, side = fit_fisher(features, action, trial), fit_fisher(features[action], second[action], trial[action])
    arrays = {
        "weights": np.array([montage.spread(detection.weights), montage.spread(side.weights)]),
        # Most moments are rest, so even odds would see movement far too often.
        "offsets": np.array([detection.offset + np.log(action.sum() / (~action).sum() / 4), side.offset]),
    }
    model = Model("lrp", "fisher", montage.channels, classes, arrays)
    model.settings = _command_terms(job, model, cues)
    advice = "Press at your own pace, two seconds or more apart, and keep your eyes still."
    model.summary = two_class_verdict(
        balanced_accuracy(outputs, second[judged]), chance_bound(*counts.values()), counts, advice
    )
    model.summary |= {"detection_auc": round(auc(detection.held_out, action), 3), "rejected_channels": montage.rejected}
    model.summary["figures"].append(f"Movement against rest: AUC {model.summary['detection_auc']:.2f} (chance 0.50)")
    model.summary["choices"] = ["CAT (dwell) {dwell:g} s, CRT (refractory) {refractory:g} s".format(**model.settings)]
    return model


def _command_terms(job: Job, model: Model, cues: list[Array]) -> dict[str, float]:
    """CAT and CRT from how long the output stays on the right side around a marker (3.6).

    The paper's CAT is the median length of that whole stretch, which would emit after the movement. Half of the part
    before the marker is taken instead. CRT must outlast the whole stretch, by the paper's two standard deviations.
    """
    threshold, before, whole = LrpDecoder.specs["threshold"].default, [], []
    for prepared, each in zip(job.prepared_recordings, cues, strict=True):
        values = prepared.trace(model)[0]
        for label in (0, 1):
            markers = np.array([duration_in_steps(seconds) - 1 for seconds in each[each[:, 1] == label, 0]])
            for start, stop in stretches(values * (2 * label - 1) > threshold):
                for marker in markers[(markers >= start) & (markers < stop)]:
                    before.append((marker - start) * STEP_SECONDS)
                    whole.append((stop - start) * STEP_SECONDS)
    dwell = float(np.clip(np.median(before or [0.24]) / 2, STEP_SECONDS, _LONGEST_DWELL))
    refractory = min(2.0, max(dwell, float(np.median(whole or [0.6]) + 2 * np.std(whole or [0]))))
    return {
        name: round(duration_in_steps(seconds) * STEP_SECONDS, 2)
        for name, seconds in (("dwell", dwell), ("refractory", refractory))
    }
