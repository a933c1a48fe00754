"""Working the room: the carer's commands, and handing the switch to the keyboard or the orthosis."""

import contextlib
import math
from collections.abc import Iterator

from bcid.clients.talk.adjusting import choose_or_adjust
from bcid.clients.talk.dialogue import BACK, Dialogue
from bcid.clients.talk.stage import Stage
from bcid.core.clock import now
from bcid.core.programs import Command, Result, Running
from bcid.core.status import ClientStatus

_BORROWERS = {"keyboard": "keys", "orthosis": "orthosis"}  # each option, with the name of its client
STRAYED = "The keys landed in talk itself. A helper must set before_keys in the config, to raise the other program."
_GO_ON_ERROR = 0.05
_LONGEST_ABSENCE = 10.0  # seconds for which a borrower may be gone, as over a restart


def control(dialogue: Dialogue) -> None:
    """The board of commands and borrowers."""
    stage = dialogue.stage
    commands = {each.name: each for each in stage.settings.commands if not each.takes_text}
    borrowers = ["keyboard", "orthosis"] if stage.connection.client_named("orthosis") else ["keyboard"]
    choice = choose_or_adjust(dialogue, "Use", list(dict.fromkeys([*commands, *borrowers])))
    if choice in commands:
        run_for_user(dialogue, commands[choice])
    elif choice != BACK:
        _hand_over(dialogue, choice)


def run(stage: Stage, command: Command, text: str = "") -> Result:
    """Run a command to its end or its time-out."""
    running = Running(command, text)
    while (result := running.poll()) is None:
        stage.turn()
    return result


def run_for_user(dialogue: Dialogue, command: Command, text: str = "") -> bool:
    """Run a command that the user chose, and show how it went. Returns whether it worked."""
    if command.proven and not dialogue.is_sure(f"{command.name}?"):
        return False
    dialogue.stage.show(command.name, "Working…")
    result = run(dialogue.stage, command, text)
    dialogue.done("Done" if result.worked else "It failed", result.words)
    return result.worked


@contextlib.contextmanager
def other_window(stage: Stage) -> Iterator[None]:
    """Bring the user's program to the front, as far as the config tells how. No key counts as a helper's meanwhile."""

    def switch_by(command: Command | None) -> None:
        if command and not (result := run(stage, command)).worked:
            stage.view.banner = result.words

    stage.hears_keys, stage.strayed_keys = False, 0
    switch_by(stage.settings.before_keys)
    yield
    switch_by(stage.settings.after_keys)
    stage.turn()
    stage.hears_keys = True


def obstacle_to(name: str, client: ClientStatus | None) -> str:
    """Why the borrower of this name would do nothing with the switch, and the cure; empty if it would act."""
    if client is None:
        return f"Nothing would follow the switch. A helper must start: bcid {name}"
    if client["report"].get("state") == "stopped":
        return "It is stopped. When it is safe, a helper must run: bcid orthosis clear"
    return ""


def _hand_over(dialogue: Dialogue, device: str) -> None:
    stage, client = dialogue.stage, _BORROWERS[device]
    if obstacle := obstacle_to(client, stage.connection.client_named(client)):
        dialogue.done(f"No {device}", obstacle)
        return
    spans = {f"{minutes:g} min": 60 * minutes for minutes in stage.settings.minutes}
    choice = choose_or_adjust(dialogue, "How long?", list(spans))
    if choice == BACK or (device == "orthosis" and not dialogue.is_sure("Move the hand?")):
        return
    while True:
        stage.tell(device.capitalize(), f"Your switch works the {device} for {choice}.")
        with other_window(stage) if device == "keyboard" else contextlib.nullcontext():
            lasted = _lend(stage, device, spans[choice])
        if not lasted:
            dialogue.done(f"No {device}", f"It has stopped. A helper must start: bcid {client}")
            return
        stage.sounds.play("done")
        if not dialogue.is_sure("Go on?", _GO_ON_ERROR):
            return


def _lend(stage: Stage, device: str, seconds: float) -> bool:
    """Returns false if the borrower went away before the time was up."""
    connection, end, seen_at = stage.connection, now() + seconds, now()
    connection.lend_to(_BORROWERS[device])
    connection.link.report({"state": device})
    while now() < end and now() - seen_at < _LONGEST_ABSENCE:
        left = end - now()
        stage.show(device.capitalize(), f"{math.ceil(left / 60)} min left" if left > 60 else f"{left:.0f} s left")
        borrower = connection.client_named(_BORROWERS[device])
        if borrower and borrower["report"].get("state") == "disarmed":
            stage.view.detail += ". It is disarmed: press its gate, or a helper must run: bcid orthosis arm"
        stage.turn()
        if stage.strayed_keys and device == "keyboard":
            stage.view.banner = STRAYED
        if borrower or connection.status is None:
            seen_at = now()
    connection.lend_to(None)
    connection.link.report({"state": "awake"})
    return now() >= end
