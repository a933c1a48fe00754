"""`bcid call`"""

import time
from pathlib import Path

import click

from bcid.clients.cli.common import FILE, say, socket_option
from bcid.clients.client import Client
from bcid.clients.status.wording import describe_call
from bcid.core.errors import BcidError, NoDaemonError, UsageError
from bcid.core.paths import chosen_config

_LOOK_SECONDS, _LONGEST_WAIT = 0.2, 45.0


@click.command("call")
@click.option("--test", is_flag=True, help="Send a notice that is marked as a test, and say what each route did.")
@click.option("--acknowledge", is_flag=True, help="End the open call: somebody is coming.")
@click.option("--config", type=FILE, help="The config whose routes are used if there is no daemon.")
@socket_option
def call_for_help(test: bool, acknowledge: bool, config: Path | None, socket: str | None) -> None:
    """Call for help, test the routes, or acknowledge a call.

    The daemon sounds the call and repeats it, through the routes under [help], until it is acknowledged.
    The exit code is 1 if the routes have failed; the call stays open all the same.
    """
    if test and acknowledge:
        raise UsageError("Give --test or --acknowledge, but not both.")
    try:
        with Client(socket, urgent=not test) as client:
            if acknowledge:
                say("The call is acknowledged." if client.call("call.acknowledge")["call"] else "No call is open.")
            elif test:
                _test(client)
            else:
                _call(client)
    except NoDaemonError:
        if not acknowledge:
            _send_without_daemon(chosen_config(config), test)
        raise


def _call(client: Client) -> None:
    opened, deadline = client.call("call")["call"], time.monotonic() + _LONGEST_WAIT
    while opened and opened["delivery"] == "sending" and time.monotonic() < deadline:
        time.sleep(_LOOK_SECONDS)
        opened = client.status().get("call")
    if opened and opened["delivery"] in ("sending", "failed"):
        raise BcidError(describe_call(opened))
    say(describe_call(opened) if opened else "The call is acknowledged.")


def _test(client: Client) -> None:
    routes, deadline = client.call("call.test")["help"]["test"]["routes"], time.monotonic() + _LONGEST_WAIT
    while any(problem is None for _, problem in routes) and time.monotonic() < deadline:
        time.sleep(_LOOK_SECONDS)
        routes = client.call("status")["help"]["test"]["routes"]
    for name, problem in routes:
        say(f"{name}: {'no answer yet' if problem is None else problem or 'sent'}")
    if any(problem != "" for _, problem in routes):
        raise BcidError("The test did not get through every route.")
    say("Now see that the carer's phone has rung, also when it is locked and muted.")


def _send_without_daemon(config: Path | None, is_test: bool) -> None:
    """Try each route once, since a call must not be lost for want of a daemon."""
    from bcid.core.help.outage import call_notice, trial_notice
    from bcid.core.help.settings import load_help

    settings = load_help(config)
    for route in settings.routes:
        try:
            route.send(trial_notice(settings.name) if is_test else call_notice(settings.name))
            say(f"{route.name}: sent once, without a daemon")
        except BcidError as error:
            say(f"{route.name}: {error}")
