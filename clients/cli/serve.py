"""Commands that run until they are stopped: the daemon and its terminal UI."""

import os
import signal
import sys
from pathlib import Path

import click

from bcid.clients.cli.common import FILE, socket_option
from bcid.clients.install import SELF
from bcid.core import stdin
from bcid.core.errors import UsageError
from bcid.core.paths import chosen_config, config_path


@click.command()
@click.option("--config", type=FILE, help="The TOML config; else the default one, if it exists.")
@click.option("--source", metavar="URL", help="sim:, replay:FILE, rda://HOST:PORT, cyton:PORT, lsl:NAME, ...")
@click.option("--model", "models", type=FILE, multiple=True, help="A model; its decoder is named after the file.")
@click.option("--until-eof", is_flag=True, hidden=True, help="End when stdin closes, so as not to outlive a parent.")
@socket_option
def serve(
    config: Path | None, source: str | None, models: tuple[Path, ...], until_eof: bool, socket: str | None
) -> None:
    """Run the daemon."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload that comes during start-up has nothing to do
    from bcid.daemon.configuration.config import Config, load_config

    def read_config() -> Config:
        return load_config(chosen_config(config), source, models)

    read_config()  # a mistake is reported before the slow imports
    if until_eof:
        stdin.when_closed(lambda: os.kill(os.getpid(), signal.SIGTERM))
    from bcid.daemon import daemon

    daemon.serve(read_config, socket)


@click.command()
@socket_option
def tui(socket: str | None) -> None:
    """Set up, calibrate, watch and practise in the terminal."""
    _run_tui(socket, "overview", "In a script, use: bcid status")


@click.command()
@click.option("--device", is_flag=True, help="Only choose or change the device, and check its signal.")
@socket_option
def setup(device: bool, socket: str | None) -> None:
    """Set bcid up in a home, step by step. It can be left, and taken up again."""
    if socket:
        os.environ["BCID_SOCKET"] = socket  # for the commands that its steps run
    _run_tui(
        socket,
        "setup" if device else "home",
        f"In a script, set the source's url in {config_path()}, then run: bcid reload",
    )


def _run_tui(socket: str | None, view: str, without_terminal: str) -> None:
    if not sys.stdout.isatty():
        raise UsageError(f"The terminal UI needs a terminal. {without_terminal}")
    from bcid.clients.tui.app import BcidApp

    BcidApp(socket, serve_command=[*SELF, "serve"], first_view=view).run()
