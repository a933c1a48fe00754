"""`bcid calibrate`: starts a calibration in the daemon, and shows its cues."""

import contextlib
import re
import signal
import sys
from collections.abc import Callable, Iterator

import click
from rich.console import Console

from bcid.clients.cli.common import (
    Number,
    json_line,
    json_option,
    on_page,
    say,
    say_summary,
    socket_option,
    stop_requested,
)
from bcid.clients.client import Client
from bcid.clients.draw.cue_art import sign_of
from bcid.clients.draw.full_screen import FullScreen
from bcid.clients.draw.grid import Grid
from bcid.clients.status.calibration_keys import CalibrationKeys, results_of
from bcid.core import stdin
from bcid.core.errors import BcidError
from bcid.core.messages import CueMessage
from bcid.core.protocol import CALIBRATIONS, FINAL_PHASES

_ANSWERS = {b"\x1b[D": "left", b"\x1bOD": "left", b"f": "left", b"\x1b[C": "right", b"\x1bOC": "right", b"j": "right"}
_CONTROLS = {b"\n": "enter", b"\r": "enter", b"\x1b": "escape", b"y": "y", b"Y": "y", b"n": "n", b"N": "n"}
_ONE_KEY = re.compile(rb"\x1b[\[O][0-9;]*.|.", re.DOTALL)
_COMMANDS = ("pause", "resume", "stop")  # for a calibration that is running
Show = Callable[[CueMessage, CalibrationKeys], None]


@click.command(epilog="\b\n" + "\n".join(f"{kind:8} {words}" for kind, words in CALIBRATIONS.items()))
@click.argument(
    "kind", type=click.Choice([*CALIBRATIONS, *_COMMANDS]), metavar="[KIND|pause|resume|stop]", required=False
)
@click.option("--method", help="As for `bcid train`. For a switch: auto, laplacian-svm, emg, blink.")
@click.option("--name", help="The decoder's name; else the kind of model.")
@click.option("--source", help="Which source, if there are several.")
@click.option(
    "--movement",
    type=click.Choice(["feet", "left", "right", "hands"]),
    help="Switch: what to imagine; else feet. With hands, the same recording also gives an erd decoder.",
)
@click.option("--classes", metavar="A,B[,C]", help="erd: from left, right and feet; else left,right.")
@click.option("--page", is_flag=True, help="Show it on the user's page, or open one. p300 does, where it can.")
@click.option("--afresh", is_flag=True, help="p300: do not add to the recordings of earlier days.")
@click.option("--blocks", type=int, help="How many blocks, with a break between.")
@click.option("--trials", type=int, help="Trials in a block; for switch and erd, of each class.")
@click.option("--idle", type=Number(min=0), help="Seconds of idle time after each block.")
@click.option("--rest", type=Number(min=0), help="Seconds of break between blocks.")
@click.option("--executed", type=int, help="Switch: so many blocks of real movement come first.")
@click.option("--budget", type=Number(min=0), help="Switch: false presses a minute; else as before, or 1.")
@click.option("--strict", is_flag=True, help="Switch: a press takes two detections in a row.")
@click.option("--force", is_flag=True, help="Use the new model even if it is worse than the one in use.")
@click.option("--more", is_flag=True, help="Record more of the last calibration's task, and train on both.")
@click.option("--now", "at_once", is_flag=True, help='Do not ask "Ready?". Without a terminal it is never asked.')
@json_option
@socket_option
def calibrate(
    kind: str | None, at_once: bool, page: bool, as_json: bool, socket: str | None, **options: object
) -> None:
    """Record, train and load a decoder, guided by cues.

    With no KIND, the person imagines moving either hand. That gives a brain switch and an erd decoder, which together
    answer about twice as fast as the switch alone.

    In a terminal, Enter starts, pauses and resumes, and Esc or Ctrl-C asks whether to stop.
    The exit code is 0 if a new model is put to use, and 1 if not.
    """
    if kind is None:
        kind, options["movement"] = "switch", options["movement"] or (None if options["method"] else "hands")
    from bcid.clients.page.browser import can_open_browser

    is_on_page = page or (kind == "p300" and can_open_browser())
    with on_page(socket, is_on_page, needs_flashes=kind == "p300"), Client(socket) as client:
        if kind == "stop":
            say(client.call("calibrate.stop")["text"])
            return
        if kind in _COMMANDS:
            client.call(f"calibrate.{kind}")
            return
        stopping, full_screen = stop_requested(), sys.stdout.isatty() and not as_json
        interactive = full_screen and sys.stdin.isatty()
        options["ready"] = interactive and not at_once
        given = {name: value for name, value in options.items() if value is not None and value is not False}
        client.call("calibrate.start", kind=kind, **given)
        client.subscribe("cue")
        with _whole_screen() if full_screen else contextlib.nullcontext(_printer(as_json)) as show:
            last = _follow(client, show, stopping, interactive)
    if last["phase"] != "done":
        raise BcidError(last["text"])
    results = results_of(last)
    for result in [] if as_json else results:
        if len(results) > 1:
            say(f"== {result['decoder']} ==")
        if kind == "retune":
            say(result["summary"]["retuned"])
        else:
            say_summary(result["summary"])
        say(result["text"], f"To see why: bcid report {result['model']}")
    sys.exit(0 if any(result["loaded"] for result in results) else 1)


def _follow(client: Client, show: Show, stopping: Callable[[], object], interactive: bool) -> CueMessage:
    """Show the cues and pass on the keys, until the last cue."""
    cue = client.status()["calibration"]
    assert cue is not None
    keys, interrupts = CalibrationKeys(cue), list[int]()
    if interactive:
        signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    while cue["phase"] not in FINAL_PHASES:
        if stopping():
            return client.call("calibrate.stop")
        typed = _ONE_KEY.findall(stdin.typed())
        for key in filter(None, map(_ANSWERS.get, typed)):
            client.send("calibrate.answer", key=key)
        pressed = [_CONTROLS[key] for key in typed if key in _CONTROLS and interactive]
        if interrupts:  # the first Ctrl-C asks, and the second says yes
            interrupts.pop()
            pressed.append("y" if keys.asking else "escape")
        for key in pressed:
            if method := keys.press(key):
                client.send(method)
            show({**cue, "beep": False}, keys)
        if (message := client.receive(0.005 if cue.get("keys") else 0.1)) and message["type"] == "cue":
            keys.hear(cue := message)
            show(cue, keys)
    return cue


@contextlib.contextmanager
def _whole_screen() -> Iterator[Show]:
    """Takes over the terminal, and draws each cue on it."""
    with stdin.single_keys(), FullScreen(Console()) as screen:

        def show(cue: CueMessage, keys: CalibrationKeys) -> None:
            screen.paint(lambda grid: _draw(grid, cue, keys))
            if cue.get("beep"):
                screen.console.bell()

        yield show


def _draw(grid: Grid, cue: CueMessage, keys: CalibrationKeys) -> None:
    rows, colour, words = sign_of(cue, max(1, min((grid.height - 8) // 7, grid.width // 16, 4)))
    top = max(0, (grid.height - len(rows) - 6) // 2)
    if not "".join(rows).strip():
        rows = rows[: len(rows) // 2 - 1]
    for y, row in enumerate(rows, top):
        grid.centre(y, row, colour)
    grid.paragraph(grid.paragraph(top + len(rows) + 1, words, centred=True) + 1, keys.notice, centred=True)
    done = round(30 * cue["progress"])
    left = f"  {cue['left'] // 60}:{cue['left'] % 60:02d} left" if "left" in cue else ""
    hints = "   ".join(f"{key}: {words}" for key, words in keys.hints) if sys.stdin.isatty() else "Ctrl-C stops"
    grid.centre(grid.height - 2, f"{'█' * done}{'·' * (30 - done)}  {cue['progress']:.0%}{left}")
    grid.centre(grid.height - 1, hints)


def _printer(as_json: bool) -> Show:
    shown = [""]

    def show(cue: CueMessage, keys: CalibrationKeys) -> None:
        if as_json:
            click.echo(json_line(cue))
        elif cue["phase"] not in FINAL_PHASES and (words := cue["text"] or cue["label"]) != shown[0]:
            shown[0] = words
            say(f"{cue['progress']:4.0%}  {words}", err=True)

    return show
