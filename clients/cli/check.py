"""`bcid check`"""

import click

from bcid.clients.asking.known_answer import CHECK, EXPECTED
from bcid.clients.cli.ask import put_question
from bcid.clients.cli.common import call, say, socket_option
from bcid.core.errors import BcidError, TimedOutError
from bcid.core.protocol import why_set_aside


@click.command()
@click.argument("decoder", required=False)
@click.option("--beep", is_flag=True, help="Sound the start and the end of each round.")
@socket_option
def check(decoder: str | None, beep: bool, socket: str | None) -> None:
    """Check each decoder by a question with a known answer.

    Do it after the cap has been off. A decoder that gets it wrong, as with swapped leads, is set aside until it passes.
    The exit code is then 1, and 4 if there was no answer.
    """
    loaded = call(socket, "status")["decoders"]
    names = [decoder] if decoder else [name for name, each in loaded.items() if each["paradigm"]]
    if not names:
        raise BcidError("No decoder is loaded that can answer a question. Make one with: bcid calibrate")
    choices = {}
    for name in names:
        how = {"decoder": name, "expect": EXPECTED, "timeout": CHECK.timeout}
        choices[name] = choice = put_question(socket, CHECK.question, list(CHECK.options), beep, how)["choice"]
        say(f"{name}: {'no answer' if choice is None else 'right' if choice == EXPECTED else 'wrong'}")
    if wrong := [name for name, choice in choices.items() if choice not in (None, EXPECTED)]:
        raise BcidError(why_set_aside(wrong[0], loaded[wrong[0]]["kind"]))
    if None in choices.values():
        raise TimedOutError("Not every decoder gave an answer. Try again when the user is rested.")
