"""The TOML config. docs/config.md describes each key."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.files import read_text
from bcid.core.limits import MAX_CONFIG_BYTES, MAX_DECODERS, MAX_SOURCES
from bcid.core.paths import expand_home
from bcid.core.url import Url

MAIN_SOURCE = "eeg"
_TOP_KEYS = {"socket": str, "data": str, "sources": dict, "decoders": dict, "lsl": dict}
_SOURCE_KEYS = {"url": str}
_DECODER_KEYS = {"model": str, "source": str, "armed": bool, "paused_by": str, "veto_from": list, "settings": dict}
_LSL_KEYS = {"samples": bool, "outputs": bool, "events": bool}
_TYPE_WORDS = {str: "text in quotes", dict: "a [table]", bool: "true or false", list: 'a list such as ["emg"]'}


@dataclass(frozen=True)
class DecoderConfig:
    """One `[decoders.NAME]` table."""

    model: Path | None = None  # None: the one that calibration keeps under this name
    source: str | None = None  # None: the first source that has the model's channels
    armed: bool = True
    paused_by: str | None = None
    veto_from: tuple[str, ...] | None = None  # None: every other source that has EMG or EOG channels
    settings: dict[str, object] = field(default_factory=dict)


@dataclass
class Config:
    """The file, with the flags laid over it."""

    path: Path | None = None
    socket: Path | None = None
    data: Path | None = None
    sources: dict[str, str] = field(default_factory=dict)
    decoders: dict[str, DecoderConfig] = field(default_factory=dict)
    lsl: dict[str, bool] = field(default_factory=dict)
    only_named: bool = False  # `--model` was given, so calibrated models are not loaded unasked
    provisional: bool = False  # the source is being tried out, and is not in the file yet
    text: str = ""

    def where(self, *keys: str) -> str:
        """The file and the line of a key, for an error message."""
        table: list[str] = []
        wanted, best = [key.lower() for key in keys], (0, 0)
        for number, line in enumerate(self.text.lower().split("\n"), 1):
            names = [
                name.strip("\"'") for name in re.findall(r"\"[^\"]*\"|'[^']*'|[\w-]+", re.split(r"[]=#]", line)[0])
            ]
            if line.lstrip().startswith("["):
                here = table = names
            else:
                here = table + names
            shared = next((n for n, pair in enumerate(zip(here, wanted, strict=False)) if pair[0] != pair[1]), None)
            shared = min(len(here), len(wanted)) if shared is None else 0
            if names and shared > best[0]:
                best = shared, number
        return f"{self.path}, line {best[1]}" if best[1] else str(self.path or "The command line")


def load_config(path: Path | None, source: str | None = None, models: Sequence[Path] = ()) -> Config:
    """Read and check the file, if there is one. `source` and `models` replace what it names."""
    config = _Reader(path).read() if path else Config()
    if source:
        name = next(iter(config.sources), MAIN_SOURCE)
        config.sources = {name: source}
        for decoder, old in config.decoders.items():
            config.decoders[decoder] = DecoderConfig(old.model, None, old.armed, old.paused_by, None, old.settings)
    if models:
        config.decoders, config.only_named = {model.stem: DecoderConfig(model.absolute()) for model in models}, True
        if len(config.decoders) < len(models):
            raise UsageError("Two models have the same file name, so their decoders would too. Rename one.")
    if len(config.sources) > MAX_SOURCES or len(config.decoders) > MAX_DECODERS:
        raise BcidError(f"{config.where()} is over the limit of {MAX_SOURCES} sources and {MAX_DECODERS} decoders.")
    return config


def config_text(sources: dict[str, str]) -> str:
    """A first config, for these sources."""
    tables = (
        f"[sources.{json.dumps(name)}]\nurl = {json.dumps(url, ensure_ascii=False)}\n" for name, url in sources.items()
    )
    return "# bcid's config. Calibrated models are loaded without being named here.\n\n" + "\n".join(tables)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._folder = path.absolute().parent
        self._config = Config(path, text=read_text(path, "config", MAX_CONFIG_BYTES).replace("\xa0", " "))

    def read(self) -> Config:
        config = self._config
        try:
            top = self._table(tomllib.loads(config.text), _TOP_KEYS)
        except (ValueError, RecursionError) as error:
            raise BcidError(
                f"{config.path} is not valid TOML: {error}. Use straight quotes, and true and false in lower case."
            ) from error
        config.socket, config.data = self._path(top.get("socket"), "socket"), self._path(top.get("data"), "data")
        config.lsl = self._table(top.get("lsl", {}), _LSL_KEYS, "lsl")
        for name, entry in top.get("sources", {}).items():
            table = self._table(entry, _SOURCE_KEYS, "sources", name)
            if "url" not in table:
                raise self._error(f"the source '{name}' has no address. Add url = \"...\".", "sources", name)
            config.sources[name] = self._anchored(name, table["url"].strip())
        for name, entry in top.get("decoders", {}).items():
            config.decoders[name] = self._decoder(name, entry, list(top["decoders"]))
        return config

    def _decoder(self, name: str, entry: object, all_names: list[str]) -> DecoderConfig:
        table = self._table(entry, _DECODER_KEYS, "decoders", name)

        def known(key: str, value: object, names: Sequence[str]) -> str:
            for candidate in sorted(names, key=lambda candidate: candidate != value):
                if candidate.lower() == str(value).lower():
                    return candidate
            raise self._error(f"'{value}' is not defined here. {choices(str(value), names)}", "decoders", name, key)

        sources = list(self._config.sources)
        return DecoderConfig(
            self._path(table.get("model"), "decoders", name, "model"),
            known("source", table["source"], sources) if "source" in table else None,
            table.get("armed", True),
            known("paused_by", table["paused_by"], all_names) if "paused_by" in table else None,
            tuple(known("veto_from", other, sources) for other in table["veto_from"]) if "veto_from" in table else None,
            {key.lower(): value for key, value in table.get("settings", {}).items()},
        )

    def _table(self, table: object, types: Mapping[str, type], *keys: str) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise self._error(f"'{keys[-1]}' must be a table. Write [{keys[0]}.NAME], with its keys below.", *keys)
        for key, value in table.items():
            if key.lower() not in types:
                raise self._error(f"unknown key '{key}'. {choices(key, types)}", *keys, key)
            if not isinstance(value, types[key.lower()]):
                form = (
                    f"tables such as [{key}.NAME]"
                    if key in ("sources", "decoders")
                    else _TYPE_WORDS[types[key.lower()]]
                )
                raise self._error(f"'{key}' must be {form}.", *keys, key)
        return {key.lower(): value for key, value in table.items()}

    def _error(self, problem: str, *keys: str) -> BcidError:
        return BcidError(f"{self._config.where(*keys)}: {problem}")

    def _path(self, text: str | None, *keys: str) -> Path | None:
        if text and "\0" in text:
            raise self._error("a path cannot hold a zero byte. Take it out.", *keys)
        try:
            return self._folder / expand_home(text.strip()) if text else None
        except UsageError as error:
            raise self._error(str(error), *keys) from None

    def _anchored(self, name: str, address: str) -> str:
        """A replayed file, like any other, is found from the config's own folder."""
        if not address.lower().startswith("replay:") or not (target := Url(address).target):
            return address
        path = self._path(target, "sources", name, "url")
        return f"replay:{quote(str(path))}{''.join(address.partition('?')[1:])}"
