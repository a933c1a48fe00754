"""The board `use`: it runs the carer's commands, and lends the switch to the keyboard or the orthosis."""

import contextlib
import math
from collections.abc import Iterator

from bcid.clients.talk.adjusting import choose_or_adjust
from bcid.clients.talk.devices import Look
from bcid.clients.talk.dialogue import BACK, Dialogue
from bcid.clients.talk.loop import TalkLoop
from bcid.core.clock import now
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.programs import Command, Result, Running
from bcid.core.status import ClientStatus

_BORROWERS = {marked("keyboard"): "keys", marked("orthosis"): "orthosis"}  # each option, with the name of its client
STRAYED = marked(
    "The keys landed in talk itself. A helper must set before_keys in the config, to raise the other program."
)
_GO_ON_ERROR = 0.05  # looser than other confirmations, since it only prolongs what the user chose
_LONGEST_ABSENCE = 10.0  # seconds for which a borrower may be gone, as over a restart
_LONGEST_WAIT = 10.0  # seconds for a command, after which it runs on in the background
_REST_SECONDS = 30.0  # without a press, after which talk takes the switch back: the user's way out, and to the call
STOPPED = marked(
    "The emergency stop was pressed. When it is safe, a helper must run: bcid orthosis clear, and bcid arm"
)


def control(dialogue: Dialogue) -> None:
    """Show the board, and do what is chosen. A borrower is a client to which the switch can be lent."""
    loop = dialogue.loop
    commands = {each.name: each for each in loop.settings.commands if not each.takes_text}
    borrowers = ["keyboard", "orthosis"] if loop.connection.client_named("orthosis") else ["keyboard"]
    choice = choose_or_adjust(
        dialogue,
        marked("Use"),
        list(dict.fromkeys([*commands, *borrowers])),
        looks={name: Look(name) for name in commands},
    )
    if choice in commands:
        run_for_user(dialogue, commands[choice])
    elif choice != BACK:
        _hand_over(dialogue, choice)


def run(loop: TalkLoop, command: Command, text: str = "", longest_wait: float = math.inf) -> Result:
    """Run a command until it ends or an emergency stop ends it, or else leave it to the background after a wait."""
    if loop.connection.is_stopped:
        return Result(False, _(STOPPED))
    if command.name in loop.background:
        return Result(False, _("{name} is still running.").format(name=command.name))
    running, end = Running(command, text), now() + longest_wait
    loop.waiting_for = command.name
    while (result := running.poll()) is None:
        loop.step()
        if loop.connection.is_stopped:
            running.stop()
            result = Result(False, _(STOPPED))
            break
        if now() >= end:
            loop.background.add(command.name, running)
            result = Result(True, _("{name} is still running.").format(name=command.name))
            break
    loop.waiting_for = ""
    return result


def run_for_user(dialogue: Dialogue, command: Command, text: str = "") -> bool:
    """Run a command that the user chose, and show how it went. Returns whether it worked."""
    if command.proven and not dialogue.confirm(f"{command.name}?"):
        return False
    dialogue.loop.show(command.name, _("Working…"))
    result = run(dialogue.loop, command, text, _LONGEST_WAIT)
    success = _("Started") if command.name in dialogue.loop.background else _("Done")
    dialogue.report(success if result.worked else _("It failed"), result.words)
    return result.worked


@contextlib.contextmanager
def other_window(loop: TalkLoop) -> Iterator[None]:
    """Run `before_keys` and `after_keys` around a time in which the user types into another window."""

    def switch_by(command: Command | None) -> None:
        if command and not (result := run(loop, command, "", _LONGEST_WAIT)).worked:
            loop.post(result.words)

    loop.is_user_typing, loop.strayed_keys = True, 0
    switch_by(loop.settings.before_keys)
    yield
    switch_by(loop.settings.after_keys)
    loop.step()
    loop.is_user_typing = False


def obstacle_to(name: str, client: ClientStatus | None) -> str:
    """Why the borrower of this name would do nothing with the switch, and the remedy; empty if it would act."""
    if client is None:
        return _("Nothing would follow the switch. A helper must start: bcid {name}").format(name=name)
    if client["report"].get("state") == "stopped":
        return _("It is stopped. When it is safe, a helper must run: bcid orthosis clear")
    return ""


def _hand_over(dialogue: Dialogue, device: str) -> None:
    loop, client = dialogue.loop, _BORROWERS[device]
    obstacle = obstacle_to(client, loop.connection.client_named(client))
    if obstacle := obstacle or (_(STOPPED) if loop.connection.is_stopped else ""):
        dialogue.report(_("Not possible now"), obstacle)
        return
    spans = {f"{minutes:g} min": 60 * minutes for minutes in loop.settings.minutes}
    choice = choose_or_adjust(dialogue, marked("How long?"), list(spans))
    if choice == BACK or (device == "orthosis" and not dialogue.confirm(marked("Move the hand?"))):
        return
    while True:
        loop.tell(
            _(device).capitalize(),
            _("Your switch works it for {time}. To leave, rest for half a minute.").format(time=choice),
        )
        with other_window(loop) if device == "keyboard" else contextlib.nullcontext():
            obstacle = _lend(loop, device, spans[choice])
        if obstacle:
            dialogue.report(_("Not possible now"), obstacle)
            return
        loop.sounds.play("done")
        if not dialogue.confirm(marked("Go on?"), _GO_ON_ERROR, offers_call=True):
            return


def _lend(loop: TalkLoop, device: str, seconds: float) -> str:
    """Lend the switch until the time is up or the user rests. Returns what cut that short, if anything did."""
    connection, end, seen_at = loop.connection, now() + seconds, now()
    presses, pressed_at, obstacle = 0, now(), ""
    connection.lend_to(_BORROWERS[device])
    connection.link.report({"state": device})
    while now() < min(end, pressed_at + _REST_SECONDS) and not obstacle:
        left = end - now()
        detail = _("{time} left").format(time=f"{math.ceil(left / 60)} min" if left > 60 else f"{left:.0f} s")
        borrower = connection.client_named(_BORROWERS[device])
        if borrower and borrower["report"].get("state") == "disarmed":
            detail += ". " + _("It is disarmed: press its gate, or a helper must run: bcid orthosis arm")
        loop.show(_(device).capitalize(), detail)
        loop.step()
        if loop.strayed_keys and device == "keyboard":
            loop.post(_(STRAYED))
        if borrower or connection.status is None:
            seen_at = now()
        if presses != (count := sum(each["events"] for each in connection.decoders.values())):
            presses, pressed_at = count, now()
        if connection.is_stopped:
            obstacle = _(STOPPED)
        elif now() - seen_at >= _LONGEST_ABSENCE:
            obstacle = obstacle_to(_BORROWERS[device], None)
    connection.lend_to(None)
    connection.link.report({"state": "awake"})
    return obstacle
