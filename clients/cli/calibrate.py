"""`bcid calibrate`: starts a calibration in the daemon, and shows its cues."""

import contextlib
import os
import select
import shutil
import sys
import termios
import textwrap
import tty
from collections.abc import Callable, Iterator

import click

from bcid.clients.cli.common import Number, json_line, json_option, say, say_summary, socket_option, stop_requested
from bcid.clients.client import Client
from bcid.clients.cue_art import picture
from bcid.core.errors import BcidError
from bcid.core.messages import CueMessage
from bcid.core.protocol import CALIBRATIONS, FINAL_PHASES
from bcid.core.text import printable

_KEYS = {b"\x1b[D": "left", b"\x1bOD": "left", b"f": "left", b"\x1b[C": "right", b"\x1bOC": "right", b"j": "right"}


@click.command(epilog="\b\n" + "\n".join(f"{kind:8} {words}" for kind, words in CALIBRATIONS.items()))
@click.argument("kind", type=click.Choice([*CALIBRATIONS, "stop"]), metavar="KIND|stop")
@click.option("--method", help="As for `bcid train`. For a switch: auto, laplacian-svm, emg, blink.")
@click.option("--name", help="The decoder's name; else the kind of model.")
@click.option("--source", help="Which source, if there are several.")
@click.option("--movement", type=click.Choice(["feet", "left", "right"]), help="Switch: what to imagine; else feet.")
@click.option("--classes", metavar="A,B[,C]", help="erd: from left, right and feet; else left,right.")
@click.option("--blocks", type=int, help="How many blocks, with a break between.")
@click.option("--trials", type=int, help="Trials in a block; for erd, of each class.")
@click.option("--idle", type=Number(min=0), help="Seconds of idle time after each block.")
@click.option("--rest", type=Number(min=0), help="Seconds of break between blocks.")
@click.option("--executed", type=int, help="Switch: so many blocks of real movement come first.")
@click.option("--budget", type=Number(min=0), help="Switch: false presses a minute; else as before, or 1.")
@click.option("--strict", is_flag=True, help="Switch: a press takes two detections in a row.")
@click.option("--force", is_flag=True, help="Use the new model even if it is worse than the one in use.")
@json_option
@socket_option
def calibrate(kind: str, as_json: bool, socket: str | None, **options: object) -> None:
    """Record, train and load a decoder, guided by cues.

    The exit code is 0 if the new model is put to use, and 1 if not.
    """
    with Client(socket) as client:
        if kind == "stop":
            say(client.call("calibrate.stop")["text"])
            return
        stopping = stop_requested()
        client.call(
            "calibrate.start", kind=kind, **{name: value for name, value in options.items() if value is not None}
        )
        client.subscribe("cue")
        full_screen = sys.stdout.isatty() and not as_json
        with _screen() if full_screen else contextlib.nullcontext():
            last = _follow(client, _draw if full_screen else _printer(as_json), stopping)
    if last["phase"] != "done":
        raise BcidError(last["text"])
    if not as_json:
        say(last["summary"]["retuned"]) if kind == "retune" else say_summary(last["summary"])
        say(last["text"], f"To see why: bcid report {last['model']}")
    sys.exit(0 if last["loaded"] else 1)


def _follow(client: Client, show: Callable[[CueMessage], None], stopping: Callable[[], bool]) -> CueMessage:
    cue = client.status()["calibration"]
    assert cue is not None
    while cue["phase"] not in FINAL_PHASES:
        if stopping():
            return client.call("calibrate.stop")
        if sys.stdin.isatty() and select.select([0], [], [], 0)[0] and (key := _KEYS.get(os.read(0, 3))):
            client.send("calibrate.answer", key=key)
        if (message := client.receive(0.005 if cue.get("keys") else 0.1)) and message["type"] == "cue":
            show(cue := message)
    return cue


@contextlib.contextmanager
def _screen() -> Iterator[None]:
    """The terminal's alternate screen, with single key presses and no cursor."""
    saved = termios.tcgetattr(0) if sys.stdin.isatty() else None
    if saved:
        tty.setcbreak(0)
    click.echo("\x1b[?1049h\x1b[?25l", nl=False)
    try:
        yield
    finally:
        with contextlib.suppress(OSError, termios.error):
            click.echo("\x1b[?25h\x1b[?1049l", nl=False)
            if saved:
                termios.tcsetattr(0, termios.TCSAFLUSH, saved)


def _draw(cue: CueMessage) -> None:
    width, height = shutil.get_terminal_size()
    rows = picture(cue["label"], max(1, min((height - 8) // 7, width // 16, 3)))
    text = textwrap.wrap(printable(cue["text"]), max(20, width - 8))[:4]
    done, left = (
        round(30 * cue["progress"]),
        f"{cue['left'] // 60}:{cue['left'] % 60:02d} left" if "left" in cue else "",
    )
    lines = [""] * max(0, (height - len(rows) - 6) // 2) + rows + [""] + text
    lines += [""] * (height - len(lines) - 1) + [f"{'█' * done}{'·' * (30 - done)}  {left}  Ctrl-C stops"]
    bell = "\a" if cue.get("beep") else ""
    click.echo(f"{bell}\x1b[H" + "\n".join(f"{line.center(width - 1)}\x1b[K" for line in lines), nl=False)


def _printer(as_json: bool) -> Callable[[CueMessage], None]:
    shown = [""]

    def show(cue: CueMessage) -> None:
        if as_json:
            click.echo(json_line(cue))
        elif cue["phase"] not in FINAL_PHASES and (words := cue["text"] or cue["label"]) != shown[0]:
            shown[0] = words
            say(f"{cue['progress']:4.0%}  {words}", err=True)

    return show
