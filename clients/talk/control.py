"""The board `use`: it runs the carer's commands, and lends the switch to the keyboard or the orthosis."""

import contextlib
import math
from collections.abc import Iterator

from bcid.clients.talk.adjusting import choose_or_adjust
from bcid.clients.talk.dialogue import BACK, Dialogue
from bcid.clients.talk.loop import TalkLoop
from bcid.core.clock import now
from bcid.core.programs import Command, Result, Running
from bcid.core.status import ClientStatus

_BORROWERS = {"keyboard": "keys", "orthosis": "orthosis"}  # each option, with the name of its client
STRAYED = "The keys landed in talk itself. A helper must set before_keys in the config, to raise the other program."
_GO_ON_ERROR = 0.05  # looser than other confirmations, since it only prolongs what the user chose
_LONGEST_ABSENCE = 10.0  # seconds for which a borrower may be gone, as over a restart


def control(dialogue: Dialogue) -> None:
    """Show the board, and do what is chosen. A borrower is a client to which the switch can be lent."""
    loop = dialogue.loop
    commands = {each.name: each for each in loop.settings.commands if not each.takes_text}
    borrowers = ["keyboard", "orthosis"] if loop.connection.client_named("orthosis") else ["keyboard"]
    choice = choose_or_adjust(dialogue, "Use", list(dict.fromkeys([*commands, *borrowers])))
    if choice in commands:
        run_for_user(dialogue, commands[choice])
    elif choice != BACK:
        _hand_over(dialogue, choice)


def run(loop: TalkLoop, command: Command, text: str = "") -> Result:
    """Run a command to its end or its time-out."""
    running = Running(command, text)
    while (result := running.poll()) is None:
        loop.step()
    return result


def run_for_user(dialogue: Dialogue, command: Command, text: str = "") -> bool:
    """Run a command that the user chose, and show how it went. Returns whether it worked."""
    if command.proven and not dialogue.confirm(f"{command.name}?"):
        return False
    dialogue.loop.show(command.name, "Working…")
    result = run(dialogue.loop, command, text)
    dialogue.report("Done" if result.worked else "It failed", result.words)
    return result.worked


@contextlib.contextmanager
def other_window(loop: TalkLoop) -> Iterator[None]:
    """Run `before_keys` and `after_keys` around a time in which the user types into another window."""

    def switch_by(command: Command | None) -> None:
        if command and not (result := run(loop, command)).worked:
            loop.banner = result.words

    loop.is_user_typing, loop.strayed_keys = True, 0
    switch_by(loop.settings.before_keys)
    yield
    switch_by(loop.settings.after_keys)
    loop.step()
    loop.is_user_typing = False


def obstacle_to(name: str, client: ClientStatus | None) -> str:
    """Why the borrower of this name would do nothing with the switch, and the remedy; empty if it would act."""
    if client is None:
        return f"Nothing would follow the switch. A helper must start: bcid {name}"
    if client["report"].get("state") == "stopped":
        return "It is stopped. When it is safe, a helper must run: bcid orthosis clear"
    return ""


def _hand_over(dialogue: Dialogue, device: str) -> None:
    loop, client = dialogue.loop, _BORROWERS[device]
    if obstacle := obstacle_to(client, loop.connection.client_named(client)):
        dialogue.report(f"No {device}", obstacle)
        return
    spans = {f"{minutes:g} min": 60 * minutes for minutes in loop.settings.minutes}
    choice = choose_or_adjust(dialogue, "How long?", list(spans))
    if choice == BACK or (device == "orthosis" and not dialogue.confirm("Move the hand?")):
        return
    while True:
        loop.tell(device.capitalize(), f"Your switch works the {device} for {choice}.")
        with other_window(loop) if device == "keyboard" else contextlib.nullcontext():
            lasted = _lend(loop, device, spans[choice])
        if not lasted:
            dialogue.report(f"No {device}", f"It has stopped. A helper must start: bcid {client}")
            return
        loop.sounds.play("done")
        if not dialogue.confirm("Go on?", _GO_ON_ERROR):
            return


def _lend(loop: TalkLoop, device: str, seconds: float) -> bool:
    """Returns false if the borrower went away before the time was up."""
    connection, end, seen_at = loop.connection, now() + seconds, now()
    connection.lend_to(_BORROWERS[device])
    connection.link.report({"state": device})
    while now() < end and now() - seen_at < _LONGEST_ABSENCE:
        left = end - now()
        detail = f"{math.ceil(left / 60)} min left" if left > 60 else f"{left:.0f} s left"
        borrower = connection.client_named(_BORROWERS[device])
        if borrower and borrower["report"].get("state") == "disarmed":
            detail += ". It is disarmed: press its gate, or a helper must run: bcid orthosis arm"
        loop.show(device.capitalize(), detail)
        loop.step()
        if loop.strayed_keys and device == "keyboard":
            loop.banner = STRAYED
        if borrower or connection.status is None:
            seen_at = now()
    connection.lend_to(None)
    connection.link.report({"state": "awake"})
    return now() >= end
