"""`bcid orthosis`"""

import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bcid.clients.cli.common import Number, complete_decoder, refuse_suspension, say, socket_option, stop_requested
from bcid.clients.cli.completing import complete_from
from bcid.clients.client import Client
from bcid.clients.connect.link import Link
from bcid.clients.orthosis.rules import MODES, Control, Limits, Rules
from bcid.core.errors import BcidError, UsageError
from bcid.core.latch import Latch
from bcid.core.protocol import LATCHED, ORTHOSIS_COMMANDS, OrthosisCommand

if TYPE_CHECKING:
    from bcid.clients.orthosis.base import Actuator

_SHARE = Number(0, 1)


@dataclass(frozen=True)
class _Options:
    """The command line, as click has parsed it."""

    url: str
    mode: str
    decoder: str | None
    gate: str | None
    arm: bool
    travel: tuple[float, float]
    safe: float | None
    speed: float
    release_speed: float
    max_closed: float
    step: float
    check: bool
    socket: str | None

    def build(self) -> tuple[Rules, "Actuator"]:
        """Check the options against each other, with nothing opened yet."""
        from bcid.clients.orthosis.actuators import make_actuator

        if self.gate and self.gate == self.decoder:
            raise click.UsageError("A decoder cannot be its own gate. Name another with --gate.")
        safe = self.travel[0] if self.safe is None else self.safe
        limits = Limits(*self.travel, safe, self.speed, self.release_speed, self.max_closed)
        control = Control(self.mode, self.decoder, self.gate, self.step)
        return Rules(limits, control, self.arm), make_actuator(self.url, limits)


@click.command()
@click.argument("url", metavar="URL|stop|clear|arm|disarm", shell_complete=complete_from(ORTHOSIS_COMMANDS))
@click.option("--mode", type=click.Choice(MODES), default="toggle", help="How decoders move it.")
@click.option("--decoder", shell_complete=complete_decoder, help="Obey only this decoder.")
@click.option("--gate", shell_complete=complete_decoder, help="A switch whose presses arm and disarm it.")
@click.option("--arm", is_flag=True, help="Start armed.")
@click.option("--travel", type=(_SHARE, _SHARE), default=(0, 1), metavar="LEAST MOST", help="0 is open, 1 closed.")
@click.option("--safe", type=_SHARE, help="The safe position; else the open end of the travel.")
@click.option("--speed", type=Number(0.02, 10), default=Limits.speed, help="Whole travels a second.")
@click.option("--release-speed", type=Number(0.1, 10), default=Limits.release_speed, help="The same, after a fault.")
@click.option("--max-closed", type=Number(0.1, 3600), default=Limits.longest_closed, help="Seconds until it lets go.")
@click.option("--step", type=Number(0.01, 1), default=Control.step, help="stepwise: the share of the travel.")
@click.option(
    "--check", is_flag=True, help="Prove that the Maestro's serial timeout is set, and exit. Take it off first."
)
@socket_option
def orthosis(**given: Any) -> None:
    """Move a hand orthosis, or stop, clear, arm or disarm it.

    \b
    sim:                                           a hand on the screen
    maestro:PORT?channel=0&open=1000&closed=2000   Pololu Maestro, in microseconds
    firmata:PORT?pin=9&open=45&closed=135          StandardFirmata, in degrees

    This is not a medical device. Read docs/safety.md before it goes on a hand.
    """
    options = _Options(**given)
    if options.url == "stop":
        _stop(options.socket)
    elif options.url == "clear":
        _clear(options.socket)
    elif options.url == "arm":
        _arm(options.socket)
    elif options.url == "disarm":
        _disarm(options.socket)
    else:
        _run(options)


def check_service_words(words: Sequence[str]) -> None:
    """Refuse the words with which `bcid orthosis` would, as a service, fail or end at every start, or arm itself."""
    from bcid.clients.orthosis.base import Servo

    try:
        options = _Options(**orthosis.make_context("orthosis", list(words), help_option_names=[]).params)
        if options.url in ORTHOSIS_COMMANDS or options.check:
            word = "--check" if options.check else options.url
            raise UsageError(f"With '{word}' the service would end at once. Give an orthosis's URL and its options.")
        _, actuator = options.build()
    except click.UsageError as error:
        raise UsageError(f"Cannot use --orthosis: {error.format_message()} See: bcid orthosis --help") from error
    if options.arm:
        raise UsageError("A service must not arm an orthosis by itself at each restart. Leave out --arm.")
    if isinstance(actuator, Servo):  # a port that is missing may be plugged in later
        port = Path(actuator.path)
        if not port.is_absolute() or (port.exists() and not port.is_char_device()):
            raise UsageError(f"A service cannot open {port} as a serial port. Give its full path, like /dev/ttyACM0.")


def _run(options: _Options) -> None:
    from bcid.clients.audio.alarm import Alarm
    from bcid.clients.orthosis.loop import Loop
    from bcid.clients.orthosis.presence import Presence
    from bcid.core.logs import logging_to_stderr

    rules, actuator = options.build()
    if options.check:
        with contextlib.closing(actuator):
            actuator.open()
            say(actuator.check())
        return
    if actuator.warning:
        say(f"Warning: {actuator.warning}", err=True)
    refuse_suspension()
    topics = ["event", "state", "output"] if options.mode == "graded" else ["event", "state"]
    with (
        logging_to_stderr(throttled=False),
        contextlib.closing(Link(options.socket, "orthosis", *topics)) as link,
        contextlib.closing(Presence()) as presence,
        contextlib.closing(Alarm()) as alarm,
    ):

        def tell(words: str) -> None:
            logging.getLogger(__name__).warning("%s", words)
            alarm.tell(words)

        Loop(link, actuator, rules, Latch(), presence, options.url, tell).run(stop_requested())


def _stop(socket: str | None) -> None:
    from bcid.clients.orthosis.stop import stop_everything

    outcome = stop_everything(socket)
    say(*(each.describe() for each in outcome.orthoses))
    if not outcome.orthoses and not outcome.search_problem:
        say("No orthosis is running on this machine." if outcome.daemon_problem else "No orthosis is running.")
    if outcome.daemon_problem:
        say("No daemon confirmed. Any of yours on this machine follows the latch; none elsewhere has been told.")
    else:
        say("The daemon confirmed, and has disarmed its decoders.")
    problems = outcome.latch_problem, outcome.daemon_problem, outcome.search_problem
    say(*(f"Warning: {problem}" for problem in problems if problem), err=True)
    if outcome.latch_problem and outcome.daemon_problem:
        raise BcidError("The stop could be neither latched nor sent. Cut the orthosis's power, or take it off.")
    if not outcome.latch_problem:
        say(LATCHED)
    if outcome.search_problem or not all(each.is_good for each in outcome.orthoses):
        raise BcidError("Not every orthosis is known to have let go. Cut its power, or take it off.")
    if outcome.latch_problem:
        raise BcidError("The stop holds now, but will not last over a restart. Take the orthosis off before one.")


def _clear(socket: str | None) -> None:
    from bcid.clients.orthosis.stop import clear_stop

    if problem := clear_stop(socket):
        say(f"Warning: {problem}", err=True)
    say("The stop is cleared. The orthosis stays disarmed until: bcid orthosis arm")
    say("The decoders stay disarmed until: bcid arm")


def _arm(socket: str | None) -> None:
    from bcid.clients.orthosis.stop import connected

    if Latch().is_set:
        raise BcidError(LATCHED)
    with Client(socket, timeout=1) as client:
        _tell(client, "arm")
        faults = [report.controller for report in connected(client).values() if report.controller]
    say(*(f"The orthosis is armed, but cannot move: {fault}" for fault in faults))
    if not faults:
        say("The orthosis is armed.")


def _disarm(socket: str | None) -> None:
    with Client(socket, timeout=1, urgent=True) as client:
        _tell(client, "disarm")
    say("The orthosis is disarmed.")


def _tell(client: Client, command: OrthosisCommand) -> None:
    if not client.call("orthosis", command=command)["orthoses"]:
        raise BcidError("No orthosis is connected to the daemon. Start one with: bcid orthosis URL")
