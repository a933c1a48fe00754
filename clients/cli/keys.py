"""`bcid keys`"""

import contextlib
import sys

import click

from bcid.clients.audio.alarm import Alarm
from bcid.clients.cli.common import refuse_suspension, say, socket_option, stop_requested
from bcid.clients.connect.link import Link
from bcid.clients.keyboard import loop
from bcid.clients.keyboard.backends import BACKENDS, DryRun, choose_backend
from bcid.clients.keyboard.keys import parse_binding
from bcid.core.errors import BcidError

_LONGEST_REPORT = 500  # characters, which is all that the daemon takes


@click.command()
@click.option(
    "--map", "maps", multiple=True, default=["press=space"], metavar="LABEL=KEY", help="Bind an event to a key."
)
@click.option("--backend", type=click.Choice(["auto", *BACKENDS]), default="auto", help="How keys are pressed.")
@click.option("--dry-run", is_flag=True, help="Print the keys instead of pressing them.")
@click.option("--notify", is_flag=True, help="Show a desktop notice when the keys stop or start working.")
@click.option("--silent", is_flag=True, help="Tell of trouble without a tone or speech.")
@socket_option
def keys(maps: tuple[str, ...], backend: str, dry_run: bool, notify: bool, silent: bool, socket: str | None) -> None:
    """Press keys or mouse buttons on events.

    \b
    --map press=space          a tap of 100 ms
    --map press=enter:long     500 ms; or give milliseconds, as in enter:250
    --map press=click:hold     down for as long as the imagery lasts, 10 s at most
    --map hands/left=alt+tab   a chord, on one decoder's event only
    """
    bindings, stopping = [parse_binding(text) for text in maps], stop_requested()
    refuse_suspension()
    topics = ["event", "state"]
    if any(binding.seconds is None for binding in bindings):
        topics.append("output")
    keyboard = choose_backend("dry-run" if dry_run else backend)
    with (
        contextlib.closing(Link(socket, "keys", *topics)) as link,
        contextlib.closing(Alarm(notify=notify, sound=not silent)) as alarm,
    ):
        link.report({"dry_run": keyboard is DryRun, **_events_report(loop.events_of(bindings))})
        try:
            loop.run(link, keyboard, bindings, lambda words: say(words, err=True), stopping, alarm.tell)
        except BcidError as error:
            if notify and not sys.stderr.isatty():  # as a service, whose error nobody reads
                loop.announce_failure(link, str(error), alarm.tell, stopping)
            raise


def _events_report(events: set[str]) -> dict[str, str]:
    listed = ",".join(sorted(events))
    return {"events": listed} if len(listed) <= _LONGEST_REPORT else {}
