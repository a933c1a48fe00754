"""What training found out, as it is stored in a model and sent with a calibration's last cue."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from bcid.core.protocol import Movement


class Confound(TypedDict):
    """The muscle or eye channel that follows the cues most."""

    channel: str
    r2: float
    bound: float  # the r² above which it may explain the labels
    explains: bool


class RoundFigures(TypedDict):
    """How well the person answers in rounds, from trials that were held out."""

    trials: int
    length: float  # seconds of imagery in a round
    separation: float  # d′ between the two classes in one round
    uncertainty: float  # its standard error
    bits_per_minute: float
    answer_seconds: float | None  # for a yes or no at an error of 0.05; None if that would take over ten minutes


class FlashFigures(TypedDict):
    """How well a p300 model tells one flash from another, on signal that it had not seen."""

    d_prime: float
    interval: float  # seconds from one flash to the next
    is_ample: bool  # more calibration would gain little


class Summary(TypedDict, total=False):
    """Each method fills in what applies to it. A plug-in may add keys of its own."""

    # For every method
    control: bool | None  # None: untested
    score: float | None  # for comparing two models of one kind
    verdict: str
    figures: list[str]
    choices: list[str]  # what training decided, in words
    warnings: list[str]
    recordings: list[str]
    markers: dict[str, list[str]]  # each class's
    rejected_channels: list[str]
    rejected_trials: list[int]  # counted from 1
    confounds: dict[str, Confound]  # by EMG and EOG
    chance_bound: float

    # Switches and erd, which can answer questions
    rounds: RoundFigures
    movement: Movement  # of a switch's press

    flashes: FlashFigures  # of a p300 model

    # Two classes: erd, lrp and errp
    accuracy: float
    accuracy_range: tuple[float, float]  # this and the other ranges hold the truth nine times in ten
    trials: dict[str, int]
    prior: bool
    band: tuple[float, float]  # Hz
    interval: tuple[float, float]  # seconds after the cue
    peak: float  # Hz
    detection_auc: float
    caught: float
    false_alarms: float

    # Switches
    signal: str  # brain, muscle or eye
    hit_rate: float  # to expect in use; it can be below the share that was counted
    hit_rate_range: tuple[float, float]
    chance_hit_rate: float
    false_per_min: float
    false_per_min_range: tuple[float, float]
    delay: float | None  # seconds from the cue
    hit_window: float  # seconds
    budget: float  # false presses a minute
    trade_off: list[list[float]]  # rows of threshold, false presses a minute, hit rate
    calibrated_threshold: float
    retuned: str
    tpr: float  # this and the next two come from the method `svm`
    fpr: float
    windows: Mapping[str, tuple[float, float]]  # seconds after the cue

    # Arousal
    auc: float
    cii: Sequence[float | None]
    seconds: int
    error_index: Sequence[float | None]
    thresholds: Sequence[float] | None
    correlation: float
    best_shift: int  # seconds
    shifts: list[list[float]]  # rows of shift and correlation
