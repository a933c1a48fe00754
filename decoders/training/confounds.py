"""Checks whether muscles or eyes explain the labels (Blankertz et al. 2007, III-E)."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bcid.core.stream import Array
from bcid.core.summary import Confound, Summary
from bcid.decoders.signal.artifacts import EYE_BAND
from bcid.decoders.signal.filters import RATE, SAMPLES_PER_STEP, TINY
from bcid.decoders.training.prepared import SCALP, PreparedRecording
from bcid.decoders.training.statistics import SIGNIFICANCE, r2_bound, signed_r2

_WORRYING_R2 = 0.15  # the paper's subjects had at most 0.08 for EMG, and at least 0.20 for the decoder
_CAUSE_AND_REMEDY = {
    "EMG": ("Muscle activity", "Stay relaxed while imagining"),
    "EOG": ("Eye activity", "Keep the eyes on the sign"),
}


def _measure(
    prepared_recordings: Sequence[PreparedRecording], spans: Sequence[tuple[int, float, float]]
) -> dict[tuple[str, str], list[tuple[int, float]]]:
    """For each (quantity, channel), the (trial, value) of the trials whose recordings have that channel."""
    measures: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    eye_names = [[prepared.info.channels[column] for column in prepared.eyes] for prepared in prepared_recordings]
    eye_signals = {
        number: prepared.filtered(eye_names[number], EYE_BAND, 2)
        for number, prepared in enumerate(prepared_recordings)
        if prepared.eyes
    }
    for trial, (number, start, end) in enumerate(spans):
        prepared = prepared_recordings[number]
        first, last = max(0, round(start * RATE)), round(end * RATE)
        steps = slice(first // SAMPLES_PER_STEP, last // SAMPLES_PER_STEP + 1)
        for name, level in prepared.muscle.items():
            measures["muscle", name].append((trial, level[steps].mean()))
        if prepared.eyes:
            before = prepared.signal[max(0, first - round(RATE)) : first + 1, prepared.eyes].mean(axis=0)
            shifts = prepared.signal[first:last, prepared.eyes].mean(axis=0) - before
            powers = eye_signals[number][first:last].var(axis=0)
            for name, power, shift in zip(eye_names[number], powers, shifts, strict=True):
                measures["eye", name].append((trial, np.log(power + TINY)))
                measures["gaze", name].append((trial, shift))
    return measures


def _warning(source: str, confound: Confound) -> str:
    cause, remedy = _CAUSE_AND_REMEDY[source]
    return (
        f"{cause} ({source} at {confound['channel']}) follows the cues, with r² = {confound['r2']:.2f}, "
        f"so this may not be brain control. {remedy}."
    )


def check_confounds(
    prepared_recordings: Sequence[PreparedRecording],
    spans: Sequence[tuple[int, float, float]],
    is_positive: Array,
    *,
    against_rest: bool = False,
) -> Summary:
    """The summary's `confounds` and `warnings`.

    `spans` has each trial's recording number, and its start and end in seconds. `is_positive` is (trials,).
    `against_rest` says that the negative class is rest.
    """
    measures = _measure(prepared_recordings, spans)
    worst: dict[str, Confound] = {}
    for (quantity, name), rows in measures.items():
        trials, values = np.array(rows).T
        r2 = float(signed_r2(values, is_positive[trials.astype(int)]))
        # Beta reaches into the band in which the scalp shows muscles, so a fall there from rest is the ERD itself.
        r2 = max(0.0, r2) if against_rest and name == SCALP else abs(r2)
        bound = max(_WORRYING_R2, r2_bound(len(rows), SIGNIFICANCE / len(measures)))
        source = "EMG" if quantity == "muscle" else "EOG"
        if source not in worst or r2 >= worst[source]["r2"]:
            worst[source] = {"channel": name, "r2": round(r2, 3), "bound": round(bound, 3), "explains": r2 > bound}
    warnings = [_warning(source, confound) for source, confound in worst.items() if confound["explains"]]
    return {"confounds": worst, "warnings": warnings}
