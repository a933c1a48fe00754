"""Keeps what calibrations store within `[storage] calibration_megabytes`, by deleting the oldest of it.

That is their recordings, the models that they made, and the copies of replaced models, all in the data folder.
What `bcid record` made, and the user's texts, are neither counted nor touched.
"""

import json
import logging
import re
import time
from collections.abc import Collection, Iterable
from pathlib import Path

from bcid.core.errors import BcidError, reason
from bcid.core.history import earlier_models
from bcid.daemon.configuration.store import Store
from bcid.decoders.registry import load_model

log = logging.getLogger(__name__)

_OF_CALIBRATION = re.compile(r"\d{8}-\d{6}-.+(-block\d+(-\d+)*\.vhdr|\.npz)")
_YOUNG_SECONDS = 3600  # a younger file may be of a calibration that is under way, or whose model is still wanted


def prune(store: Store, megabytes: float, models_in_use: Iterable[Path]) -> None:
    """Delete until the rest fits, but nothing that is needed. If it cannot tell what is needed, it deletes nothing."""
    try:
        stored = _stored(store)
        excess = sum(file.stat().st_size for files in stored.values() for file in files) - 1e6 * megabytes
        if excess <= 0:
            return
        needed, deleted = _needed(store, {*models_in_use, *store.in_use()}), 0
        for path in sorted(stored, key=lambda path: _age(stored[path]), reverse=True):
            if excess > 0 and path.name not in needed and _age(stored[path]) > _YOUNG_SECONDS:
                for file in stored[path]:
                    excess -= file.stat().st_size
                    file.unlink()
                deleted += 1
        log.info("Deleted %d old recordings and models of calibrations, to keep within %g MB.", deleted, megabytes)
    except (OSError, ValueError, KeyError, TypeError, BcidError) as error:
        log.warning("Old calibrations in %s were not deleted: %s.", store.folder, reason(error).rstrip("."))


def _stored(store: Store) -> dict[Path, list[Path]]:
    """Each recording and model, with the files that it consists of."""
    paths = [path for path in store.folder.glob("recordings/*") if _OF_CALIBRATION.fullmatch(path.name)]
    paths += store.folder.glob("models/*.history/[!.]*.npz")
    suffixes = {".vhdr": (".eeg", ".vmrk", ".vhdr"), ".npz": (".npz",)}
    return {path: [each for each in map(path.with_suffix, suffixes[path.suffix]) if each.is_file()] for path in paths}


def _age(files: Collection[Path]) -> float:
    return time.time() - max((file.stat().st_mtime for file in files), default=0.0)


def _needed(store: Store, models: Collection[Path]) -> set[str]:
    """By name: the models in use, the one before each, what they learnt from, and what `--more` adds to."""
    names = set()
    for model in filter(Path.is_file, models):
        names |= {model.name, *(each.path.name for each in earlier_models(model)[:1])}
        names |= {Path(path).name for path in load_model(model).summary.get("recordings", ())}
    for manifest in store.folder.glob("recordings/*.sitting.json"):
        names |= set(json.loads(manifest.read_text(encoding="utf-8-sig"))["recordings"])
    return names
