"""`bcid erase`"""

from pathlib import Path

import click

from bcid.clients.cli.common import FILE, call, say, socket_option
from bcid.core.errors import BcidError, NoDaemonError
from bcid.core.paths import chosen_config, state_dir


@click.command()
@click.argument("recordings", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--yes", is_flag=True, help="Do not ask first.")
@click.option("--config", type=FILE, help="The config that names the data folder; else the default one.")
@socket_option
def erase(recordings: tuple[Path, ...], yes: bool, config: Path | None, socket: str | None) -> None:
    """Erase all that is kept of what the user has said.

    That is the draft, the saved texts, the counts of their choices, and the words in the data folder's recordings.
    RECORDINGS are further recordings, or folders of them. The signal and the models stay.
    """
    from bcid.clients.talk.erasing import erase_words, files_with_words

    found = files_with_words([*_data_folders(socket, config)], recordings, state_dir())
    if not found:
        say("Nothing is kept.")
        return
    say(*map(str, found))
    if not yes:
        click.confirm(f"Erase the user's words from these {len(found)} files for good?", abort=True)
    for path in found:
        erase_words(path)
    say("Erased.")


def _data_folders(socket: str | None, config: Path | None) -> set[Path]:
    from bcid.daemon.configuration.config import load_config
    from bcid.daemon.configuration.store import stores

    folders = {store.folder for store in stores(load_config(chosen_config(config)).data, False)}
    try:
        status = call(socket, "status")
    except NoDaemonError:
        return folders
    if any(client["name"] == "talk" for client in status["clients"]):
        raise BcidError("Talk is running, and would write its words again. Close it with Ctrl-C, erase, and start it.")
    if status["recording"]["active"]:
        raise BcidError("A recording is being written. End it first: bcid record stop")
    return folders | {Path(status["data"])}
