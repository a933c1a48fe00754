"""Commands on recordings and models, which need no daemon."""

import json
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bcid.clients.cli.common import FILE, Number, json_line, json_option, parse_pairs, say, say_summary, split_names
from bcid.core.errors import UsageError
from bcid.core.limits import MAX_RATE, MIN_RATE

if TYPE_CHECKING:
    from bcid.core.stream import Recording

settings_option = click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a setting.")


_READING_OPTIONS = (
    click.option("--names", metavar="A,B,...", help="Channel names to use in place of the file's."),
    click.option("--unit", metavar="V|mV|uV|nV", default="", help="The unit of the file's numbers, if it is wrong."),
    click.option("--rate", type=Number(MIN_RATE, MAX_RATE), help="The rate in Hz, if the file's is missing or wrong."),
    click.option("--stream", default="", help="Which of several EEG streams: its name, number or host."),
    click.option("--cap", default="", help="The cap whose own labels the file has, such as biosemi128; or none."),
    click.option("--allow-truncated", is_flag=True, help="Use the part of a truncated file that is there."),
)
_MOST_WARNINGS = 10


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The options of every command that opens recordings. It passes them on to `read_recording`."""
    for option in reversed(_READING_OPTIONS):
        command = option(command)
    return command


def read_recording(path: Path, names: str | None = None, **reading: Any) -> "Recording":
    """Open a recording, and pass on the reader's warnings."""
    from bcid.drivers.recordings import open_recording

    recording = open_recording(path, names=split_names(names), **reading)
    say(*(f"Warning: {warning}" for warning in recording.warnings[:_MOST_WARNINGS]), err=True)
    if (more := len(recording.warnings) - _MOST_WARNINGS) > 0:
        say(f"Warning: and {more} more, which `bcid info --json` lists.", err=True)
    return recording


def refuse_overwriting(output: Path, suffix: str, inputs: list[Path]) -> None:
    """Keep a slip of the hand from replacing a recording with a model or a report."""
    if output.exists() and (
        output.suffix.lower() != suffix or any(output.resolve() == each.resolve() for each in inputs)
    ):
        raise UsageError(
            f"{output} exists, and is not one of the {suffix} files that may be replaced. Choose another name."
        )


@click.command()
@click.argument("file", type=FILE)
@json_option
@reading_options
def info(file: Path, as_json: bool, **reading: Any) -> None:
    """Describe a recording or a model."""
    if file.suffix.lower() == ".npz":
        _model_info(file, as_json)
        return
    recording = read_recording(file, **reading)
    stream, markers = recording.info, Counter(marker.label for marker in recording.markers)
    if as_json:
        found = {"channels": stream.channels, "rate": stream.rate, "samples": recording.samples, "markers": markers}
        quality = {"calibrated": stream.calibrated, "gaps": len(recording.gaps), "warnings": recording.warnings}
        click.echo(json.dumps({**found, "kinds": stream.kinds, **quality}))
        return
    say(f"{recording.samples} samples at {stream.rate:g} Hz: {recording.seconds:.1f} s, {len(recording.gaps)} gaps")
    if not stream.calibrated:
        say("Uncalibrated: the file gives no unit of voltage. If you know it, pass --unit.")
    for kind in dict.fromkeys(stream.kinds):
        columns = stream.of_kind(kind)
        say(f"{len(columns)} {kind} channels: {' '.join(stream.channels[column] for column in columns)}")
    say(f"Markers: {', '.join(f'{label} ({count})' for label, count in sorted(markers.items())) or 'none'}")


def _model_info(file: Path, as_json: bool) -> None:
    from bcid.decoders.registry import load_model

    model = load_model(file)
    if as_json:
        click.echo(json.dumps({name: value for name, value in vars(model).items() if name != "arrays"}))
        return
    say(f"{model.kind} ({model.method}): {' and '.join(model.classes)}", f"Channels: {' '.join(model.channels)}")
    say_summary(model.summary)


@click.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@settings_option
@reading_options
def decode(model: Path, file: Path, settings: tuple[str, ...], **reading: Any) -> None:
    """Print the daemon's messages for a recording."""
    from bcid.decoders import runner
    from bcid.decoders.registry import load_model

    loaded, recording = load_model(model), read_recording(file, **reading)
    reasons: list[str] = []
    for message in runner.decode(loaded, recording, model.stem, parse_pairs(settings), reasons):
        sys.stdout.write(json_line(message) + "\n")
    sys.stdout.flush()
    say(*(f"Warning: {reason}" for reason in reasons), err=True)


@click.command()
@click.argument("model", type=FILE)
@click.argument("files", type=FILE, nargs=-1)
@click.option("-o", "--output", type=FILE, help="The page to write; else the model's name with .html.")
@reading_options
def report(model: Path, files: tuple[Path, ...], output: Path | None, **reading: Any) -> None:
    """Write an HTML page that explains a calibration.

    It draws on the recordings that the model was trained on. Name them as FILES if they have moved.
    """
    from bcid.core.files import write_atomically
    from bcid.decoders.registry import load_model
    from bcid.decoders.report.page import render

    loaded, output = load_model(model), output or model.with_suffix(".html")
    refuse_overwriting(output, ".html", [model, *files])
    paths = files or [path for path in map(Path, loaded.summary.get("recordings", [])) if path.is_file()]
    if not paths:
        say("Warning: the model's recordings are gone, so some figures are left out. Name them after it.", err=True)
    write_atomically(output, render(loaded, model.name, [read_recording(p, **reading) for p in paths]).encode())
    say(str(output))
