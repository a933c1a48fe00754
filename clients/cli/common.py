"""Options and printing that commands share."""

from __future__ import annotations

import json
import math
import select
import signal
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bcid.clients.cli.completing import complete_decoder as complete_decoder
from bcid.clients.client import Client
from bcid.core.errors import UsageError
from bcid.core.text import printable

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import Message
    from bcid.core.summary import Summary

FILE = click.Path(path_type=Path, readable=False)

socket_option = click.option(
    "--socket", metavar="PATH", help="The daemon's socket; else BCID_SOCKET, else the default."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class Number(click.FloatRange):
    """A bounded number. click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail("nan is not a number.", param, ctx)
        return number


def call(socket: str | None, method: str, /, **params: Any) -> Any:
    """One request, on a connection of its own. Parameters that are None are left out."""
    with Client(socket, urgent=method in ("disarm", "status")) as client:
        return client.call(method, **{name: value for name, value in params.items() if value is not None})


def say(*lines: str, err: bool = False) -> None:
    """Print lines that may hold other people's text, which must not steer the terminal."""
    for line in lines:
        click.echo(printable(line), err=err)


def json_line(message: Message) -> str:
    """A message as the socket has it."""
    return json.dumps(message, separators=(",", ":"))


def say_summary(summary: Summary) -> None:
    """What training found, ending on the verdict."""
    say(*summary.get("choices", []), *summary.get("figures", []))
    if rejected := summary.get("rejected_channels"):
        say(f"Channels left out: {', '.join(rejected)}")
    if trials := summary.get("rejected_trials"):
        say(f"Trials left out of learning: {len(trials)}")
    say(*(f"Warning: {warning}" for warning in summary.get("warnings", [])), err=True)
    say(summary.get("verdict", ""))


def split_names(text: str | None) -> list[str]:
    """A list that commas separate."""
    return [name.strip() for name in text.split(",")] if text else []


def parse_pairs(pairs: Iterable[str]) -> dict[str, str]:
    """NAME=VALUE words."""
    result = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise UsageError(f"'{pair}' has no value. Write it as NAME=VALUE.")
        result[name.strip()] = value.strip()
    return result


def stop_requested() -> Callable[[], int]:
    """Catch the signals that end a program, for a loop that must tidy up. The result gives the first, or 0."""
    caught: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, lambda number, _: caught.append(number))
    return lambda: caught[0] if caught else 0


def refuse_suspension() -> None:
    """Ctrl-Z must not freeze a client with a key down or a hand closed."""
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)


def reader_has_gone() -> bool:
    """Whether stdout is a pipe that nobody reads any more, as after `| head -1`."""
    poller = select.poll()
    poller.register(1, 0)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poller.poll(0))


def end_as_filter() -> None:
    """End in silence by SIGPIPE, which Python ignores so that a closed socket does not end it."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.raise_signal(signal.SIGPIPE)


def on_page(socket: str | None, is_wanted: bool, *, needs_flashes: bool = False) -> AbstractContextManager[None]:
    """While it lasts, a page is open, if one is wanted."""
    if not is_wanted:
        return nullcontext()
    from bcid.clients.page.standalone import some_page

    return some_page(socket, lambda words: say(words, err=True), needs_flashes=needs_flashes)
