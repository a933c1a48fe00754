"""Trains the detection of the error potential after a command (Krepki et al. 2007, 3.7)."""

import numpy as np
from scipy.special import ndtri

from bcid.core.errors import BcidError, UsageError
from bcid.decoders.model import Model
from bcid.decoders.potentials.fisher import fit_fisher, montage_for
from bcid.decoders.potentials.live import ERRP_AFTER, errp_transform, lateness
from bcid.decoders.signal.filters import RATE
from bcid.decoders.training.job import Job
from bcid.decoders.training.statistics import balanced_accuracy, chance_bound
from bcid.decoders.training.trials import LEAST_TRIALS
from bcid.decoders.training.verdicts import two_class_verdict

FALSE_ALARMS = 0.03
_SHRINKAGE = 0.1  # fixed, so that the held-out figures owe nothing to a search


def train(job: Job) -> Model:
    """`bcid train errp`. The markers are at the moment when a command's result is shown."""
    if len(job.classes) != 2:
        raise UsageError("An error decoder takes two classes: --class correct=MARKER --class error=MARKER.")
    classes, montage = sorted(job.classes, key=lambda name: name == "error"), montage_for(job)
    rows, truths = [], []
    for prepared in job.prepared_recordings:
        times, labels = np.array([(s, classes.index(name)) for s, name in job.cues(prepared) if name]).reshape(-1, 2).T
        ends = np.round(times * RATE).astype(int) + lateness(prepared.info.rate) + ERRP_AFTER
        features, usable = montage.features(prepared, ends, errp_transform())
        rows.append(features[usable])
        truths.append(labels[usable] == 1)
    features, wrong = np.concatenate(rows), np.concatenate(truths)
    counts = dict(zip(classes, (int((~wrong).sum()), int(wrong.sum())), strict=True))
    if min(counts.values()) < LEAST_TRIALS:
        raise BcidError(f"There are too few commands with signal after them: {counts}. Record more.")
    found = fit_fisher(features, wrong, np.arange(len(wrong)), [_SHRINKAGE])
    correct = found.held_out[~wrong]
    # Among a hundred correct commands the top 3% are three values, so a Gaussian's quantile backs them up.
    threshold = float(max(np.quantile(correct, 1 - FALSE_ALARMS), correct.mean() - ndtri(FALSE_ALARMS) * correct.std()))
    caught, alarms = float(np.mean(found.held_out[wrong] > threshold)), float(np.mean(correct > threshold))
    advice = "Attend to each choice as it appears, and record more commands."
    summary = two_class_verdict(
        balanced_accuracy(found.held_out, wrong), chance_bound(*counts.values()), counts, advice
    )
    summary["figures"].append(
        f"At the threshold, {caught:.0%} of errors are caught, and {alarms:.1%} of correct commands undone"
    )
    summary |= {"caught": round(caught, 3), "false_alarms": round(alarms, 3), "rejected_channels": montage.rejected}
    arrays = {"weights": montage.spread(found.weights), "offset": np.array(found.offset)}
    settings = {"threshold": round(float(np.clip(threshold, -1000, 1000)), 3)}
    return Model("errp", "fisher", montage.channels, classes, arrays, settings, summary)
