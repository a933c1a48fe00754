"""The user's data folder: calibrated models, their predecessors, and recordings."""

from datetime import datetime
from pathlib import Path

from bcid.core.errors import BcidError, UsageError
from bcid.core.files import unused_path, write_atomically
from bcid.core.paths import data_dir
from bcid.decoders.registry import load_model

_PREVIOUS = ".previous.npz"


class Store:
    """What comes from the simulator is kept apart, so that trying bcid out never replaces a person's model."""

    def __init__(self, folder: Path | None, simulated: bool) -> None:
        self.folder = folder or (data_dir() / "simulated" if simulated else data_dir())

    def model_path(self, name: str) -> Path:
        """Where the model in use under this name is kept."""
        if not name or len(name) > 64 or not all(char.isalnum() or char in "-_ " for char in name):
            raise UsageError(f"'{name[:70]}' cannot name a decoder. Use up to 64 letters, digits, - and _.")
        return self.folder / "models" / f"{name}.npz"

    def in_use(self) -> list[Path]:
        """The models that are loaded at every start."""
        return sorted(path for path in (self.folder / "models").glob("[!.]*.npz") if not path.name.endswith(_PREVIOUS))

    def all_models(self) -> list[Path]:
        """Those, their predecessors, and every model that a calibration has made, newest first."""
        return sorted(self.folder.glob("*/[!.]*.npz"), key=lambda path: (path.parent.name, -path.stat().st_mtime))

    def new_recording(self, name: str) -> Path:
        """A name that is free."""
        return unused_path(self.folder / "recordings" / f"{datetime.now():%Y%m%d-%H%M%S}-{name}.vhdr", ".eeg", ".vmrk")


def install(candidate: Path, path: Path) -> None:
    """Make a copy of `candidate` the model at `path`, keeping the one that was there."""
    content = candidate.read_bytes()
    if path.is_file() and (current := path.read_bytes()) != content:
        write_atomically(previous_of(path), current)
    write_atomically(path, content)


def previous_of(path: Path) -> Path:
    """Where a model's predecessor is kept."""
    return path.with_name(path.stem + _PREVIOUS)


def restore(path: Path) -> None:
    """Swap a model with its predecessor."""
    if not previous_of(path).is_file():
        raise BcidError(f"There is no earlier model beside {path}. One is kept when a calibration replaces a model.")
    load_model(previous_of(path))
    install(previous_of(path), path)
