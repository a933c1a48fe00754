"""The command group, which loads only the command that is run, and turns errors into messages and exit codes."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from bcid.clients.cli.common import end_as_filter, reader_has_gone, socket_option
from bcid.core import VERSION
from bcid.core.errors import BcidError, choices, reason
from bcid.core.text import printable

# Each section of the help, with the module of each of its commands.
_SECTIONS = {
    "Run": {
        "demo": "demo",
        "serve": "serve",
        "setup": "serve",
        "tui": "serve",
        "service": "service",
        "doctor": "doctor",
        "shutdown": "shutdown",
    },
    "Use": {name: name for name in ("calibrate", "talk", "call", "ask", "check", "keys", "orthosis", "forward")},
    "Fit to the user": dict.fromkeys(("boards", "voice", "language"), "language"),
    "Script": {"status": "observe", "watch": "listen", "wait": "listen", "mark": "observe", "record": "observe"},
    "Adjust": dict.fromkeys(
        ("arm", "disarm", "pause", "resume", "set", "load", "unload", "restore", "reload", "steer"), "adjust"
    ),
    "Files": {
        "info": "files",
        "train": "train",
        "decode": "files",
        "report": "files",
        "prior": "train",
        "erase": "erase",
    },
    "Other": {"emulate": "emulate", "completion": "main"},
}
_MODULES = {name: module for section in _SECTIONS.values() for name, module in section.items()}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            ctx.fail(f"There is no command '{cmd_name}'. {choices(cmd_name, _MODULES)}")
        commands = vars(import_module(f"bcid.clients.cli.{_MODULES[cmd_name]}")).values()
        return next(each for each in commands if isinstance(each, click.Command) and each.name == cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            if reader_has_gone():
                end_as_filter()
            raise

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _SECTIONS.items():
            commands = [command for name in names if (command := self.get_command(ctx, name))]
            with formatter.section(title):
                formatter.write_dl([(f"{each.name:10}", each.get_short_help_str(64)) for each in commands])


@click.group("bcid", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(VERSION, prog_name="bcid")
@socket_option
def cli(socket: str | None) -> None:
    """A brain-computer interface daemon and its clients. This is not a medical device."""
    if socket:
        os.environ["BCID_SOCKET"] = socket


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script for shell completion.

    Put this in ~/.bashrc: eval "$(bcid completion bash)"
    """
    from click.shell_completion import get_completion_class

    kind = get_completion_class(shell)
    assert kind is not None
    click.echo(kind(cli, {}, "bcid", "_BCID_COMPLETE").source())


def main() -> None:
    """The `bcid` program."""
    # The matrices are small, and a pool of BLAS threads costs start-up time, memory and jitter.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        cli(prog_name="bcid")
    except (BcidError, OSError, MemoryError) as error:
        words = (
            str(error)
            if isinstance(error, BcidError)
            else f"{getattr(error, 'filename', '') or 'bcid'}: {reason(error)}."
        )
        click.echo("Error: " + "\n".join(map(printable, words.split("\n"))), err=True)
        sys.exit(getattr(error, "exit_code", 1))
