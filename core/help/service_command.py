"""A Home Assistant service as one of the carer's commands.

It runs as a program like any other command, so that it has the same time-out and ends at an emergency stop. That
program reads the token from the config by itself, which keeps the token off its command line.
"""

import json
import sys
from pathlib import Path

from bcid.core.command_config import COMMAND_KEYS, read_positive
from bcid.core.errors import BcidError
from bcid.core.help.routes import call_service
from bcid.core.help.settings import load_help, read_service
from bcid.core.programs import TEXT_ARGUMENT, Command
from bcid.core.toml_file import TABLE, TEXT, TomlFile

SERVICE_KEYS = {"service": TEXT, "data": TABLE, **{key: COMMAND_KEYS[key] for key in ("proven", "timeout")}}
_NO_SERVER = "a service needs home_assistant and home_assistant_token under [help]."


def read_service_command(file: TomlFile, name: str, entry: object, *keys: str) -> Command:
    """A value of its data that is exactly `{text}` becomes the user's text."""
    table = file.table(entry, SERVICE_KEYS, *keys)
    service, data = read_service(file, table["service"], *keys, "service"), table.get("data", {})
    if load_help(file.location).home_assistant is None:
        raise file.error(_NO_SERVER, *keys, "service")
    # In hexadecimal, since an argument may neither begin with a dash nor hold the place of the text.
    encoded = json.dumps(data, default=str).encode().hex()
    run = (sys.executable, "-P", "-m", "bcid.core.help.service_command", str(file.location), service, encoded)
    timeout = read_positive(file, table.get("timeout", Command.timeout), *keys, "timeout", most=3600)
    return Command(name, run, table.get("proven", False), timeout, stdin=TEXT_ARGUMENT in data.values())


def main(config: str, service: str, encoded: str) -> None:
    """Call the service. The user's text, if it takes any, is on stdin."""
    data = json.loads(bytes.fromhex(encoded))
    text = sys.stdin.buffer.read().decode().rstrip("\n") if TEXT_ARGUMENT in data.values() else ""
    try:
        if (server := load_help(Path(config)).home_assistant) is None:
            raise BcidError(_NO_SERVER)
        call_service(server, service, {key: text if value == TEXT_ARGUMENT else value for key, value in data.items()})
    except BcidError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
