"""`bcid talk`"""

import contextlib
import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import click

from bcid.clients.cli.common import FILE, refuse_suspension, say, socket_option, stop_requested
from bcid.core.paths import chosen_config, state_dir


@click.command()
@click.option("--listen", is_flag=True, help="Read boards and rounds aloud, for closed or failing eyes.")
@click.option("--page", is_flag=True, help="Show it as a page in the browser, with flashes, touch, dwell and scanning.")
@click.option(
    "--way",
    "ways_in",
    multiple=True,
    type=click.Choice(["brain", "touch", "dwell", "scan"]),
    help="A way in, in place of the config's.",
)
@click.option("--config", type=FILE, help="The config whose [talk] table is used; else the default one.")
@socket_option
def talk(listen: bool, page: bool, ways_in: tuple[str, ...], config: Path | None, socket: str | None) -> None:
    """Call, speak, spell and work the room, by the switch alone.

    A helper has two keys: Enter acknowledges a call, and Ctrl-C ends talk and gives the switch back to the keyboard.
    """
    sys.exit(run_talk(socket, chosen_config(config), listen, page=page, ways_in=ways_in))


def run_talk(
    socket: str | None,
    config: Path | None,
    listen: bool,
    finished: Callable[[], bool] = bool,
    quit_key: str = "",
    *,
    page: bool = False,
    ways_in: tuple[str, ...] = (),
) -> int:
    """Run until a signal comes, `finished` says so, or `quit_key` is typed. Returns the exit code.

    Only the demo has such a key. At home, a stray key must not end the user's one way to call.
    """
    from bcid.clients.audio.voice import Voice
    from bcid.clients.page.screen import open_page
    from bcid.clients.talk.awake import kept_awake
    from bcid.clients.talk.connection import TalkSession
    from bcid.clients.talk.conversation import Conversation
    from bcid.clients.talk.habits import FILE_NAME, Habits
    from bcid.clients.talk.loop import TOPICS, Stopped, TalkLoop
    from bcid.clients.talk.phrases import load_boards
    from bcid.clients.talk.settings import load_settings
    from bcid.clients.talk.terminal.screen import open_screen
    from bcid.core.language import set_language
    from bcid.core.sounds import Sounds

    settings = load_settings(config)
    boards = load_boards(settings.phrases)
    connection, habits = TalkSession(socket, TOPICS, config), Habits(state_dir() / FILE_NAME)
    warnings = (*settings.warnings, *boards.warnings, *connection.presence.settings.warnings)
    say(*(f"Warning: {warning}" for warning in warnings), err=True)
    settings = replace(
        settings, listen=listen or settings.listen, ways_in=ways_in or settings.ways_in, warnings=warnings
    )
    set_language(settings.language)
    caught = stop_requested()
    refuse_suspension()
    with (
        contextlib.closing(connection.link),
        kept_awake(),
        open_page(socket, settings, say) if page else open_screen(quit_key) as screen,
        contextlib.closing(Voice(settings.speech, settings.language)) as voice,
        contextlib.closing(Sounds()) as sounds,
    ):
        loop = TalkLoop(connection, screen, voice, sounds, settings, habits, lambda: bool(caught()) or finished())
        with contextlib.suppress(Stopped):
            Conversation(
                loop, lambda: load_boards(settings.phrases_path if settings.phrases_path.exists() else None).phrases
            ).run()
        loop.background.stop()
        if caught() not in (0, signal.SIGINT):
            return 128 + caught()
        connection.give_back()
    return 0
