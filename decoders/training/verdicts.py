"""Verdicts in plain words."""

from collections.abc import Mapping

from bcid.core.summary import Summary

_GOOD_ACCURACY = 0.8
TRY_AGAIN = (
    "Check the electrodes, imagine how the movement feels and not how it looks, try another limb, "
    "and calibrate again when rested."
)


def two_class_verdict(accuracy: float, bound: float, counts: Mapping[str, int], advice: str = TRY_AGAIN) -> Summary:
    """The summary of a cross-validated two-class decoder."""
    control = accuracy >= bound and bound < 1
    if not control:
        verdict = f"No control: this accuracy could be chance. {advice}"
    elif accuracy < _GOOD_ACCURACY:
        verdict = "Weak control: better than chance, but expect many errors. More trials or practice may help."
    else:
        verdict = "Good control."
    trials = " and ".join(f"{count} {name}" for name, count in counts.items())
    return {
        "control": control,
        "score": round(accuracy, 3),
        "accuracy": round(accuracy, 3),
        "chance_bound": round(bound, 3),
        "trials": dict(counts),
        "figures": [
            f"Cross-validated accuracy {accuracy:.2f} on {trials} trials (chance 0.50, chance bound {bound:.2f})"
        ],
        "verdict": verdict,
    }
