"""The doctor's findings on talk's config, its phrases, and whether a call would reach anybody."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from bcid.clients.boards.loading import load_boards
from bcid.clients.talk.settings import load_settings
from bcid.core.errors import BcidError
from bcid.core.help.settings import NO_ROUTE, HelpSettings, load_help
from bcid.core.language import set_language
from bcid.core.status import Status
from bcid.core.toml_file import TomlFile

_Finding = tuple[Literal["ok", "warn", "fail"], str, str]  # the level, the subject, and the text


def check_talk(config: Path | None, status: Status | None) -> Iterator[_Finding]:
    """`status` is the daemon's, if one runs. No phone rings for this."""
    daemons = status.get("help") if status else None
    if config is None and status and daemons:
        config = Path(path) if (path := daemons["talk_config"] or status["config"]) else None
    settings, routes = load_settings(config), load_help(config)
    set_language(settings.language)
    boards = load_boards(settings.phrases)
    yield from (("warn", "talk", warning) for warning in settings.warnings)
    yield from (("warn", "phrases", warning) for warning in boards.warnings)
    yield from (("warn", "help", warning) for warning in routes.warnings)
    if status and daemons:
        for path in filter(None, (status["config"], daemons["talk_config"])):
            routes = routes.joined(load_help(Path(path)))
        if daemons["problem"]:
            yield "fail", "call", f"The user cannot call for help. {daemons['problem']}"
    has_run = daemons is not None and daemons["talk"] != "never"
    yield from _check_routes(routes, has_run or settings.phrases is not None or _mentions_talk(config))


def _mentions_talk(config: Path | None) -> bool:
    try:
        file = TomlFile(config, forgive_all=True) if config else None
    except BcidError:
        return False
    return file is not None and bool({"talk", "help"} & {*file.top, *file.warnings})


def _check_routes(settings: HelpSettings, is_talk_used: bool) -> Iterator[_Finding]:
    working = 0
    for route in settings.routes:
        try:
            route.check()
            working += 1
            yield "ok", "help", f"{route.name} is ready. To ring the phone: bcid call --test"
        except BcidError as error:
            yield "warn", "help", str(error)
    if settings.routes and not working:
        yield "fail", "call", "A call would reach nobody outside the room, as no route works. Mend one of them."
    elif is_talk_used and not working:
        yield "fail", "call", NO_ROUTE
    elif working and all(route.calls_only for route in settings.routes):
        yield "warn", "help", "[talk] call takes calls only, so nobody is told of a fault. Add a route under [help]."
