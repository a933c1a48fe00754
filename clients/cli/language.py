"""`bcid language`, `bcid voice` and `bcid boards`: what makes talk the user's own."""

from pathlib import Path

import click

from bcid.clients.cli.common import FILE, say
from bcid.core.paths import chosen_config

_config_option = click.option(
    "--config", type=FILE, help="The config whose [talk] table is used; else the default one."
)


@click.command()
@click.argument("action", type=click.Choice(["install"]))
@click.argument("name", required=False)
@_config_option
def language(action: str, name: str | None, config: Path | None) -> None:
    """Fetch the transformer that predicts words.

    NAME is its name at the model hub; else that of the config, or the default. After this it runs offline.
    """
    from bcid.clients.spelling.transformer.predictor import DEFAULT_MODEL, model_folder
    from bcid.clients.talk.settings import load_settings

    configured = load_settings(chosen_config(config)).language_model
    usual = configured if configured not in ("", "none") else DEFAULT_MODEL
    say(str(model_folder(name or usual, may_download=True)))
    to_do = "" if name in (None, usual) else f'Write language_model = "{name}" under [talk] in the config. '
    say(f"{to_do}Talk uses it from its next start.", err=True)


@click.command()
@click.argument("action", type=click.Choice(["install", "remove"]))
@click.argument("name", required=False)
@_config_option
def voice(action: str, name: str | None, config: Path | None) -> None:
    """Install a natural voice for the user's language, or remove it.

    NAME is a Piper voice such as en_US-john-medium, or its .onnx file. Piper is a separate program under the GPL, and
    each voice has a licence of its own.
    """
    from bcid.clients.audio import piper_install
    from bcid.clients.talk.settings import load_settings

    code = load_settings(chosen_config(config)).language
    if action == "remove":
        piper_install.remove(code)
    else:
        piper_install.install(code, name, lambda words: say(words, err=True))
    say("Talk takes that up at its next start.")


@click.command()
@click.option("--export", type=FILE, help="Write them to this .obz file, in Open Board Format.")
@_config_option
def boards(export: Path | None, config: Path | None) -> None:
    """List the user's boards of phrases and their mistakes, or export them."""
    from bcid.clients.boards.export import export_obz
    from bcid.clients.boards.loading import load_boards
    from bcid.clients.talk.settings import load_settings
    from bcid.core.language import set_language

    settings = load_settings(chosen_config(config))
    set_language(settings.language)
    found = load_boards(settings.phrases)
    say(*(f"{board.title}: {', '.join(each.look.label for each in board.buttons)}" for board in found.boards.values()))
    say(*(f"Warning: {warning}" for warning in found.warnings), err=True)
    if export:
        export_obz(found, export)
