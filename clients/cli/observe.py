"""Commands for scripts: status, mark and record."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bcid.clients.cli.common import FILE, call, json_option, say, socket_option
from bcid.clients.cli.completing import complete_label
from bcid.clients.cli.listen import wait as wait
from bcid.clients.cli.listen import watch as watch
from bcid.clients.status.wording import (
    describe_call,
    describe_decoder,
    describe_orthosis,
    describe_question,
    describe_source,
    describe_veto,
)
from bcid.core.errors import listing
from bcid.core.protocol import LATCHED

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import RecordingStatus
    from bcid.core.results import Recorded
    from bcid.core.status import Status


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
    if opened := found.get("call"):
        yield f"! {describe_call(opened)}"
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
@click.argument("label", shell_complete=complete_label)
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
