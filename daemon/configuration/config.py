"""The TOML config. docs/config.md describes each key."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from bcid.core.command_config import read_positive
from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.help.settings import HelpSettings, load_help
from bcid.core.limits import MAX_DECODERS, MAX_SOURCES
from bcid.core.toml_file import FLAG, NUMBER, TABLE, TEXT, Kind, TomlFile, where
from bcid.core.url import Url

MAIN_SOURCE = "eeg"
_MEGABYTES = "calibration_megabytes"
_SOURCE_KEYS = {"url": TEXT}
_DECODER_KEYS = {
    "model": TEXT,
    "source": TEXT,
    "armed": FLAG,
    "paused_by": TEXT,
    "veto_from": Kind((list,), 'a list such as ["emg"]'),
    "settings": TABLE,
}
_LSL_KEYS = {"samples": FLAG, "outputs": FLAG, "events": FLAG}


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
    help: HelpSettings = field(default_factory=HelpSettings)
    record_words: bool = False  # recordings keep the text of questions and options
    calibration_megabytes: float | None = None  # None: nothing is ever deleted
    only_named: bool = False  # `--model` was given, so calibrated models are not loaded unasked
    provisional: bool = False  # the source is being tried out, and is not in the file yet
    text: str = ""

    def where(self, *keys: str) -> str:
        """The file and the line of a key, for an error message."""
        return where(self.path, self.text, *keys) if self.path else "The command line"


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
        self._file = TomlFile(path)
        self._config = Config(path, text=self._file.text)

    def read(self) -> Config:
        config, top = self._config, self._file.top
        config.socket = self._file.path(top.get("socket"), "socket")
        config.data = self._file.path(top.get("data"), "data")
        config.help = load_help(config.path)
        config.record_words = top.get("record_words", False)
        config.lsl = self._file.table(top.get("lsl", {}), _LSL_KEYS, "lsl")
        storage = self._file.table(top.get("storage", {}), {_MEGABYTES: NUMBER}, "storage")
        if _MEGABYTES in storage:
            config.calibration_megabytes = read_positive(
                self._file, storage[_MEGABYTES], "storage", _MEGABYTES, most=1e7
            )
        for name, entry in top.get("sources", {}).items():
            table = self._file.table(entry, _SOURCE_KEYS, "sources", name)
            if "url" not in table:
                raise self._file.error(f"the source '{name}' has no address. Add url = \"...\".", "sources", name)
            config.sources[name] = self._anchored(name, table["url"].strip())
        for name, entry in top.get("decoders", {}).items():
            config.decoders[name] = self._decoder(name, entry, list(top["decoders"]))
        return config

    def _decoder(self, name: str, entry: object, all_names: list[str]) -> DecoderConfig:
        table = self._file.table(entry, _DECODER_KEYS, "decoders", name)

        def known(key: str, value: object, names: Sequence[str]) -> str:
            for candidate in sorted(names, key=lambda candidate: candidate != value):
                if candidate.lower() == str(value).lower():
                    return candidate
            raise self._file.error(
                f"'{value}' is not defined here. {choices(str(value), names)}", "decoders", name, key
            )

        sources = list(self._config.sources)
        return DecoderConfig(
            self._file.path(table.get("model"), "decoders", name, "model"),
            known("source", table["source"], sources) if "source" in table else None,
            table.get("armed", True),
            known("paused_by", table["paused_by"], all_names) if "paused_by" in table else None,
            tuple(known("veto_from", other, sources) for other in table["veto_from"]) if "veto_from" in table else None,
            {key.lower(): value for key, value in table.get("settings", {}).items()},
        )

    def _anchored(self, name: str, address: str) -> str:
        """A replayed file, like any other, is found from the config's own folder."""
        if not address.lower().startswith("replay:") or not (target := Url(address).target):
            return address
        path = self._file.path(target, "sources", name, "url")
        return f"replay:{quote(str(path))}{''.join(address.partition('?')[1:])}"
