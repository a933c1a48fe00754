"""The `[help]` table of the config. docs/config.md describes each key."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from bcid.core.command_config import ARGUMENTS, read_command, read_positive
from bcid.core.errors import BcidError
from bcid.core.help.routes import CommandRoute, HomeAssistantRoute, NtfyRoute, Route
from bcid.core.text import clean_label
from bcid.core.toml_file import NUMBER, TEXT, Kind, TomlFile
from bcid.core.web import WebService

HELP_KEYS = {
    "name": TEXT,
    "ntfy": TEXT,
    "ntfy_token": TEXT,
    "home_assistant": TEXT,
    "home_assistant_token": TEXT,
    "home_assistant_service": TEXT,
    "command": Kind((list, dict), ARGUMENTS.words),
    "ping": TEXT,
    "repeat": NUMBER,
    "patience": NUMBER,
}
NO_ROUTE = 'A call reaches nobody outside the room. In the config, write [help] and below it ntfy = "URL/TOPIC".'
_MOST_SECONDS = 600


@dataclass(frozen=True)
class HelpSettings:
    """Whom to tell, and how soon."""

    name: str = "The user"
    routes: tuple[Route, ...] = ()
    ping: WebService | None = None
    home_assistant: WebService | None = None
    repeat: float = 60.0  # seconds between two notices of one call
    patience: float = 60.0  # seconds without a way to call, after which that is told
    warnings: tuple[str, ...] = ()  # the mistakes, each of which has cost its own key or route

    def joined(self, other: "HelpSettings") -> "HelpSettings":
        """With the routes of both. The rest is from these settings, unless the config that they come from has none."""
        first = other if self == HelpSettings() else self
        return replace(first, routes=tuple(dict.fromkeys((*self.routes, *other.routes))), ping=self.ping or other.ping)


def load_help(path: Path | None) -> HelpSettings:
    """Read `[help]`, and `call` under `[talk]`. It raises nothing: what cannot be read becomes a warning."""
    if path is None:
        return HelpSettings()
    try:
        file = TomlFile(path, forgive_all=True)
    except BcidError as error:
        return HelpSettings(warnings=(str(error),))
    table = file.sound_keys(file.top.get("help", {}), HELP_KEYS, "help")
    values: dict[str, Any] = {}
    routes: list[Route] = []
    if name := clean_label(table["name"]) if table.get("name", "").strip() else "":
        values["name"] = name
    for key in table.keys() & {"repeat", "patience"}:
        with file.forgiving("help"):
            values[key] = max(1.0, read_positive(file, table[key], "help", key, most=_MOST_SECONDS))
    with file.forgiving("help"):
        if table.get("ping"):
            values["ping"] = WebService("The monitor", _address(file, table, "ping"))
    with file.forgiving("help"):
        if table.get("ntfy"):
            routes.append(_ntfy(file, table))
    with file.forgiving("help"):
        if table.get("home_assistant"):
            values["home_assistant"] = server = _home_assistant(file, table)
            if service := table.get("home_assistant_service", "notify.notify").strip():
                service = service if "." in service else f"notify.{service}"
                routes.append(HomeAssistantRoute(server, read_service(file, service, "help", "home_assistant_service")))
    with file.forgiving("help"):
        if table.get("command"):
            routes.append(CommandRoute(read_command(file, "The command", table["command"], "help", "command")))
    with file.forgiving("help"):
        for key, entry in file.top.get("talk", {}).items():
            if key.lower() == "call" and entry and isinstance(entry, list | dict):
                routes.append(CommandRoute(read_command(file, "The call", entry, "talk", "call"), is_talk_call=True))
    return HelpSettings(routes=tuple(routes), warnings=tuple(file.warnings.get("help", ())), **values)


def read_service(file: TomlFile, text: str, *keys: str) -> str:
    """The name of a Home Assistant service."""
    if not re.fullmatch(r"[a-z0-9_]+\.[a-z0-9_]+", text.strip().lower()):
        raise file.error(f"'{keys[-1]}' must name a service, such as \"notify.mobile_app_phone\".", *keys)
    return text.strip().lower()


def _address(file: TomlFile, table: dict[str, Any], key: str) -> str:
    text: str = table[key].strip()
    try:
        parts = urlsplit(text)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or not re.fullmatch(r"[!-~]+", text):
        raise file.error(f"'{key}' must be an address with https:// or http://, and no space.", "help", key)
    if "@" in parts.netloc:
        raise file.error(f"'{key}' cannot hold a name and a password. Use a token instead.", "help", key)
    return text


def _token(file: TomlFile, table: dict[str, Any], key: str) -> str:
    token: str = table.get(key, "").strip().removeprefix("Bearer ")
    if not re.fullmatch(r"[!-~]*", token):
        raise file.error(f"'{key}' has a space or a sign that no token has. Copy it again.", "help", key)
    return token


def _ntfy(file: TomlFile, table: dict[str, Any]) -> NtfyRoute:
    server, _, topic = _address(file, table, "ntfy").rstrip("/").rpartition("/")
    if server.endswith("/") or not re.fullmatch(r"[\w-]{1,60}", topic):
        problem = "'ntfy' must end with a topic of up to 60 letters, digits, - and _, as in \"https://ntfy.sh/TOPIC\"."
        raise file.error(problem, "help", "ntfy")
    return NtfyRoute(WebService("ntfy", server, _token(file, table, "ntfy_token")), topic)


def _home_assistant(file: TomlFile, table: dict[str, Any]) -> WebService:
    url = _address(file, table, "home_assistant").rstrip("/").removesuffix("/api")
    if not (token := _token(file, table, "home_assistant_token")):
        problem = "Home Assistant needs home_assistant_token. Make a long-lived token in your profile there."
        raise file.error(problem, "help", "home_assistant")
    return WebService("Home Assistant", url, token)
