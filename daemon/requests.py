"""The methods that clients call. docs/protocol.md describes each."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.files import read_text, write_atomically
from bcid.core.limits import MAX_CONFIG_BYTES, MAX_LABEL_CHARS
from bcid.core.messages import Message
from bcid.core.paths import config_path
from bcid.core.protocol import LATCHED, ORTHOSIS_COMMANDS, TOPICS
from bcid.core.text import clean_label
from bcid.daemon.calibration.scripts import CalibrationOptions
from bcid.daemon.configuration import store
from bcid.daemon.configuration.config import MAIN_SOURCE, config_text, load_config
from bcid.daemon.configuration.plan import make_plan
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.sockets.connection import Connection
from bcid.daemon.sources.source import Source
from bcid.decoders.registry import load_model

if TYPE_CHECKING:
    from bcid.daemon.daemon import Daemon

_Method = Callable[..., Message | None]
_METHODS: dict[str, tuple[_Method, inspect.Signature, bool]] = {}
_TYPE_WORDS = {str: "text", str | None: "text", bool: "true or false", list: "a list", dict: "an object"}


def _method(name: str, *, slow: bool = False) -> Callable[[_Method], _Method]:
    """Offer a method. A slow one reads or writes files, and takes the lock itself, only where it must."""

    def register(function: _Method) -> _Method:
        _METHODS[name] = function, inspect.signature(function), slow
        return function

    return register


class Requests:
    """A method's signature is its specification: the names and types of `params` are checked against it."""

    def __init__(self, daemon: "Daemon") -> None:
        self._daemon, self._engine = daemon, daemon.engine

    def handle(self, caller: Connection, name: str, params: Message) -> Message:
        """The result of one request."""
        if name not in _METHODS:
            raise UsageError(f"Unknown method '{name[:60]}'. {choices(name, _METHODS)}")
        function, signature, slow = _METHODS[name]
        _check(name, signature, params)
        self._caller = caller
        if slow:
            return function(self, **params) or {}
        with self._daemon.lock:
            return function(self, **params) or {}

    def _slots(self, name: str | None) -> list[LoadedDecoder]:
        slots = self._engine.slots
        if name is not None and name not in slots:
            raise BcidError(f"There is no decoder '{name}'. {choices(name, slots)}")
        return list(slots.values()) if name is None else [slots[name]]

    def _source(self, name: str | None, prefer: Callable[[Source], bool] = lambda source: True) -> Source:
        sources = self._engine.sources
        if not sources:
            raise BcidError("The daemon has no source. Name one in the config or with --source.")
        if name is not None and name not in sources:
            raise BcidError(f"There is no source '{name}'. {choices(name, sources)}")
        return sources[name] if name else max(sources.values(), key=prefer)

    @_method("status")
    def _status(self) -> Message:
        return self._daemon.status()

    @_method("subscribe")
    def _subscribe(self, topics: list) -> None:  # type: ignore[type-arg]
        self._caller.topics |= _topics(topics)
        first = self._daemon.server.after_reply  # a new listener is told how things stand
        if "state" in topics:
            first += [source.announcement() for source in self._engine.sources.values()]
            first += [slot.announcement(self._engine.veto(slot)) for slot in self._engine.slots.values()]
        if "cue" in topics and self._engine.calibrating and self._daemon.calibrations.cue:
            first.append(self._daemon.calibrations.cue)

    @_method("unsubscribe")
    def _unsubscribe(self, topics: list) -> None:  # type: ignore[type-arg]
        self._caller.topics -= _topics(topics)

    @_method("report")
    def _report(self, name: str, state: dict = {}) -> None:  # type: ignore[type-arg]  # noqa: B006 - never changed
        if len(state) > 16 or any(isinstance(value, list | dict) or len(str(value)) > 500 for value in state.values()):
            raise UsageError("A client's state is at most 16 short texts, numbers or truth values.")
        self._caller.name, self._caller.report = clean_label(name), state

    @_method("mark")
    def _mark(self, label: str) -> Message:
        if not clean_label(label) or len(label) > MAX_LABEL_CHARS:
            raise UsageError(f"A marker's label must have 1 to {MAX_LABEL_CHARS} characters.")
        return {"t": self._engine.mark(clean_label(label), by="client")}

    @_method("set")
    def _set(self, decoder: str, name: str, value: object) -> Message:
        return {"value": self._slots(decoder)[0].change(name, value)}

    @_method("save", slow=True)
    def _save(self, decoder: str) -> Message:
        (slot,) = self._slots(decoder)
        if load_model(slot.path).summary != slot.model.summary:
            raise BcidError(
                f"{slot.path} has changed since it was loaded. Load it again before saving settings into it."
            )
        changed = {name: value for name, value in slot.settings.items() if value != slot.kind.specs[name].default}
        slot.model.settings = changed
        slot.model.save(slot.path)
        return {"path": str(slot.path), "overridden": sorted(slot.config.settings)}

    @_method("arm")
    def _arm(self, decoder: str | None = None) -> Message:
        if self._daemon.emergency:
            raise BcidError(LATCHED)
        for slot in self._slots(decoder):
            slot.armed, slot.trigger.paused = True, False
        self._engine.announce()
        return {"decoders": [slot.name for slot in self._slots(decoder)]}

    @_method("disarm")
    def _disarm(self, decoder: str | None = None) -> Message:
        for slot in self._slots(decoder):
            slot.armed = False
        self._engine.announce()
        return {"decoders": [slot.name for slot in self._slots(decoder)]}

    @_method("load", slow=True)
    def _load(self, path: str, name: str | None = None, keep: bool = False) -> Message:
        file = Path(path).absolute()
        name = clean_label(name or file.stem)
        if keep:
            load_model(file)
            store.install(file, self._home_of(name))
            file = self._home_of(name)
        slot = self._daemon.load(name, file)
        return {"decoder": name, "path": str(file), "warning": slot.problem}

    @_method("unload")
    def _unload(self, decoder: str) -> None:
        del self._engine.slots[self._slots(decoder)[0].name]
        self._engine.announce()

    @_method("restore", slow=True)
    def _restore(self, decoder: str) -> Message:
        store.restore(path := self._home_of(decoder))
        return {"path": str(path), "verdict": self._daemon.load(decoder, path).model.summary.get("verdict", "")}

    def _home_of(self, name: str) -> Path:
        """The file from which the next start loads the decoder of this name."""
        plan = self._daemon.plan
        named = plan.config.decoders.get(name)
        return named.model if named and named.model else plan.store.model_path(name)

    @_method("models", slow=True)
    def _models(self) -> Message:
        paths = dict.fromkeys([*(slot.path for slot in self._slots(None)), *self._daemon.plan.store.all_models()])
        return {"models": list(map(str, paths))[:200]}

    @_method("record.start")
    def _record_start(self, path: str | None = None) -> Message:
        chosen = Path(path).absolute() if path else self._daemon.plan.store.new_recording("recording")
        return self._daemon.recordings.start(chosen if chosen.suffix else chosen.with_suffix(".vhdr"))

    @_method("record.stop", slow=True)
    def _record_stop(self) -> Message:
        with self._daemon.lock:
            recorders = self._daemon.recordings.stop()
        for recorder in recorders:
            recorder.wait(0.25 / len(recorders))  # any longer, and the heartbeat would be missed
        each = [recorder.status() for recorder in recorders]
        return each[0] | {"paths": [path for one in each for path in one["paths"]]}

    @_method("steer")
    def _steer(self, source: str | None = None, **wishes: Any) -> None:
        self._source(source, lambda source: source.driver.simulated).driver.steer(wishes)

    @_method("calibrate.start", slow=True)
    def _calibrate(self, kind: str, source: str | None = None, **options: Any) -> Message:
        wishes = CalibrationOptions.of(kind, options)
        slot = self._engine.slots.get(wishes.name)
        chosen = self._source(source, lambda source: bool(slot and slot.source is source))
        with self._daemon.lock:
            return self._daemon.calibrations.start(wishes, chosen, self._daemon.plan.store, self._home_of(wishes.name))

    @_method("calibrate.answer")
    def _answer(self, key: str) -> None:
        self._daemon.calibrations.answer(key)

    @_method("calibrate.stop")
    def _calibrate_stop(self) -> Message:
        return self._daemon.calibrations.stop()

    @_method("orthosis")
    def _orthosis(self, command: str) -> Message:
        if command not in ORTHOSIS_COMMANDS:
            raise UsageError(f"An orthosis cannot '{command}'. {choices(command, ORTHOSIS_COMMANDS)}")
        if command == "arm" and self._daemon.emergency:
            raise BcidError(LATCHED)
        if command in ("stop", "clear"):
            self._daemon.emergency = command == "stop"
        self._daemon.server.publish({"type": "state", "orthosis": command})
        return {"orthoses": sum(each.name == "orthosis" for each in self._daemon.server.connections)}

    @_method("reload", slow=True)
    def _reload(self) -> None:
        self._daemon.reload()

    @_method("source", slow=True)
    def _choose_source(self, url: str, save: bool = False) -> Message:
        config = self._daemon.plan.config
        if config.sources and config.path and not config.provisional:
            raise BcidError(f"The sources are set in {config.path}. Edit that file, then run: bcid reload")
        plan = make_plan(replace(config, sources={MAIN_SOURCE: url}, provisional=not save))
        if save:
            path = plan.config.path = config.path or config_path()
            before = f"{read_text(path, 'config', MAX_CONFIG_BYTES)}\n" if path.exists() else ""
            if load_config(path if before else None).sources:
                raise BcidError(f"{path} names sources already. Edit that file, then run: bcid reload")
            write_atomically(path, (before + config_text(plan.config.sources)).encode())
        self._daemon.apply(plan)
        return {"config": plan.config.path}


def _topics(topics: list[object]) -> set[str]:
    for topic in topics:
        if topic not in TOPICS:
            raise UsageError(f"Unknown topic '{str(topic)[:60]}'. {choices(str(topic), TOPICS)}")
    return set(map(str, topics))


def _check(method: str, signature: inspect.Signature, params: Message) -> None:
    wanted = {
        name: each for name, each in signature.parameters.items() if name != "self" and each.kind != each.VAR_KEYWORD
    }
    takes_any = len(wanted) < len(signature.parameters) - 1
    for name, value in params.items():
        if name == "self" or (name not in wanted and not takes_any):
            raise UsageError(f"'{method}' takes no '{name[:60]}'. {choices(name, wanted)}")
        if name in wanted and not isinstance(value, wanted[name].annotation):
            raise UsageError(f"'{name}' of '{method}' must be {_TYPE_WORDS[wanted[name].annotation]}.")
        if isinstance(value, str) and "\0" in value:
            raise UsageError(f"'{name[:60]}' of '{method}' holds a zero byte. Leave it out.")
    for name, each in wanted.items():
        if each.default is each.empty and name not in params:
            raise UsageError(f"'{method}' needs '{name}' in its params.")
