"""`bcid orthosis`"""

import contextlib

import click

from bcid.clients.cli.common import Number, complete_decoder, refuse_suspension, say, socket_option, stop_requested
from bcid.clients.client import Client
from bcid.clients.link import Link
from bcid.clients.orthosis.rules import MODES, Control, Limits, Rules
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.core.protocol import LATCHED, ORTHOSIS_COMMANDS

_SHARE = Number(0, 1)
_DONE = {
    "stop": LATCHED,
    "clear": "The stop is cleared. The orthosis stays disarmed until: bcid orthosis arm",
    "arm": "The orthosis is armed.",
    "disarm": "The orthosis is disarmed.",
}


@click.command()
@click.argument("url", metavar="URL|stop|clear|arm|disarm")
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
def orthosis(
    url: str, mode: str, decoder: str | None, gate: str | None, arm: bool, travel: tuple[float, float],
    safe: float | None, speed: float, release_speed: float, max_closed: float, step: float, check: bool,
    socket: str | None,
) -> None:  # fmt: skip
    """Move a hand orthosis, or stop, clear, arm or disarm it.

    \b
    sim:                                           a hand on the screen
    maestro:PORT?channel=0&open=1000&closed=2000   Pololu Maestro, in microseconds
    firmata:PORT?pin=9&open=45&closed=135          StandardFirmata, in degrees

    This is not a medical device. Read docs/safety.md before it goes on a hand.
    """
    if url in ORTHOSIS_COMMANDS:
        _tell_orthosis(url, socket)
        return
    from bcid.clients.orthosis.actuators import make_actuator
    from bcid.clients.orthosis.loop import Loop
    from bcid.core.logs import logging_to_stderr

    if gate and gate == decoder:
        raise click.UsageError("A decoder cannot be its own gate. Name another with --gate.")
    limits = Limits(*travel, travel[0] if safe is None else safe, speed, release_speed, max_closed)
    actuator = make_actuator(url, limits)
    if check:
        with contextlib.closing(actuator):
            actuator.open()
            say(actuator.check())
        return
    if actuator.warning:
        say(f"Warning: {actuator.warning}", err=True)
    refuse_suspension()
    topics = ["event", "state", *["output"] * (mode == "graded")]
    with logging_to_stderr(throttled=False), contextlib.closing(Link(socket, "orthosis", *topics)) as link:
        Loop(link, actuator, Rules(limits, Control(mode, decoder, gate, step), arm), Latch()).run(stop_requested())


def _tell_orthosis(command: str, socket: str | None) -> None:
    """A stop goes by the latch and by the daemon, and either is enough."""
    latch, failures = Latch(), []
    if command == "arm" and latch.is_set:
        raise BcidError(LATCHED)

    def by_daemon() -> None:
        with Client(socket, timeout=1) as client:
            if not client.call("orthosis", command=command)["orthoses"] and command in ("arm", "disarm"):
                raise BcidError("No orthosis is connected to the daemon. Start one with: bcid orthosis URL")

    ways = {"stop": [lambda: latch.set(True), by_daemon], "clear": [by_daemon, lambda: latch.set(False)]}.get(
        command, [by_daemon]
    )
    for way in ways:
        try:
            way()
        except BcidError as error:
            failures.append(error)
    if len(failures) == len(ways) or (command == "clear" and latch.is_set):
        raise failures[-1]
    say(*(f"Warning: {failure}" for failure in failures), err=True)
    say(_DONE[command])
