"""Changes what a running daemon runs: a reload, another source, another model."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcid.core import history
from bcid.core.errors import BcidError, describe_bug, listing
from bcid.core.limits import MAX_DECODERS
from bcid.core.paths import config_path
from bcid.daemon.configuration.config import MAIN_SOURCE, Config, DecoderConfig
from bcid.daemon.configuration.plan import Plan, make_plan
from bcid.daemon.configuration.rewriting import write_source
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.decoding.lsl_outlets import LslOutlets
from bcid.decoders.model import Model
from bcid.decoders.registry import load_model

log = logging.getLogger(__name__)

_ON_TRIAL = "This source is only being tried, and is not in the config. Go back to the old one with: bcid reload"


class Deployment:
    """Applies such changes. Its methods use files, so call them off the main thread and without the engine's lock.

    Each first does everything that can fail, and only then takes that lock to swap the result in.
    """

    def __init__(self, engine: Engine, plan: Plan, read_config: Callable[[], Config]) -> None:
        self._engine, self._read_config = engine, read_config
        self._outlets = LslOutlets(engine)
        self.on_reload: list[Callable[[], None]] = []
        self._one_at_a_time = threading.RLock()
        self._config_error = ""
        self._displaces = False  # whether a source that is being tried stands in for another
        self._before_trial: dict[str, LoadedDecoder] = {}  # for their settings; the simulator has models of its own
        self._apply(plan)

    @property
    def notes(self) -> list[str]:
        """What the operator should know."""
        trial = _ON_TRIAL if self._displaces and self.plan.config.provisional else ""
        return [note for note in (self._config_error, trial, self._outlets.problem, *self.plan.notes) if note]

    def reload(self) -> list[str]:
        """Read the config again. If anything is wrong, the old one stays in force. Returns what `_apply` does."""
        with self._one_at_a_time:
            try:
                config = self._read_config()
                if config.help.warnings and not self.plan.config.help.warnings:  # routes that work are not given up
                    raise BcidError(config.help.warnings[0])
                kept = self._apply(make_plan(config))
            except Exception as error:
                cause = str(error) if isinstance(error, BcidError) else f"{describe_bug(error)}."
                self._config_error = f"The config was not reloaded, and the old one stays in force. {cause}"
                log.error("%s", self._config_error)
                raise BcidError(self._config_error) from error
            self._config_error = ""
        for listener in self.on_reload:
            listener()
        log.info("Reloaded the config.")
        return kept

    def _apply(self, plan: Plan) -> list[str]:
        """Run what the plan says, leaving alone what it does not change. Returns the decoders loaded by hand."""
        engine = self._engine
        wanted = {each.name: LoadedDecoder(*each) for each in plan.decoders}
        by_hand = self._kept_by_hand(plan)
        wanted |= by_hand
        if len(wanted) > MAX_DECODERS:
            raise BcidError(
                f"With {listing(by_hand)}, loaded by hand, there would be over {MAX_DECODERS} decoders. "
                "Remove some with: bcid unload NAME"
            )
        with engine.lock:
            self.plan = plan
            for name in engine.decoders.keys() - wanted.keys():
                engine.remove(name)
            engine.set_sources(plan.drivers)
            for name, new in wanted.items():
                if _is_unchanged(engine.decoders.get(name), new):
                    continue
                if _is_unchanged(self._before_trial.get(name), new):
                    new.settings = self._before_trial[name].settings
                engine.put(new)
            if not plan.config.provisional:
                self._before_trial = {}
            self._outlets.configure(plan.config.lsl)
            engine.settle()
        for note in plan.notes:
            log.warning("%s", note)
        return list(by_hand)

    def _kept_by_hand(self, plan: Plan) -> dict[str, LoadedDecoder]:
        """A model that was loaded by hand stays, unless the config now names another, or it is the simulator's."""
        kept = {}
        for name, old in list(self._engine.decoders.items()):
            config = plan.config.decoders.get(name, DecoderConfig())
            is_simulated = old.path.is_relative_to(self.plan.simulated_store.folder)
            would_run_on_a_person = is_simulated and not plan.all_simulated
            if not old.by_hand or config.model != old.config.model or would_run_on_a_person:
                continue
            kept[name] = LoadedDecoder(name, old.path, old.model, config)
            kept[name].by_hand = True
        return kept

    def choose_source(self, url: str, save: bool, replacing: bool = False) -> tuple[Path | None, Path | None]:
        """Try a source in place of the first, and with `save` write it into the config.

        A source from the config is replaced only with `replacing`. Returns the paths of the config and its backup.
        """
        with self._one_at_a_time:
            config, backup = self.plan.config, None
            is_settled = bool(config.sources) and not config.provisional
            if is_settled and config.path and not replacing:
                raise BcidError(f"The sources are set in {config.path}. Choose another with: bcid setup")
            sources = config.sources | {next(iter(config.sources), MAIN_SOURCE): url}
            plan = make_plan(replace(config, sources=sources, provisional=not save))
            if save:
                plan.config.path = config.path or config_path()
                backup = write_source(plan.config.path, url, replace=replacing)
            if not config.provisional:
                self._before_trial = dict(self._engine.decoders)
            self._displaces = is_settled or (config.provisional and self._displaces)
            self._apply(plan)
            return plan.config.path, backup

    def home_of(self, name: str) -> Path:
        """This decoder's permanent model file, which a calibration or `load --keep` replaces."""
        loaded = self._engine.decoders.get(name)
        if loaded and loaded.path.parent == self.plan.simulated_store.folder / "models" and loaded.path.stem == name:
            return loaded.path
        return self.plan.home_of(name)

    def load(self, name: str, path: Path, home: Path | None = None, source: str | None = None) -> LoadedDecoder:
        """Load a model under a name, or swap the one that has it.

        With `home`, the model is copied to that file, whose earlier model is kept in its history. `source` names the
        source on which the model was calibrated.
        """
        with self._one_at_a_time:
            old = self._engine.decoders.get(name)
            if old is None and len(self._engine.decoders) >= MAX_DECODERS:
                raise BcidError(f"The limit of {MAX_DECODERS} decoders is reached. Remove one with: bcid unload NAME")
            config = self.plan.config.decoders.get(name, DecoderConfig())
            decoder = LoadedDecoder(name, home or path, load_model(path), config)
            if home:
                history.replace(home, path.read_bytes(), old.path if old else None)
            decoder.by_hand = not self._is_planned(name, decoder.path)
            with self._engine.lock:
                self._engine.put(decoder, source)
                self._engine.settle()
        log.info("Decoder %s uses %s.", name, decoder.path)
        return decoder

    def _is_planned(self, name: str, path: Path) -> bool:
        """Whether a reload would load this very file under this name."""
        if self.plan.config.only_named and name not in self.plan.config.decoders:
            return False
        try:
            return path == self.plan.home_of(name)
        except BcidError:
            return False  # no file in the data folder can have that name

    def unload(self, name: str) -> None:
        """Remove a decoder until the next start or reload."""
        with self._one_at_a_time, self._engine.lock:
            self._engine.remove(name)
            self._engine.settle()

    def save_settings(self, decoder: LoadedDecoder) -> None:
        """Write a decoder's present settings into its model file."""
        with self._one_at_a_time:
            if not _same(load_model(decoder.path), decoder.model):
                raise BcidError(
                    f"{decoder.path} has changed since it was loaded. Load it again before saving settings into it."
                )
            specs = decoder.kind.specs
            changed = {name: value for name, value in decoder.settings.items() if value != specs[name].default}
            replace(decoder.model, settings=changed).save(decoder.path)
            decoder.model.settings = changed


def _is_unchanged(old: LoadedDecoder | None, new: LoadedDecoder) -> bool:
    return old is not None and (old.config, old.path) == (new.config, new.path) and _same(old.model, new.model)


def _same(one: Model, other: Model) -> bool:
    if replace(one, arrays={}) != replace(other, arrays={}) or one.arrays.keys() != other.arrays.keys():
        return False
    return all(np.array_equal(array, other.arrays[name]) for name, array in one.arrays.items())
