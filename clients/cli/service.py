"""`bcid service`: systemd user units, so that everything works again after a reboot."""

import contextlib
import shlex
from pathlib import Path

import click

from bcid.clients.cli.common import FILE, say
from bcid.clients.cli.orthosis import check_service_words
from bcid.clients.client import Client
from bcid.clients.install import autostart, talk_at_login, units
from bcid.clients.keyboard.keys import parse_binding
from bcid.clients.page.browser import installed_browser
from bcid.core.errors import BcidError, UsageError
from bcid.core.files import write_atomically
from bcid.core.paths import config_path


@click.group()
def service() -> None:
    """Run bcid from every start of the computer."""


@service.command()
@click.option("--config", type=FILE, help="The daemon's config; else the default one.")
@click.option("--map", "maps", multiple=True, metavar="LABEL=KEY", help="As for `bcid keys`.")
@click.option("--no-keys", is_flag=True, help="Leave out the keyboard client.")
@click.option("--orthosis", metavar="'URL [OPTIONS]'", help="Also run `bcid orthosis` with these words.")
@click.option("--talk", is_flag=True, help="Also open `bcid talk` full-screen at every login.")
@click.option("--terminal", is_flag=True, help="With --talk: in a terminal, even where there is a browser.")
@click.option("--listen", is_flag=True, help="As --talk, with `bcid talk --listen`.")
def install(
    config: Path | None,
    maps: tuple[str, ...],
    no_keys: bool,
    orthosis: str | None,
    talk: bool = False,
    terminal: bool = False,
    listen: bool = False,
) -> None:
    """Write, enable and start the user units."""
    from bcid.daemon.configuration.config import load_config

    if config or config_path().exists():
        load_config(config or config_path())
    else:
        say(f"Warning: there is no config at {config_path()} yet, so no source. `bcid tui` writes one.", err=True)
    for text in maps:
        parse_binding(text)
    config_words = ["--config", str(config.absolute())] if config else []
    talk_words = [*config_words, "--listen"] if listen else config_words
    talk_words = ["--page", *talk_words] if installed_browser() and not terminal else talk_words
    entry = autostart.entry_text(talk_words) if talk or listen else None
    arguments = {"bcid.socket": [], "bcid.service": config_words}
    if not no_keys:
        arguments["bcid-keys.service"] = [word for text in maps for word in ("--map", text)]
    if orthosis is not None:
        arguments["bcid-orthosis.service"] = _orthosis_words(orthosis)
    texts = {unit: units.unit_text(unit, words) for unit, words in arguments.items()}
    if not units.path_of("bcid.socket").exists():
        with contextlib.suppress(BcidError), Client():
            say(
                "Warning: a daemon is running, and would keep the device from the service. End it: bcid shutdown",
                err=True,
            )
    units.install(texts)
    say(*(str(units.path_of(unit)) for unit in texts))
    _set_talk_entry(entry)
    started = units.systemctl("daemon-reload") and units.systemctl("restart", *texts)
    say(
        "The services are running."
        if started
        else "The services start at the next login. To see them: systemctl --user status bcid",
        "For access to the devices, run the script that this prints, once, as root: bcid service root",
        err=True,
    )


def _set_talk_entry(text: str | None) -> None:
    if text is None:
        if autostart.remove():
            say("bcid talk no longer opens at login. To have it back, add --talk.", err=True)
        return
    write_atomically(autostart.entry_path(), text.encode())
    say(str(autostart.entry_path()))
    say("bcid talk opens at the next login. Turn on automatic login, and turn off the screen lock.", err=True)
    if "--page" not in text and not talk_at_login.terminals():
        say("Warning: there is no terminal to open it in. Install one, as with: sudo apt install xterm", err=True)


def _orthosis_words(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise UsageError(f"Cannot read --orthosis: {error}.") from error
    check_service_words(words)
    return words


@service.command()
def uninstall() -> None:
    """Stop and remove the units, and talk's start at login. Models, recordings and the config stay."""
    removed = units.remove() + autostart.remove()
    units.systemctl("daemon-reload")
    say(f"Removed: {', '.join(removed)}" if removed else "No unit of bcid is installed.")


@service.command()
def root() -> None:
    """Print the one script that needs root."""
    from bcid.clients.install.home import root_script

    click.echo(root_script(), nl=False)


@service.command()
def udev() -> None:
    """Print the udev rules."""
    click.echo(units.shipped(units.UDEV_RULES), nl=False)
