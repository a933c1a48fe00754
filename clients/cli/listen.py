"""Commands that listen to the daemon: watch and wait."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from bcid.clients.cli.common import Number, end_as_filter, json_line, json_option, reader_has_gone, say, socket_option
from bcid.clients.cli.completing import complete_decoder, complete_label
from bcid.clients.client import Client, ends_wait
from bcid.clients.status.advice import Adviser
from bcid.clients.status.wording import describe_answer, describe_round, meter
from bcid.core.errors import NoDaemonError, TimedOutError
from bcid.core.protocol import TOPICS

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import Message
    from bcid.core.status import DecoderStatus

_FROZEN_SECONDS = 2.0  # that a daemon which we listen to may take to answer

follow_option = click.option("--follow", "-f", is_flag=True, help="Wait for a daemon, and go on across its restarts.")


class _Listener:
    """A connection that says on stderr why nothing comes."""

    def __init__(self, socket: str | None, follow: bool, adviser: Adviser | None) -> None:
        self._client = Client(socket, follow=follow, on_notice=lambda words: say(words, err=True))
        self._adviser = adviser
        self.decoders: dict[str, DecoderStatus] = {}

    def messages(self, topics: Sequence[str], timeout: float | None = None) -> Iterator[Message | None]:
        """The messages of these topics, with None for each moment that has none."""
        with self._client:
            heard = self._client.listen([*topics, "state"], timeout)
            self._client.timeout = _FROZEN_SECONDS
            for message in heard:
                if message:
                    self._advise(message)
                yield message if message and message["type"] in topics else None

    def _advise(self, message: Message) -> None:
        if message["type"] == "dropped":
            say(f"Warning: {message['count']} messages were dropped, as they were not read in time.", err=True)
        elif message["type"] == "hello":
            with contextlib.suppress(NoDaemonError, TimedOutError):  # listening notices that too, and names the cause
                self.decoders = self._client.status()["decoders"]
                if self._adviser:
                    say(*self._adviser.begin(self.decoders), err=True)
        elif self._adviser:
            say(*self._adviser.hear(message), err=True)


@click.command()
@click.option(
    "--topic",
    "topics",
    multiple=True,
    type=click.Choice(TOPICS),
    help="Default: output and event; on a terminal, also round and answer.",
)
@click.option("--decoder", shell_complete=complete_decoder, help="Leave out the messages of other decoders.")
@click.option("--count", type=click.IntRange(min=0), help="Stop after this many messages.")
@click.option("--labels", is_flag=True, help="Print only the label of each event.")
@follow_option
@json_option
@socket_option
def watch(
    topics: tuple[str, ...], decoder: str | None, count: int | None, labels: bool, as_json: bool, socket: str | None,
    follow: bool = False,
) -> None:  # fmt: skip
    """Print messages as they happen.

    They are JSON lines, except on a terminal without --json. Why none can come is said on stderr.
    """
    in_words = sys.stdout.isatty() and not as_json
    usual = ("output", "event", "round", "answer") if in_words else ("output", "event")
    topics = topics or (("event",) if labels else usual)
    needs_decoders = decoder is not None or "output" in topics or "event" in topics
    with contextlib.suppress(KeyboardInterrupt):
        listener = _Listener(socket, follow, Adviser(decoder) if needs_decoders else None)
        messages = listener.messages(topics)
        while count != 0:
            message = next(messages)
            if reader_has_gone():  # the next line, whose writing would show it, may be hours away
                end_as_filter()
            if message is None or decoder not in (None, message.get("decoder", decoder)):
                continue
            if not labels:
                say(_readable(message, listener.decoders) if in_words else json_line(message))
            elif "label" in message:
                say(str(message.get("label")))
            else:
                continue
            count = count and count - 1


def _readable(message: Message, decoders: dict[str, DecoderStatus]) -> str:
    start = f"{message.get('t', 0):9.2f}  {message.get('decoder', message.get('source', ''))}"
    if message["type"] == "output":
        low, high = decoders[message["decoder"]]["classes"] if message["decoder"] in decoders else ("", "")
        bar = f"{low} {meter(message['value'] / 3)} {high}"
        return f"{start}  {message['value']:+7.2f}  {bar}  {message.get('veto', '')}"
    if message["type"] == "event" or message["type"] == "marker":
        return f"{start}  {message['type'].upper()} {message['label']}"
    if message["type"] == "round":
        return f"{start}  ROUND {describe_round(message)}"
    if message["type"] == "answer":
        return f"{start}  ANSWER {describe_answer(message)}"
    return json_line(message)


@click.command()
@click.argument("label", shell_complete=complete_label)
@click.option("--timeout", type=Number(min=0), help="Give up after so many seconds, with exit code 4.")
@click.option("--decoder", shell_complete=complete_decoder, help="Only this decoder's events count.")
@follow_option
@socket_option
def wait(label: str, timeout: float | None, decoder: str | None, socket: str | None, follow: bool = False) -> None:
    """Wait for an event, and print it.

    `bcid mark LABEL` ends the wait too, which lets you try a script out. Why no event can come is said on stderr.
    """
    for message in _Listener(socket, follow, Adviser(decoder, label)).messages(("event", "marker"), timeout):
        if message and ends_wait(message, label, decoder):
            click.echo(json_line(message))
            return
    raise TimedOutError(f"No '{label}' came within {timeout:g} s.")
