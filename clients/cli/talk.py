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
    from bcid.clients.boards.loading import BoardsFile
    from bcid.clients.cli.talk_equipment import own_voice_of, predictor_of
    from bcid.clients.page.screen import open_page
    from bcid.clients.talk.awake import kept_awake
    from bcid.clients.talk.connection import TalkSession
    from bcid.clients.talk.conversation import Conversation
    from bcid.clients.talk.habits import FILE_NAME, Habits
    from bcid.clients.talk.loop import TOPICS, Stopped, TalkLoop
    from bcid.clients.talk.settings import load_settings
    from bcid.clients.talk.terminal.screen import open_screen
    from bcid.core.language import set_language
    from bcid.core.sounds import Sounds

    caught, settings = stop_requested(), load_settings(config)
    refuse_suspension()
    set_language(settings.language)
    boards = BoardsFile(settings.phrases_path, is_named=settings.phrases is not None)
    connection, habits = TalkSession(socket, TOPICS, config), Habits(state_dir() / FILE_NAME)
    with contextlib.ExitStack() as stack:
        stack.callback(connection.link.close)
        stack.enter_context(kept_awake())
        predictor, problems = predictor_of(settings, stack)
        warnings = (*settings.warnings, *problems, *boards.current().warnings, *connection.presence.settings.warnings)
        say(*(f"Warning: {warning}" for warning in warnings), err=True)
        listen, ways_in = listen or settings.listen, ways_in or settings.ways_in
        settings = replace(settings, listen=listen, ways_in=ways_in, warnings=warnings)
        screen = (
            stack.enter_context(open_page(socket, settings, say))
            if page
            else stack.enter_context(open_screen(quit_key))
        )
        voice = stack.enter_context(contextlib.closing(Voice(settings.speech, settings.language, for_prompts=True)))
        sounds, own_voice = stack.enter_context(contextlib.closing(Sounds())), own_voice_of(settings, stack)
        loop = TalkLoop(connection, screen, voice, sounds, settings, habits, lambda: caught() or finished(), own_voice)
        stack.callback(loop.background.stop)
        with contextlib.suppress(Stopped):
            Conversation(loop, boards.current, predictor).run()
        if caught() not in (0, signal.SIGINT):
            return 128 + caught()
        connection.give_back()
    return 0
