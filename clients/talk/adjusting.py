"""The board `adjust`, on which the user retunes the switch or changes the pace."""

from typing import Any

from bcid.clients.talk.checking import check
from bcid.clients.talk.dialogue import ADJUST, BACK, Dialogue
from bcid.core.errors import BcidError
from bcid.core.language import marked
from bcid.core.language import translated as _

_RETUNE, _SLOWER, _FASTER, _CHECK = marked("retune"), marked("slower"), marked("faster"), marked("check")
_PACES = (1.5, 2.0, 3.0, 4.5, 7.0, 10.0)  # seconds to find one's mark before each round


def choose_or_adjust(dialogue: Dialogue, title: str, options: list[str], **display: Any) -> str:
    """Ask a board with `adjust` and `back` added to its options. After `adjust`, the board is asked again.

    `display` is passed on to `Dialogue.choose`.
    """
    while (choice := dialogue.choose(title, [*options, ADJUST, BACK], **display)) == ADJUST:
        adjust(dialogue)
    return choice


def adjust(dialogue: Dialogue) -> None:
    """Show the board, and make the change that is chosen."""
    choice, habits = dialogue.choose(marked("Adjust"), [_RETUNE, _SLOWER, _FASTER, _CHECK, BACK]), dialogue.loop.habits
    if choice == _RETUNE:
        _retune(dialogue)
    elif choice == _CHECK:
        check(dialogue, list(dialogue.loop.connection.decoders))
    elif choice != BACK:
        if choice == _SLOWER:
            habits.set_notice(min((pace for pace in _PACES if pace > habits.notice), default=_PACES[-1]))
        else:
            habits.set_notice(max((pace for pace in _PACES if pace < habits.notice), default=_PACES[0]))
        dialogue.report(_("Pace set"), _("You have {seconds:g} s to find your mark.").format(seconds=habits.notice))


def _retune(dialogue: Dialogue) -> None:
    loop = dialogue.loop
    switches = [name for name, each in loop.connection.decoders.items() if each["kind"] == "switch"]
    if not switches:
        dialogue.report(
            _("Nothing to retune"), _("Only a switch has a threshold. This decoder follows the day by itself.")
        )
        return
    loop.tell(_("Rest"), _("For one minute, with your eyes as they usually are."))
    loop.cue, losses = None, loop.connection.losses
    try:
        loop.request("calibrate.start", kind="retune", name=switches[0])
    except BcidError as error:
        dialogue.report(_("Not retuned"), str(error))
        return
    while loop.connection.losses == losses and (loop.cue is None or loop.is_calibrating):
        loop.step()
        if loop.cue:
            loop.show(_("Rest"), _(loop.cue["text"]))
    if loop.cue and loop.cue.get("loaded"):
        dialogue.report(_("Retuned"), loop.cue["summary"].get("retuned", "").partition(". ")[0])
    else:
        dialogue.report(_("Not retuned"), loop.cue["text"] if loop.cue else _("The bcid program has stopped."))
