"""Checks whether muscles or eyes explain the labels (Blankertz et al. 2007, III-E)."""

from collections.abc import Sequence

import numpy as np

from bcid.core.stream import Array
from bcid.core.summary import Confound, Summary
from bcid.decoders.signal.artifacts import EYE_BAND
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY
from bcid.decoders.training.prepared import SCALP, PreparedRecording
from bcid.decoders.training.statistics import SIGNIFICANCE, r2_bound, signed_r2

_WORRYING_R2 = 0.15  # the paper's subjects had at most 0.08 for EMG, and at least 0.20 for the decoder


def check_confounds(
    prepared_recordings: Sequence[PreparedRecording],
    spans: Sequence[tuple[int, float, float]],
    second: Array,
    *,
    against_rest: bool = False,
) -> Summary:
    """The summary's `confounds` and `warnings`, from each trial's (take, start, end) in seconds and its class."""
    measures: dict[tuple[str, str], list[tuple[int, float]]] = {}
    eyes = [
        prepared.filtered([prepared.info.channels[c] for c in prepared.eyes], EYE_BAND, 2) if prepared.eyes else None
        for prepared in prepared_recordings
    ]
    for trial, (number, start, end) in enumerate(spans):
        prepared, first, last = prepared_recordings[number], max(0, round(start * RATE)), round(end * RATE)
        for name, level in prepared.muscle.items():
            measures.setdefault(("muscle", name), []).append(
                (trial, level[first // SAMPLES_PER_STEP : last // SAMPLES_PER_STEP + 1].mean())
            )
        if (slow := eyes[number]) is not None:
            before = prepared.signal[max(0, first - round(RATE)) : first + 1, prepared.eyes].mean(axis=0)
            gaze = prepared.signal[first:last, prepared.eyes].mean(axis=0) - before
            for name, power, shift in zip(
                (prepared.info.channels[c] for c in prepared.eyes), slow[first:last].var(axis=0), gaze, strict=True
            ):
                measures.setdefault(("eye", name), []).append((trial, np.log(power + TINY)))
                measures.setdefault(("gaze", name), []).append((trial, shift))
    worst: dict[str, Confound] = {}
    for (sort, name), rows in measures.items():
        trials, values = np.array(rows).T
        r2 = float(signed_r2(values, second[trials.astype(int)].astype(float)))
        # Beta reaches into the band in which the scalp shows muscles, so a fall there from rest is the ERD itself.
        r2 = max(0.0, r2) if against_rest and name == SCALP else abs(r2)
        bound = max(_WORRYING_R2, r2_bound(len(rows), SIGNIFICANCE / len(measures)))
        sort = "EMG" if sort == "muscle" else "EOG"
        if r2 >= (worst[sort]["r2"] if sort in worst else 0):
            worst[sort] = {"channel": name, "r2": round(r2, 3), "bound": round(bound, 3), "explains": r2 > bound}
    advice = {"EMG": "Muscle activity|Stay relaxed while imagining", "EOG": "Eye activity|Keep the eyes on the sign"}
    warnings = [
        "{} ({sort} at {channel}) follows the cues, with r² = {r2:.2f}, so this may not be brain control. {}.".format(
            *advice[sort].split("|"), sort=sort, **found
        )
        for sort, found in worst.items()
        if found["explains"]
    ]
    return {"confounds": worst, "warnings": warnings}
