"""The board `adjust`, on which the user retunes the switch or changes the pace."""

from bcid.clients.talk.checking import check
from bcid.clients.talk.dialogue import ADJUST, BACK, Dialogue
from bcid.core.errors import BcidError

_RETUNE, _SLOWER, _FASTER, _CHECK = "retune", "slower", "faster", "check"
_PACES = (1.5, 2.0, 3.0, 4.5, 7.0, 10.0)  # seconds to find one's mark before each round


def choose_or_adjust(dialogue: Dialogue, title: str, options: list[str]) -> str:
    """Ask a board with `adjust` and `back` added to its options. After `adjust`, the board is asked again."""
    while (choice := dialogue.choose(title, [*options, ADJUST, BACK])) == ADJUST:
        adjust(dialogue)
    return choice


def adjust(dialogue: Dialogue) -> None:
    """Show the board, and make the change that is chosen."""
    choice, habits = dialogue.choose("Adjust", [_RETUNE, _SLOWER, _FASTER, _CHECK, BACK]), dialogue.loop.habits
    if choice == _RETUNE:
        _retune(dialogue)
    elif choice == _CHECK:
        check(dialogue, list(dialogue.loop.connection.decoders))
    elif choice != BACK:
        if choice == _SLOWER:
            habits.set_notice(min((pace for pace in _PACES if pace > habits.notice), default=_PACES[-1]))
        else:
            habits.set_notice(max((pace for pace in _PACES if pace < habits.notice), default=_PACES[0]))
        dialogue.report("Pace set", f"You have {habits.notice:g} s to find your mark.")


def _retune(dialogue: Dialogue) -> None:
    loop = dialogue.loop
    switches = [name for name, each in loop.connection.decoders.items() if each["kind"] == "switch"]
    if not switches:
        dialogue.report("Nothing to retune", "Only a switch has a threshold. This decoder follows the day by itself.")
        return
    loop.tell("Rest", "For one minute, with your eyes as they usually are.")
    loop.cue, losses = None, loop.connection.losses
    try:
        loop.request("calibrate.start", kind="retune", name=switches[0])
    except BcidError as error:
        dialogue.report("Not retuned", str(error))
        return
    while loop.connection.losses == losses and (loop.cue is None or loop.is_calibrating):
        loop.step()
        if loop.cue:
            loop.show("Rest", loop.cue["text"])
    if loop.cue and loop.cue.get("loaded"):
        dialogue.report("Retuned", loop.cue["summary"].get("retuned", "").partition(". ")[0])
    else:
        dialogue.report("Not retuned", loop.cue["text"] if loop.cue else "The daemon was out of reach.")
