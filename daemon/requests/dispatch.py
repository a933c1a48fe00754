"""The table of methods. A handler's signature is its specification: `params` are checked against it."""

import inspect
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar, get_origin

from bcid.core.errors import BcidError, UsageError, choices
from bcid.daemon.asking.questions import Questions
from bcid.daemon.calibration.control import Calibrations
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.deployment import Deployment
from bcid.daemon.help.desk import HelpDesk
from bcid.daemon.recording.control import RecordingControl
from bcid.daemon.sockets.connection import Connection
from bcid.daemon.sockets.server import Handling, Result, Server
from bcid.daemon.sources.source import Source

_TYPE_WORDS = {
    str: "text",
    str | None: "text",
    int: "a whole number",
    int | None: "a whole number",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}


class Parts(NamedTuple):
    """The daemon's parts, as far as requests reach them."""

    server: Server
    engine: Engine
    deployment: Deployment
    recordings: RecordingControl
    calibrations: Calibrations
    questions: Questions
    help: HelpDesk
    began: float  # by `now()`
    socket_activated: bool = False  # a supervisor owns the socket


class Request(NamedTuple):
    """What every handler gets first: the daemon, and who is asking."""

    parts: Parts
    caller: Connection

    def is_connected(self) -> bool:
        """Whether the caller is still there."""
        return self.caller in self.parts.server.connections

    def decoders(self, name: str | None) -> list[LoadedDecoder]:
        """The decoder of this name, or all."""
        return list(self.parts.engine.decoders.values()) if name is None else [self.decoder(name)]

    def decoder(self, name: str) -> LoadedDecoder:
        """The decoder of this name."""
        loaded = self.parts.engine.decoders
        if name not in loaded:
            raise BcidError(f"There is no decoder '{name}'. {choices(name, loaded)}")
        return loaded[name]

    def source(self, name: str | None, prefer: Callable[[Source], bool]) -> Source:
        """The source of this name, else the first that is preferred, else the first."""
        sources = self.parts.engine.sources
        if not sources:
            raise BcidError("The daemon has no source. Name one in the config or with --source.")
        if name is not None and name not in sources:
            raise BcidError(f"There is no source '{name}'. {choices(name, sources)}")
        return sources[name] if name else max(sources.values(), key=prefer)


class _Method(NamedTuple):
    handler: Callable[..., Result]
    signature: inspect.Signature
    slow: bool


_Handler = TypeVar("_Handler", bound=Callable[..., Result])
METHODS: dict[str, _Method] = {}


def method(name: str, *, slow: bool = False) -> Callable[[_Handler], _Handler]:
    """Offer a method. A slow one touches files: it runs off the main thread, and takes the lock only where it must."""

    def register(handler: _Handler) -> _Handler:
        METHODS[name] = _Method(handler, inspect.signature(handler), slow)
        return handler

    return register


def prepare(parts: Parts, caller: Connection, name: str, params: Mapping[str, object]) -> Handling:
    """Check a request, and return the work that it asks for."""
    if name not in METHODS:
        raise UsageError(f"Unknown method '{name[:60]}'. {choices(name, METHODS)}")
    handler, signature, slow = METHODS[name]
    _check(name, signature, params)
    return Handling(lambda: handler(Request(parts, caller), **params), slow)


def _check(name: str, signature: inspect.Signature, params: Mapping[str, object]) -> None:
    request, *parameters = signature.parameters.values()
    wanted = {each.name: each for each in parameters if each.kind != each.VAR_KEYWORD}
    takes_any = len(wanted) < len(parameters)
    for key, value in params.items():
        if key == request.name or (key not in wanted and not takes_any):
            raise UsageError(f"'{name}' takes no '{key[:60]}'. {choices(key, wanted)}")
        if key in wanted:
            _check_type(name, wanted[key], value)
        if isinstance(value, str) and "\0" in value:
            raise UsageError(f"'{key[:60]}' of '{name}' holds a zero byte. Leave it out.")
    for key, each in wanted.items():
        if each.default is each.empty and key not in params:
            raise UsageError(f"'{name}' needs '{key}' in its params.")


def _check_type(name: str, parameter: inspect.Parameter, value: object) -> None:
    origin = get_origin(parameter.annotation)
    wanted = origin if origin in (list, dict) else parameter.annotation
    if not isinstance(value, wanted):
        raise UsageError(f"'{parameter.name}' of '{name}' must be {_TYPE_WORDS[wanted]}.")
