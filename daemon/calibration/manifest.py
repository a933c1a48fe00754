"""The file that lists what a decoder's last calibration recorded, so that `calibrate --more` can add to it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bcid.core.errors import BcidError, UsageError
from bcid.core.files import write_atomically
from bcid.daemon.calibration.options import CalibrationOptions
from bcid.daemon.configuration.store import Store


@dataclass(frozen=True)
class Manifest:
    """Recordings of one task. They are named without their folder, which is that of the manifest."""

    kind: str
    task: dict[str, str]  # see `CalibrationOptions.task`
    recordings: list[str] = field(default_factory=list)
    executed: list[str] = field(default_factory=list)  # those of real movement

    def save(self, path: Path) -> None:
        """Replace the manifest in one step."""
        write_atomically(path, json.dumps(asdict(self), indent=1).encode(), sync=False)


def manifest_path(store: Store, name: str) -> Path:
    """Where the manifest of this decoder's last calibration is."""
    return store.folder / "recordings" / f"{name}.sitting.json"


def continued(path: Path, kind: str, given: Mapping[str, object]) -> tuple[CalibrationOptions, Manifest]:
    """The last calibration, and the options for another of the same task."""
    afresh = "Calibrate without --more."
    try:
        last = Manifest(**json.loads(path.read_text(encoding="utf-8-sig")))
        missing = [name for name in last.recordings if not (path.parent / name).is_file()]
        inherited = {**last.task, **given}
    except FileNotFoundError:
        raise BcidError(f"There is no earlier calibration of this decoder to add to. {afresh}") from None
    except (OSError, ValueError, TypeError) as error:
        raise BcidError(f"The last calibration's list of recordings, {path}, cannot be read. {afresh}") from error
    if last.kind != kind:
        raise UsageError(f"The last calibration of this decoder was of the kind {last.kind}, not {kind}. {afresh}")
    if missing:
        gone = path.parent / missing[0]
        raise BcidError(f"{gone} of the last calibration is gone. Put it back, or leave out --more.")
    options = CalibrationOptions.of(kind, inherited)
    for name, value in options.task.items():
        if value != last.task.get(name):
            raise UsageError(f"The last calibration had --{name} {last.task.get(name)}. Leave out --{name}, or --more.")
    return options, last
