"""Trains the detection of the response to a flash that a person is waiting for (Farwell and Donchin 1988).

It uses the classifier of `evoked`. The model has one more array: `interval`, the seconds from one flash to the next.
"""

import numpy as np
from scipy.special import ndtri

from bcid.core.channels import grid
from bcid.core.errors import UsageError
from bcid.core.stream import Array
from bcid.core.summary import Summary
from bcid.decoders.flashes.speed import expected_seconds
from bcid.decoders.model import Model
from bcid.decoders.potentials.evoked_fitting import MOST_CHANNELS, examples_of, fit_evoked
from bcid.decoders.potentials.fisher import ChannelMix
from bcid.decoders.training.cross_validation import auc
from bcid.decoders.training.job import Job
from bcid.decoders.training.statistics import SIGNIFICANCE
from bcid.decoders.training.trials import good_channels
from bcid.decoders.training.verdicts import duration_in_words

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.05, 1.0  # seconds
_PARIETAL_ROW = -2  # the response is largest here and behind
_USEFUL_D_PRIME = 0.55  # with less, a yes or no takes well over a minute
_AMPLE_D_PRIME = 1.6  # if it is surely above this, more calibration would gain little
_Z_NINE_IN_TEN = 1.645
_BOARD = 36


def train(job: Job) -> Model:
    """`bcid train p300`. The markers are at the flashes' onsets."""
    job.classes = job.classes or {"other": ["other"], "target": ["target"]}  # as calibrations and BCI2000's files have
    if len(job.classes) != 2:
        raise UsageError("A P300 decoder takes two classes: --class other=MARKER --class target=MARKER.")
    classes = sorted(job.classes, key=lambda name: name.lower() == "target")
    candidates = job.shared_channels("eeg")
    good = good_channels(job, candidates)
    nearest = sorted(good, key=_distance_from_response)[:MOST_CHANNELS]
    channels = [name for name in good if name in nearest]
    examples = examples_of(job, channels, classes)
    fit = fit_evoked(examples, ChannelMix(channels, np.eye(len(channels)), []))
    interval = float(np.clip(np.median(np.diff(examples.seconds)), _SHORTEST_INTERVAL, _LONGEST_INTERVAL))
    summary = _summary(fit.held_out, examples.is_response, interval, channels)
    summary["trials"] = {name: int((examples.is_response == side).sum()) for side, name in enumerate(classes)}
    summary["rejected_channels"] = [name for name in candidates if name not in good]
    return Model(
        "p300", "evoked", channels, classes, fit.arrays | {"interval": np.array(round(interval, 4))}, {}, summary
    )


def _distance_from_response(name: str) -> float:
    """The usual sites come first, and then those nearest to Pz."""
    column, row = grid(name) or (0, 0)
    return 0.0 if name in ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8") else 1 + abs(column) / 4 + abs(row + 2)


def _summary(held_out: Array, is_target: Array, interval: float, channels: list[str]) -> Summary:
    """d′ is taken from the AUC, as √2 Φ⁻¹(AUC), which no outlier sways."""
    area = auc(held_out, is_target)
    d_prime = float(np.sqrt(2) * ndtri(np.clip(area, 0.001, 0.999)))
    error = float(np.sqrt(1 / is_target.sum() + 1 / (~is_target).sum()))
    low, high = d_prime - _Z_NINE_IN_TEN * error, d_prime + _Z_NINE_IN_TEN * error
    two, board = (expected_seconds(d_prime, interval, count) for count in (2, _BOARD))
    is_there = d_prime > -ndtri(SIGNIFICANCE) * error
    control = True if is_there and d_prime >= _USEFUL_D_PRIME else False if high < _USEFUL_D_PRIME else None
    if control:
        verdict = (
            f"Flashes work. A yes or no will take about {duration_in_words(two)}, "
            f"and one choice of {_BOARD} about {duration_in_words(board)}."
        )
    elif control is None:
        verdict = "Not sure yet. Any response to the flashes is weak, so that a yes or no would take a minute or more."
    else:
        verdict = "No response to the flashes was found."
    if not control or two > 20:
        verdict += f" {_remedy(channels)}"
    return {
        "control": control,
        "score": round(area, 3),
        "auc": round(area, 3),
        "verdict": verdict,
        "figures": [
            f"One flash: AUC {area:.2f}, d′ {d_prime:.1f} ({low:.1f} to {high:.1f})",
            f"{1 / interval:.1f} flashes a second",
        ],
        "flashes": {"d_prime": round(d_prime, 3), "interval": interval, "is_ample": low > _AMPLE_D_PRIME},
    }


def _remedy(channels: list[str]) -> str:
    places = [grid(name) for name in channels]
    if all(place and place[1] > _PARIETAL_ROW for place in places):
        return "The cap has no electrode at the back of the head, where the response is. Use one with Pz, PO7 and PO8."
    return "Check the electrodes at the back of the head. Look straight at the option, and count its flashes silently."
