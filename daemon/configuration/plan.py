"""Turns a config into drivers and decoders. Nothing runs until all of it has been checked."""

from pathlib import Path
from typing import NamedTuple

from bcid.core.errors import BcidError, listing
from bcid.core.limits import MAX_DECODERS
from bcid.daemon.configuration.config import Config, DecoderConfig
from bcid.daemon.configuration.store import Store, stores
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class, load_model
from bcid.drivers.base import Driver
from bcid.drivers.registry import make_driver


class PlannedDecoder(NamedTuple):
    """A model that has been read and proved to run."""

    name: str
    path: Path
    model: Model
    config: DecoderConfig


class Plan(NamedTuple):
    """What a config asks for."""

    config: Config
    drivers: dict[str, Driver]
    decoders: list[PlannedDecoder]
    store: Store
    simulated_store: Store
    notes: list[str]  # what was left out, and why

    @property
    def all_simulated(self) -> bool:
        """Whether no person can be connected."""
        return _all_simulated(self.drivers)

    def home_of(self, name: str) -> Path:
        """The file from which the next start loads the decoder of this name."""
        named = self.config.decoders.get(name)
        if named and named.model:
            return named.model
        if self.all_simulated and self.simulated_store.model_path(name).exists():
            return self.simulated_store.model_path(name)
        return self.store.model_path(name)


def _all_simulated(drivers: dict[str, Driver]) -> bool:
    return bool(drivers) and all(driver.simulated for driver in drivers.values())


def make_plan(config: Config) -> Plan:
    """Check every address, model and setting. An error names the config's line."""
    drivers = {}
    for name, address in config.sources.items():
        try:
            drivers[name] = make_driver(address)
        except BcidError as error:
            raise _placed(error, config, address in config.text, "sources", name, "url") from None
    plan = Plan(config, drivers, [], *stores(config.data, _all_simulated(drivers)), list(config.help.warnings))
    for name, decoder in (_stored_decoders(plan) | config.decoders).items():
        is_named = name in config.decoders
        try:
            path = plan.home_of(name)
            if decoder.model or path.exists():
                plan.decoders.append(plan_decoder(config, name, path, decoder))
            else:
                plan.notes.append(f"The decoder '{name}' has no model yet. Make one with: bcid calibrate")
        except BcidError as error:
            if is_named:
                raise
            plan.notes.append(str(error))  # one damaged file in the data folder must not keep the others from starting
    return plan


def _stored_decoders(plan: Plan) -> dict[str, DecoderConfig]:
    """The calibrated models, as many as the limit leaves room for beside those that the config names."""
    if plan.config.only_named:
        return {}
    paths = plan.store.in_use() + (plan.simulated_store.in_use() if plan.all_simulated else [])
    names = list(dict.fromkeys(path.stem for path in paths))
    unnamed = [name for name in names if name not in plan.config.decoders]
    left_out = unnamed[MAX_DECODERS - len(plan.config.decoders) :]
    if left_out:
        plan.notes.append(
            f"The limit of {MAX_DECODERS} decoders leaves out {listing(left_out)}. "
            f"Move the models that you do not need out of {plan.store.folder / 'models'}."
        )
    return {name: DecoderConfig() for name in names if name not in left_out}


def plan_decoder(config: Config, name: str, path: Path, decoder: DecoderConfig) -> PlannedDecoder:
    """Read one model, and check the config's settings against it."""
    keys = ["decoders", name, "model"]
    try:
        model = load_model(path)
        for setting, value in decoder.settings.items():
            keys[2:] = ["settings", setting]
            resolve_settings(decoder_class(model).specs, {setting: value})
    except BcidError as error:
        raise _placed(error, config, name in config.decoders and not config.only_named, *keys) from None
    return PlannedDecoder(name, path, model, decoder)


def _placed(error: BcidError, config: Config, from_file: bool, *keys: str) -> BcidError:
    return BcidError(f"{config.where(*keys)}: {error}") if from_file else error
