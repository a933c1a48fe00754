"""The board that every other leads to: retune, and the pace."""

from bcid.clients.talk.dialogue import ADJUST, BACK, Dialogue
from bcid.core.errors import BcidError

_RETUNE, _SLOWER, _FASTER = "retune", "slower", "faster"
_PACES = (1.5, 2.0, 3.0, 4.5, 7.0, 10.0)  # seconds to find one's mark before each round


def choose_or_adjust(dialogue: Dialogue, title: str, options: list[str]) -> str:
    """A board below the first. It gets the options `adjust`, which returns to it, and `back`."""
    while (choice := dialogue.choose(title, [*options, ADJUST, BACK])) == ADJUST:
        adjust(dialogue)
    return choice


def adjust(dialogue: Dialogue) -> None:
    """Make one change."""
    choice, habits = dialogue.choose("Adjust", [_RETUNE, _SLOWER, _FASTER, BACK]), dialogue.stage.habits
    if choice == _RETUNE:
        _retune(dialogue)
    elif choice != BACK:
        if choice == _SLOWER:
            habits.notice = min((pace for pace in _PACES if pace > habits.notice), default=_PACES[-1])
        else:
            habits.notice = max((pace for pace in _PACES if pace < habits.notice), default=_PACES[0])
        dialogue.done("Pace set", f"You have {habits.notice:g} s to find your mark.")


def _retune(dialogue: Dialogue) -> None:
    stage = dialogue.stage
    switches = [name for name, each in stage.connection.decoders.items() if each["kind"] == "switch"]
    if not switches:
        dialogue.done("Nothing to retune", "Only a switch has a threshold. This decoder follows the day by itself.")
        return
    stage.tell("Rest", "For one minute, with your eyes as they usually are.")
    stage.cue, losses = None, stage.connection.losses
    try:
        stage.request("calibrate.start", kind="retune", name=switches[0])
    except BcidError as error:
        dialogue.done("Not retuned", str(error))
        return
    while stage.connection.losses == losses and (stage.cue is None or stage.is_calibrating):
        stage.turn()
        if stage.cue:
            stage.show("Rest", stage.cue["text"])
    if stage.cue and stage.cue.get("loaded"):
        dialogue.done("Retuned", stage.cue["summary"].get("retuned", "").partition(". ")[0])
    else:
        dialogue.done("Not retuned", stage.cue["text"] if stage.cue else "The daemon was out of reach.")
