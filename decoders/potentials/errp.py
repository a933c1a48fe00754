"""Trains the detection of the error potential after a command (Krepki et al. 2007, 3.7).

It uses the classifier of `evoked`, whose output is the log likelihood ratio of an error.
"""

import numpy as np
from scipy.special import ndtri

from bcid.core.errors import UsageError
from bcid.decoders.model import Model
from bcid.decoders.potentials.evoked_fitting import MOST_CHANNELS, examples_of, fit_evoked
from bcid.decoders.potentials.fisher import channel_mix_for
from bcid.decoders.training.cross_validation import balanced_accuracy
from bcid.decoders.training.job import Job
from bcid.decoders.training.verdicts import two_class_verdict

FALSE_ALARMS = 0.03  # the share of correct commands that the threshold lets be undone


def train(job: Job) -> Model:
    """`bcid train errp`. The markers are at the moment when a command's result is shown."""
    if len(job.classes) != 2:
        raise UsageError("An error decoder takes two classes: --class correct=MARKER --class error=MARKER.")
    classes = sorted(job.classes, key=lambda name: name == "error")  # errors are the positive class
    mix = channel_mix_for(job, MOST_CHANNELS)
    examples = examples_of(job, mix.channels, classes)
    fit, is_error = fit_evoked(examples, mix), examples.is_response
    counts = dict(zip(classes, (int((~is_error).sum()), int(is_error.sum())), strict=True))
    correct = fit.held_out[~is_error]
    # Among a hundred correct commands the top 3% are three values, so a Gaussian's quantile backs them up.
    threshold = float(max(np.quantile(correct, 1 - FALSE_ALARMS), correct.mean() - ndtri(FALSE_ALARMS) * correct.std()))
    caught = float(np.mean(fit.held_out[is_error] > threshold))
    alarms = float(np.mean(correct > threshold))
    advice = "Attend to each choice as it appears, and record more commands."
    summary = two_class_verdict(balanced_accuracy(fit.held_out, is_error), counts, advice)
    summary["figures"].append(
        f"At the threshold, {caught:.0%} of errors are caught, and {alarms:.1%} of correct commands undone"
    )
    summary |= {"caught": round(caught, 3), "false_alarms": round(alarms, 3), "rejected_channels": mix.rejected}
    settings = {"threshold": round(float(np.clip(threshold, -1000, 1000)), 3)}
    return Model("errp", "evoked", mix.channels, classes, fit.arrays, settings, summary)
