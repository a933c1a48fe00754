"""Commands for scripts: status, watch, wait, mark and record."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bcid.clients.cli.common import FILE, Number, call, complete_decoder, json_line, json_option, say, socket_option
from bcid.clients.client import Client
from bcid.clients.wording import (
    describe_answer,
    describe_decoder,
    describe_orthosis,
    describe_question,
    describe_round,
    describe_source,
    describe_veto,
    meter,
)
from bcid.core.errors import listing
from bcid.core.protocol import LATCHED, TOPICS

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import Message, RecordingStatus
    from bcid.core.results import Recorded
    from bcid.core.status import DecoderStatus, Status


@click.command()
@json_option
@socket_option
def status(as_json: bool, socket: str | None) -> None:
    """Show sources, decoders, recording and clients."""
    found: Status = call(socket, "status")
    if as_json:
        click.echo(json.dumps(found, indent=2))
    else:
        say(*_status_lines(found))


def _status_lines(found: Status) -> Iterator[str]:
    yield f"bcid {found['version']}, up {found['uptime']:.0f} s, {len(found['clients']) - 1} other clients"
    yield from (f"! {note}" for note in found["notes"])
    if unheard := found.get("unheard"):
        yield f"! {unheard}"
    if found["emergency"]:
        yield f"! {LATCHED}"
    for name, source in found["sources"].items():
        yield f"source {name} ({source['url']}): {describe_source(source)}"
        if source["state"] != "streaming":
            yield f"  {source['message']}"
        if source["warning"]:
            yield f"  {source['warning']}"
        yield from (f"  {each['status']}: {listing(each['channels'])}. {each['cure']}" for each in source["problems"])
    if not found["sources"]:
        yield "no source: choose one with `bcid tui`, in the config, or with --source"
    for name, decoder in found["decoders"].items():
        yield f"decoder {name}: {describe_decoder(decoder)}, {decoder['events']} events"
        yield "  " + " ".join(f"{setting}={value:g}" for setting, value in decoder["settings"].items())
        if decoder["veto"] or decoder.get("trouble"):
            yield f"  {describe_veto(decoder)}"
    if not found["decoders"]:
        yield "no decoder: make one with `bcid calibrate switch`, or load one with `bcid load MODEL`"
    recording = found["recording"]
    yield f"recording to {recording['path']}, {recording['seconds']:.0f} s" if recording["active"] else "not recording"
    if recording["message"]:
        yield f"  {recording['message']}"
    if cue := found["calibration"]:
        yield f"calibration of {cue['decoder']}: {cue['phase']}, {cue['progress']:.0%}"
    if round_ := found.get("question"):
        yield f"question {round_['ask']}: {describe_question(round_)}"
    for client in found["clients"]:
        if client["name"] == "orthosis":
            yield f"orthosis: {describe_orthosis(client['report'])}"
        elif client["name"]:
            yield f"client {client['name']}"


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
@json_option
@socket_option
def watch(
    topics: tuple[str, ...], decoder: str | None, count: int | None, labels: bool, as_json: bool, socket: str | None
) -> None:
    """Print messages as they happen.

    They are JSON lines, except on a terminal without --json.
    """
    with Client(socket) as client, contextlib.suppress(KeyboardInterrupt):
        decoders = client.status()["decoders"] if sys.stdout.isatty() and not as_json else None
        usual = ["output", "event"] if decoders is None else ["output", "event", "round", "answer"]
        messages = client.messages(*topics or (["event"] if labels else usual))
        while count != 0:
            message = next(messages)
            if message["type"] == "dropped":
                say(f"Warning: {message['count']} messages were dropped, as they were not read in time.", err=True)
                continue
            if decoder not in (None, message.get("decoder", decoder)) or (labels and "label" not in message):
                continue
            if labels:
                say(str(message.get("label")))
            else:
                say(json_line(message) if decoders is None else _readable(message, decoders))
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
@click.argument("label")
@click.option("--timeout", type=Number(min=0), help="Give up after so many seconds, with exit code 4.")
@click.option("--decoder", shell_complete=complete_decoder, help="Only this decoder's events count.")
@socket_option
def wait(label: str, timeout: float | None, decoder: str | None, socket: str | None) -> None:
    """Wait for an event, and print it.

    `bcid mark LABEL` ends the wait too, which lets you try a script out.
    """
    with Client(socket) as client:
        click.echo(json_line(client.wait(label, timeout, decoder)))


@click.command()
@click.argument("label")
@socket_option
def mark(label: str, socket: str | None) -> None:
    """Put a marker into the stream and the recording."""
    call(socket, "mark", label=label)


@click.group()
def record() -> None:
    """Start or stop recording to BrainVision files."""


@record.command()
@click.argument("path", type=FILE, required=False)
@socket_option
def start(path: Path | None, socket: str | None) -> None:
    """Record to PATH.vhdr, or to a new file in the data folder."""
    started: RecordingStatus = call(socket, "record.start", path=path and str(path.absolute()))
    say(*started["paths"])


@record.command()
@socket_option
def stop(socket: str | None) -> None:
    """Stop, wait until all is on the disk, and print the files' names."""
    recorded: Recorded = call(socket, "record.stop")
    say(*recorded["paths"])
