"""What the rounds of a calibration say, for a carer: whether questions can be answered, and how long one takes."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bcid.core.summary import RoundFigures
from bcid.decoders.model import Model
from bcid.decoders.rounds.fusion import fastest_fusion
from bcid.decoders.rounds.reader import RoundReader
from bcid.decoders.signal.memory import SignalMemory
from bcid.decoders.training.statistics import SIGNIFICANCE
from bcid.decoders.training.verdicts import TRY_AGAIN, duration_in_words

_BITS_FOR_YES_OR_NO = 6.0  # 5.3 for a prior of a half and an error of 0.05, and some to learn today's strength
_LONGEST_ANSWER = 600.0  # seconds; nobody would wait for longer
_USABLE = 0.7  # the d′ at which a yes or no takes about five minutes
_BENEFIT_OF_DOUBT = 1.28  # standard errors: "No control" turns away one in ten of those who are just usable
_SLOW_SECONDS = 60.0  # for a yes or no, above which control is called weak


class DPrime(NamedTuple):
    """d′ with its standard error."""

    value: float
    error: float


def figures_of(reader: RoundReader, error: float, trials: int) -> RoundFigures:
    """What this reader promises by itself. `error` is the standard error of its d′, from so many `trials`."""
    fusion = fastest_fusion([reader])
    epochs = [epoch.d_prime for epoch in reader.epochs if epoch.window.least_length <= fusion.length]
    seconds = _BITS_FOR_YES_OR_NO / max(fusion.bits_per_second, 1e-9)
    return {
        "trials": trials,
        "length": fusion.length,
        "separation": round(float(np.linalg.norm(epochs)), 2),
        "uncertainty": round(error, 2),
        "bits_per_minute": round(60 * fusion.bits_per_second, 2),
        "answer_seconds": round(seconds) if seconds <= _LONGEST_ANSWER else None,
    }


def _answer_time(model: Model, shift: float = 0.0) -> tuple[RoundFigures, str]:
    """The figures and the time for a yes or no, were the first epoch's d′ greater by `shift`."""
    reader = RoundReader("", model, SignalMemory(np.zeros(0, int)))
    reader.epochs[0].d_prime = max(0.01, reader.epochs[0].d_prime + shift)
    figures = figures_of(reader, 0.0, 0)
    return figures, duration_in_words(figures["answer_seconds"])


def add_verdict(model: Model, error: float | None, trials: int) -> None:
    """Rewrite the summary's `control` and `verdict`. `error` is that of d′; None for a muscle or eye switch."""
    summary = model.summary
    figures, time = _answer_time(model)
    if figures["answer_seconds"] is not None:
        time = f"about {time}"
    promise = f"A yes or no will take {time}."
    if error is None:
        if summary.get("control"):
            summary["rounds"] = figures
            summary["verdict"] = f"{summary['verdict']} {promise}"
        return
    first, *further = model.arrays["round_separations"].tolist()
    d_prime = float(np.linalg.norm([max(first, 0.0), *further])) if further else first
    figures["trials"], figures["uncertainty"] = trials, round(error, 2)
    figures["separation"] = min(figures["separation"], round(d_prime, 2))
    fastest, slowest = (_answer_time(model, side * 1.645 * error)[1] for side in (1, -1))
    span = f"about {fastest}" if fastest == slowest else f"from {fastest} to {slowest}"
    summary["rounds"] = figures
    summary.setdefault("figures", []).append(
        f"Rounds of {figures['length']:g} s: d′ {figures['separation']:.1f} ± {error:.1f} on {trials} held-out trials "
        f"(chance 0); a yes or no takes {span}, nine times in ten"
    )
    if summary.get("control"):
        summary["verdict"] = f"{summary['verdict']} {promise}"
    elif d_prime > -ndtri(SIGNIFICANCE) * error:
        strength = "Weak" if (figures["answer_seconds"] or np.inf) > _SLOW_SECONDS else "Fair"
        alone = "press a switch" if model.kind == "switch" else "steer"
        summary["control"] = True
        summary["verdict"] = f"{strength} control: enough to answer questions, but not to {alone} at one try. {promise}"
    elif d_prime + _BENEFIT_OF_DOUBT * error >= _USABLE:
        summary["control"] = None
        summary["verdict"] = (
            "Not sure yet: record more. These trials are too few to tell a weak signal from chance. "
            "Questions can be tried meanwhile: a weak signal mostly makes them slow. Begin with: bcid check"
        )
    elif not summary.get("verdict", "").startswith("No control"):
        summary["verdict"] = f"No control: this could be chance. {TRY_AGAIN}"
