"""`bcid ask`"""

from __future__ import annotations

import contextlib
import os
import signal
import sys
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from bcid.clients.cli.common import (
    Number,
    complete_decoder,
    json_line,
    json_option,
    on_page,
    refuse_suspension,
    say,
    socket_option,
    stop_requested,
)
from bcid.clients.client import Client
from bcid.clients.status.wording import describe_answer
from bcid.core.errors import BcidError, TimedOutError, UsageError
from bcid.core.files import decode_text
from bcid.core.limits import MAX_LABEL_CHARS, MAX_OPTIONS

if TYPE_CHECKING:
    from bcid.core.messages import Answer

_MOST_BYTES = 4 * MAX_OPTIONS * (MAX_LABEL_CHARS + 2) + 4  # in UTF-32, with two characters to end a line
_EXAMPLE = 'bcid ask "Are you in pain?" yes no'


@click.command()
@click.argument("question", default="", required=False)
@click.argument("options", nargs=-1)
@click.option("--quick", is_flag=True, help="Skip the proof that the user attends; for choices that can be undone.")
@click.option("--error", type=Number(1e-6, 0.49), default=0.05, help="The most chance of an answer that nobody gave.")
@click.option("--timeout", type=Number(1, 86_400), default=180.0, help="Give up after so many seconds of signal.")
@click.option("--decoder", shell_complete=complete_decoder, help="Use this one; else those that serve best.")
@click.option("--beep", is_flag=True, help="Ring the terminal's bell as each round begins.")
@click.option("--page", is_flag=True, help="Show it on the user's page, or open one. Flashes need that.")
@click.option("--watch", is_flag=True, help="Ask nothing, and show the questions that others ask.")
@json_option
@socket_option
def ask(
    question: str,
    options: tuple[str, ...],
    beep: bool,
    page: bool,
    watch: bool,
    as_json: bool,
    socket: str | None,
    **how: Any,
) -> None:
    """Put a question to the user, and print their choice.

    The rounds are shown on stderr. With no choice, the exit code is 4. Without OPTIONS, each line of stdin is one.

    \b
    bcid ask "Are you in pain?" yes no
    ls ~/Music | bcid ask "Which album?"
    """
    if watch:
        source_of = click.get_current_context().get_parameter_source
        if question or any(source_of(name) != ParameterSource.DEFAULT for name in how):
            raise UsageError("--watch asks nothing. Leave out the question and its flags, or leave out --watch.")
        _watch(socket, beep, as_json)
        return
    if len(options) == 1:
        raise UsageError(f"Give the question, and then at least two options: {_EXAMPLE}")
    question, *given = map(_repaired, (question, *options))
    given = given or _read_options()
    with on_page(socket, page):
        answer = put_question(socket, question, given, beep, how)
    if as_json:
        click.echo(json_line(answer))
    if answer["choice"] is None:
        say(f"No answer. {answer.get('message', '')}", err=True)
        sys.exit(TimedOutError.exit_code)
    if as_json:
        return
    if sys.stdout.isatty():
        say(answer["choice"])
    else:
        click.echo(answer["choice"], color=True)  # a script gets its option back as it gave it


def _repaired(word: str) -> str:
    """A word from a script that was saved in a Windows code page reaches Python with stand-ins for its accents."""
    return word if word.isprintable() else decode_text(os.fsencode(word))


def _read_options() -> list[str]:
    raw = b"" if sys.stdin is None or sys.stdin.isatty() else sys.stdin.buffer.read(_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES:
        raise UsageError(f"There is too much on stdin. Give at most {MAX_OPTIONS} options, one a line.")
    options = [line for line in decode_text(raw).split("\n") if line.strip()]
    if not options:
        raise UsageError(f"There are no options. Give them on stdin, one a line, or after the question: {_EXAMPLE}")
    return options


def put_question(socket: str | None, question: str, options: list[str], beep: bool, how: dict[str, Any]) -> Answer:
    """Ask, and show the rounds on stderr. `how` has the other parameters of the method `ask`."""
    from bcid.clients.asking.terminal import open_display

    # Leaving by an exception cancels the question and restores the terminal.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    refuse_suspension()
    with Client(socket) as client, open_display(beep) as display:
        client.subscribe("output")
        with contextlib.suppress(BcidError):  # an older daemon has no flashes
            client.subscribe("question")
        return client.ask(options, question, on_message=display.hear, **how)


def _watch(socket: str | None, beep: bool, as_json: bool) -> None:
    """Show every question until told to stop, outliving the daemon. Answers go to stdout unless the screen has them."""
    from bcid.clients.asking.follower import TOPICS
    from bcid.clients.asking.terminal import open_display
    from bcid.clients.connect.link import Link

    stopping, problem = stop_requested(), None
    shares_screen = sys.stdout.isatty() and sys.stderr.isatty()
    refuse_suspension()
    with contextlib.closing(Link(socket, "ask --watch", *TOPICS)) as link, open_display(beep) as display:
        while not stopping():
            messages = link.poll(0.1)
            if problem != link.problem:
                problem = link.problem
                display.wait(problem or "Waiting for a question.")
            for message in messages:
                display.hear(message)
                if message["type"] == "answer" and not shares_screen:
                    say(json_line(message) if as_json else describe_answer(message))
