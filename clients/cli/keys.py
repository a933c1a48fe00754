"""`bcid keys`"""

import contextlib
import shutil
import subprocess
import sys

import click

from bcid.clients.cli.common import refuse_suspension, say, socket_option, stop_requested
from bcid.clients.keyboard import loop
from bcid.clients.keyboard.backends import BACKENDS, choose_backend
from bcid.clients.keyboard.keys import parse_binding
from bcid.clients.link import Link


@click.command()
@click.option(
    "--map", "maps", multiple=True, default=["press=space"], metavar="LABEL=KEY", help="Bind an event to a key."
)
@click.option("--backend", type=click.Choice(["auto", *BACKENDS]), default="auto", help="How keys are pressed.")
@click.option("--dry-run", is_flag=True, help="Print the keys instead of pressing them.")
@click.option("--notify", is_flag=True, help="Show a desktop notice when the keys stop or start working.")
@socket_option
def keys(maps: tuple[str, ...], backend: str, dry_run: bool, notify: bool, socket: str | None) -> None:
    """Press keys or mouse buttons on events.

    \b
    --map press=space          a tap of 100 ms
    --map press=enter:long     500 ms; or give milliseconds, as in enter:250
    --map press=click:hold     down for as long as the imagery lasts, 10 s at most
    --map hands/left=alt+tab   a chord, on one decoder's event only
    """
    bindings, stopping = [parse_binding(text) for text in maps], stop_requested()
    refuse_suspension()
    notices: list[subprocess.Popen[bytes]] = []

    def tell(words: str) -> None:
        say(words, err=True)
        if sys.stderr.isatty():
            click.echo("\a", nl=False, err=True)
        notices[:] = [notice for notice in notices if notice.poll() is None]
        if notify and not notices and (program := shutil.which("notify-send")):
            notices.append(subprocess.Popen([program, "--", "bcid", words.replace("&", "&amp;").replace("<", "&lt;")]))

    topics = ["event", "state"]
    if any(binding.seconds is None for binding in bindings):
        topics.append("output")
    with contextlib.closing(Link(socket, "keys", *topics)) as link:
        loop.run(link, choose_backend("dry-run" if dry_run else backend), bindings, tell, stopping)
