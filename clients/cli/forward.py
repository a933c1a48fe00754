"""`bcid forward`"""

import contextlib

import click

from bcid.clients.cli.common import complete_decoder, say, socket_option, stop_requested
from bcid.clients.connect.forwarding import FORMATS, Forwarder
from bcid.clients.connect.link import Link
from bcid.clients.status.advice import Adviser


@click.command()
@click.argument("address", metavar="udp://HOST:PORT|osc://HOST:PORT")
@click.option("--format", "form", type=click.Choice(FORMATS), help="Else OSC for osc://, and JSON otherwise.")
@click.option("--topic", "topics", multiple=True, type=click.Choice(["output", "event"]), help="Default: both.")
@click.option("--decoder", shell_complete=complete_decoder, help="Leave out the messages of other decoders.")
@socket_option
def forward(address: str, form: str | None, topics: tuple[str, ...], decoder: str | None, socket: str | None) -> None:
    """Send outputs and events over UDP, as JSON or OSC.

    OSC addresses are /bcid/DECODER/output with a float, and /bcid/DECODER/event with a string. OSC has no place for
    a veto, so an output under one is sent as 0.
    """
    topics, stopping, told, failure = topics or ("output", "event"), stop_requested(), None, ""
    adviser = Adviser(decoder)
    with (
        contextlib.closing(Forwarder(address, form)) as forwarder,
        contextlib.closing(Link(socket, "forward", "state", *topics)) as link,
    ):
        while not stopping():
            for message in link.poll(0.1):
                say(*adviser.hear(message), err=True)
                if message["type"] == "reply" and "decoders" in message.get("result", {}):
                    say(*adviser.begin(message["result"]["decoders"]), err=True)
                if message["type"] != "output" and message["type"] != "event":
                    continue
                if message["type"] in topics and decoder in (None, message["decoder"]):
                    failure = forwarder.send(message)
            if (problem := link.problem or failure) != told:
                told = problem
                say(problem or f"Forwarding to {address}.", err=True)
                if not problem:
                    link.send("status")
