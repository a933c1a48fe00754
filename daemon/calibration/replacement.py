"""Whether a calibration's model should take the place of the one in use."""

from bcid.decoders.model import Model
from bcid.decoders.rounds.training import bits_per_minute_on
from bcid.decoders.switch.upkeep import score_on
from bcid.decoders.training.job import Job

_SAME_SCORE = 0.02
_CLEARLY_FASTER, _SAME_BITS = 1.15, 0.05  # a ratio, and bits a minute; a smaller lead is as likely to be luck
_STAYS = "so it stays in use."


def objection(model: Model, earlier: Model | None, job: Job) -> str:
    """Why a new model should not be loaded: it has no control, or is worse than the one before. Else empty."""
    new = model.summary
    if new.get("control") is False:
        return "The new model is not in use."
    if earlier is None:
        return ""
    old = earlier.summary
    is_unproven = new.get("control") is None and "rounds" in new
    still_runs = all(set(earlier.channels) <= set(each.info.channels) for each in job.recordings)
    is_alike = (earlier.kind, old.get("signal")) == (model.kind, new.get("signal"))
    is_outdated = is_alike and not still_runs
    if is_unproven and old.get("control") and not is_outdated:
        return f"The model from before is known to work, {_STAYS}"
    if not is_alike:
        return ""
    if old.get("recordings") and set(old["recordings"]) <= set(new["recordings"]):
        return ""  # the new one has learnt from all of that and more, and the old one would be tested on what it knows
    # Where it can be, the earlier model is judged on today's signal, so that last month's luck blocks no fresh one.
    if "rounds" in new and new.get("signal", "brain") == "brain":
        before, now = bits_per_minute_on(earlier, job), new["rounds"]["bits_per_minute"]
        if before > _CLEARLY_FASTER * now + _SAME_BITS:
            return f"The model from before is better today ({before:.1f} bits a minute against {now:.1f}), {_STAYS}"
        return ""
    earlier_score, score = score_on(earlier, job) if model.kind == "switch" else old.get("score"), new.get("score")
    if earlier_score is not None and (score or 0) < earlier_score - _SAME_SCORE:
        scores = f"{earlier_score:.2f} against {score:.2f}" if score else "the new one is untested"
        return f"The model from before is better ({scores}), {_STAYS}"
    return ""
