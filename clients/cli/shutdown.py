"""`bcid shutdown`"""

import json

import click

from bcid.clients.cli.common import json_option, say, socket_option
from bcid.clients.client import Client
from bcid.core.errors import NoDaemonError, TimedOutError
from bcid.core.results import ShutDown

_LONGEST_SECONDS = 30.0


@click.command()
@json_option
@socket_option
def shutdown(as_json: bool, socket: str | None) -> None:
    """End the daemon, once its recordings are on the disk.

    Under systemd it stays off until the next start of the computer, or until you start it.
    """
    with Client(socket) as client:
        client.timeout = _LONGEST_SECONDS
        done: ShutDown = client.call("shutdown")
        _wait_for_end(client, done["pid"])
    say(*(f"Warning: {warning}" for warning in done["warnings"]), err=True)
    if as_json:
        click.echo(json.dumps(done))
        return
    say(*(f"Finished the recording {path}" for path in done["recordings"]))
    if done["calibration"]:
        say(f"A calibration was cut short. {done['calibration']}")
    say(f"The daemon (process {done['pid']}) has ended.")
    if done["units"]:
        say(f"Stopped {' and '.join(done['units'])}. To start again: systemctl --user start bcid")


def _wait_for_end(client: Client, pid: int) -> None:
    try:
        client.receive(_LONGEST_SECONDS)
    except NoDaemonError:
        return
    raise TimedOutError(f"The daemon has not ended in {_LONGEST_SECONDS:g} s. To force it: kill -9 {pid}")
