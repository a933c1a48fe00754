"""Turns a config into drivers and decoders. Nothing runs until all of it has proved sound."""

from pathlib import Path
from typing import NamedTuple

from bcid.core.errors import BcidError
from bcid.core.limits import MAX_DECODERS
from bcid.daemon.configuration.config import Config, DecoderConfig
from bcid.daemon.configuration.store import Store
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.decoders.base import resolve_settings
from bcid.decoders.registry import decoder_class, load_model
from bcid.drivers.base import Driver
from bcid.drivers.registry import make_driver


class Plan(NamedTuple):
    """What a config asks for."""

    config: Config
    drivers: dict[str, Driver]
    slots: list[LoadedDecoder]
    store: Store
    notes: list[str]  # what was left out, and why


def make_plan(config: Config) -> Plan:
    """Check every address, model and setting. An error names the config's line."""
    drivers = {}
    for name, address in config.sources.items():
        try:
            drivers[name] = make_driver(address)
        except BcidError as error:
            raise _placed(error, config, address in config.text, "sources", name, "url") from None
    store = Store(config.data, bool(drivers) and all(driver.simulated for driver in drivers.values()))
    unnamed = {} if config.only_named else {path.stem: DecoderConfig() for path in store.in_use()[:MAX_DECODERS]}
    slots, notes = [], []
    for name, decoder in (unnamed | config.decoders).items():
        path = decoder.model or store.model_path(name)
        if decoder.model or (name in config.decoders and path.exists()):
            slots.append(_slot(config, name, path, decoder))
        elif not path.exists():
            notes.append(f"The decoder '{name}' has no model yet. Make one with: bcid calibrate")
        else:
            try:  # one damaged file in the data folder must not keep the other decoders from starting
                slots.append(_slot(config, name, path, decoder))
            except BcidError as error:
                notes.append(str(error))
    return Plan(config, drivers, slots, store, notes)


def _slot(config: Config, name: str, path: Path, decoder: DecoderConfig) -> LoadedDecoder:
    keys = ["decoders", name, "model"]
    try:
        model = load_model(path)
        for setting, value in decoder.settings.items():
            keys[2:] = ["settings", setting]
            resolve_settings(decoder_class(model).specs, {setting: value})
    except BcidError as error:
        raise _placed(error, config, name in config.decoders and not config.only_named, *keys) from None
    return LoadedDecoder(name, path, model, decoder)


def _placed(error: BcidError, config: Config, from_file: bool, *keys: str) -> BcidError:
    return BcidError(f"{config.where(*keys)}: {error}") if from_file else error
