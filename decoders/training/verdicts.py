"""Verdicts in plain words."""

from collections.abc import Mapping

from bcid.core.summary import Summary
from bcid.decoders.training.statistics import chance_bound, share_interval

_GOOD_ACCURACY = 0.8
TRY_AGAIN = (
    "Check the electrodes, imagine how the movement feels and not how it looks, try another limb, "
    "and calibrate again when rested."
)


def two_class_verdict(accuracy: float, counts: Mapping[str, int], advice: str = TRY_AGAIN) -> Summary:
    """The summary of a cross-validated two-class decoder, from its balanced accuracy and each class's trials."""
    bound = chance_bound(*counts.values())
    control = accuracy >= bound and bound < 1
    if not control:
        verdict = f"No control: this accuracy could be chance. {advice}"
    elif accuracy < _GOOD_ACCURACY:
        verdict = "Weak control: better than chance, but expect many errors. More trials or practice may help."
    else:
        verdict = "Good control."
    trials = " and ".join(f"{count} {name}" for name, count in counts.items())
    # The rarer class limits how well a balanced accuracy is known.
    low, high = share_interval(accuracy, 4 / sum(1 / max(1, count) for count in counts.values()))
    return {
        "control": control,
        "score": round(accuracy, 3),
        "accuracy": round(accuracy, 3),
        "accuracy_range": (round(low, 3), round(high, 3)),
        "chance_bound": round(bound, 3),
        "trials": dict(counts),
        "figures": [
            f"Cross-validated accuracy {accuracy:.2f} on {trials} trials (chance 0.50, chance bound {bound:.2f}); "
            f"from {low:.2f} to {high:.2f}, nine times in ten"
        ],
        "verdict": verdict,
    }


def duration_in_words(seconds: float | None) -> str:
    """A rough time, such as "40 s" or "2.5 minutes". None stands for one too long to tell."""
    if seconds is None:
        return "over ten minutes"
    if seconds < 100:
        return f"{5 * max(1, round(seconds / 5))} s"
    return f"{round(seconds / 30) / 2:g} minutes"


def how_to_ask(summary: Summary) -> list[str]:
    """A line on how a question is answered, or none for a model that cannot answer."""
    if "rounds" not in summary or summary.get("control") is False:
        return []
    return [
        f"To answer a question, the person acts or rests as shown, for {summary['rounds']['length']:g} s at a time. "
        'Try: bcid ask "Are you comfortable?" yes no'
    ]
