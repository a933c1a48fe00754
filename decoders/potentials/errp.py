"""Trains the detection of the error potential after a command (Krepki et al. 2007, 3.7).

    output = Σ weights × the mean potentials after the command + offset, the log odds of an error

The model's arrays:

    weights  (channels, 10) for each µV of the features of `errp_transform`
    offset   ()
"""

import numpy as np
from scipy.special import ndtri

from bcid.core.errors import BcidError, UsageError
from bcid.decoders.model import Model
from bcid.decoders.potentials.fisher import channel_mix_for, fit_fisher, labelled_cues
from bcid.decoders.potentials.live import ERRP_AFTER, errp_transform, lag_in_samples
from bcid.decoders.signal.filters import RATE
from bcid.decoders.training.cross_validation import balanced_accuracy
from bcid.decoders.training.job import Job
from bcid.decoders.training.trials import LEAST_TRIALS
from bcid.decoders.training.verdicts import two_class_verdict

FALSE_ALARMS = 0.03  # the share of correct commands that the threshold lets be undone
_SHRINKAGE = 0.1  # fixed, so that the held-out figures owe nothing to a search


def train(job: Job) -> Model:
    """`bcid train errp`. The markers are at the moment when a command's result is shown."""
    if len(job.classes) != 2:
        raise UsageError("An error decoder takes two classes: --class correct=MARKER --class error=MARKER.")
    classes = sorted(job.classes, key=lambda name: name == "error")  # errors are the positive class
    mix = channel_mix_for(job)
    rows, truths = [], []
    for prepared in job.prepared_recordings:
        times, labels = labelled_cues(job, prepared, classes)
        ends = np.round(times * RATE).astype(int) + lag_in_samples(prepared.info.rate) + ERRP_AFTER
        features, usable = mix.features(prepared, ends, errp_transform())
        rows.append(features[usable])
        truths.append(labels[usable] == 1)
    features, is_error = np.concatenate(rows), np.concatenate(truths)
    counts = dict(zip(classes, (int((~is_error).sum()), int(is_error.sum())), strict=True))
    if min(counts.values()) < LEAST_TRIALS:
        raise BcidError(f"There are too few commands with signal after them: {counts}. Record more.")
    fisher = fit_fisher(features, is_error, np.arange(len(is_error)), [_SHRINKAGE])
    correct = fisher.held_out[~is_error]
    # Among a hundred correct commands the top 3% are three values, so a Gaussian's quantile backs them up.
    threshold = float(max(np.quantile(correct, 1 - FALSE_ALARMS), correct.mean() - ndtri(FALSE_ALARMS) * correct.std()))
    caught = float(np.mean(fisher.held_out[is_error] > threshold))
    alarms = float(np.mean(correct > threshold))
    advice = "Attend to each choice as it appears, and record more commands."
    summary = two_class_verdict(balanced_accuracy(fisher.held_out, is_error), counts, advice)
    summary["figures"].append(
        f"At the threshold, {caught:.0%} of errors are caught, and {alarms:.1%} of correct commands undone"
    )
    summary |= {"caught": round(caught, 3), "false_alarms": round(alarms, 3), "rejected_channels": mix.rejected}
    arrays = {"weights": mix.channel_weights(fisher.weights), "offset": np.array(fisher.offset)}
    settings = {"threshold": round(float(np.clip(threshold, -1000, 1000)), 3)}
    return Model("errp", "fisher", mix.channels, classes, arrays, settings, summary)
