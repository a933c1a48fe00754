"""Commands that change a running daemon."""

import json
from pathlib import Path

import click

from bcid.clients.cli.common import FILE, Number, call, json_option, parse_pairs, say, socket_option
from bcid.clients.cli.completing import complete_decoder, complete_from
from bcid.clients.status.wording import describe_veto
from bcid.core.errors import BcidError, choices
from bcid.core.protocol import ARTIFACTS
from bcid.core.results import Affected, Changed, Loaded, ModelHistory, Reloaded, Restored, Saved
from bcid.core.status import DecoderStatus, Status

# The simulator's own lists would cost each press of Tab the import of scipy.
INTENTS = ("rest", "left", "right", "feet", "blink", "clench", "knock", "error", "tap-left", "tap-right")
STEERING_KEYS = ("strength=", "drowsy=", "tension=", "channel=", "fault=", "want=")

decoder_argument = click.argument("decoder", shell_complete=complete_decoder)
any_decoder_argument = click.argument("decoder", required=False, shell_complete=complete_decoder)


@click.command()
@any_decoder_argument
@socket_option
def arm(decoder: str | None, socket: str | None) -> None:
    """Let one decoder, or all, send events."""
    _say_affected("Armed", call(socket, "arm", decoder=decoder))


@click.command()
@any_decoder_argument
@socket_option
def disarm(decoder: str | None, socket: str | None) -> None:
    """Stop the events of one decoder, or of all."""
    _say_affected("Disarmed", call(socket, "disarm", decoder=decoder))


@click.command()
@any_decoder_argument
@socket_option
def pause(decoder: str | None, socket: str | None) -> None:
    """Hold back events until `resume`, or the user's pattern.

    Unlike a disarm, the user of a switch with `pause_after` can end it. Arousal decoders go on watching.
    """
    paused: Affected = call(socket, "pause", decoder=decoder)
    say(f"Paused: {', '.join(paused['decoders']) or 'no decoder that acts is loaded'}")
    for name, each in _decoders(socket).items():
        if name in paused["decoders"] and not each["settings"].get("pause_after"):
            say(f"'{name}' has no pause pattern, so its user cannot end this. Run: bcid resume", err=True)


@click.command()
@any_decoder_argument
@socket_option
def resume(decoder: str | None, socket: str | None) -> None:
    """End a pause. What is disarmed stays so."""
    resumed: Affected = call(socket, "resume", decoder=decoder)
    say(f"Resumed: {', '.join(resumed['decoders']) or 'nothing was paused'}")
    for name, each in _decoders(socket).items():
        if decoder in (None, name) and each["veto"] not in ("", "settling", "claimed", *ARTIFACTS):
            say(f"Warning: '{name}' still sends no events. {describe_veto(each)}", err=True)


def _decoders(socket: str | None) -> dict[str, DecoderStatus]:
    status: Status = call(socket, "status")
    return status["decoders"]


def _say_affected(done: str, affected: Affected) -> None:
    say(f"{done}: {', '.join(affected['decoders']) or 'no decoder is loaded'}")


@click.command("set", context_settings={"ignore_unknown_options": True})  # so that a value may be negative
@decoder_argument
@click.argument("name", required=False, shell_complete=complete_decoder)
@click.argument("value", required=False)
@click.option("--save", is_flag=True, help="Also keep the settings in the model file.")
@json_option
@socket_option
def set_(
    decoder: str, name: str | None, value: str | None, save: bool, socket: str | None, as_json: bool = False
) -> None:
    """Change a decoder's setting; without one, list them.

    With --json it prints all settings as one object, after any change.
    """
    for word in (decoder, name, value):
        if word and word.startswith("--"):
            raise click.NoSuchOption(word)
    if name is not None:
        if value is None:
            raise click.UsageError(f"Give a value for '{name}'.")
        changed: Changed = call(socket, "set", decoder=decoder, name=name, value=value)
        say(f"{decoder} {name} = {changed['value']:g}", err=as_json)
    if as_json or (name is None and not save):
        _list_settings(socket, decoder, as_json)
    if save:
        saved: Saved = call(socket, "save", decoder=decoder)
        say(f"Saved in {saved['path']}", err=as_json)
        if saved["overridden"]:
            say(f"Warning: the config overrides {', '.join(saved['overridden'])} at the next start.", err=True)


def _list_settings(socket: str | None, decoder: str, as_json: bool) -> None:
    decoders = _decoders(socket)
    if decoder not in decoders:
        raise BcidError(f"There is no decoder '{decoder}'. {choices(decoder, decoders)}")
    settings = decoders[decoder]["settings"]
    if as_json:
        click.echo(json.dumps(settings))
        return
    if not settings:
        say(f"The decoder '{decoder}' has no settings.", err=True)
    for setting, (low, high, words) in decoders[decoder]["bounds"].items():
        say(f"{setting:12} {settings[setting]:<8g} {words} ({low:g} to {high:g})")


@click.command()
@click.argument("model", type=FILE)
@click.option("--name", help="The decoder's name; else the file's stem. A decoder of that name is replaced.")
@click.option("--keep", is_flag=True, help="Use it after a restart too. The model before it can be restored.")
@socket_option
def load(model: Path, name: str | None, keep: bool, socket: str | None) -> None:
    """Load or swap a model, without a restart."""
    loaded: Loaded = call(socket, "load", path=str(model.absolute()), name=name, keep=keep)
    say(f"{loaded['decoder']} uses {loaded['path']}")
    if loaded["warning"]:
        say(f"Warning: {loaded['warning']}", err=True)


@click.command()
@decoder_argument
@socket_option
def unload(decoder: str, socket: str | None) -> None:
    """Remove a decoder until the next start or reload."""
    call(socket, "unload", decoder=decoder)


@click.command()
@decoder_argument
@click.option("--list", "listed", is_flag=True, help="List the earlier models, and change nothing.")
@click.option("--to", type=click.IntRange(min=1), default=1, help="The model's number in that list.")
@socket_option
def restore(decoder: str, listed: bool, to: int, socket: str | None) -> None:
    """Go back to an earlier model; all of them are kept."""
    if not listed:
        restored: Restored = call(socket, "restore", decoder=decoder, to=to)
        say(f"{decoder} is back on its earlier model. {restored['verdict']}")
        return
    history: ModelHistory = call(socket, "history", decoder=decoder)
    for each in history["models"]:
        say(f"{each['number']:3}  in use until {each['until']}  {each['verdict']}", f"     {each['path']}")
    if not history["models"]:
        say(f"{decoder} has no earlier model.", err=True)


@click.command()
@socket_option
def reload(socket: str | None) -> None:
    """Read the config again; a bad one changes nothing."""
    reloaded: Reloaded = call(socket, "reload")
    for name in reloaded.get("kept", []):
        say(f"{name} keeps the model that was loaded by hand. To end that: bcid unload {name}; bcid reload", err=True)


@click.command()
@click.argument("steering", nargs=-1, required=True, shell_complete=complete_from(INTENTS + STEERING_KEYS))
@click.option("--seconds", type=Number(min=0), help="How long the intent lasts; else until the next.")
@socket_option
def steer(steering: tuple[str, ...], seconds: float | None, socket: str | None) -> None:
    """Tell the simulated person what to do.

    \b
    An intent: rest, left, right, feet, blink, clench, knock, error, tap-left, tap-right.
    Or NAME=VALUE: strength=0, drowsy=1, tension=1, channel=C3 fault=flat (railed, nan, none).
    For questions: want=yes in each one, or want=yes,no,tea in the next three. stare=yes only rests the eyes on it.
    """
    pairs = [word if "=" in word else f"intent={word}" for word in steering]
    call(socket, "steer", **{"seconds": seconds, **parse_pairs(pairs)})
