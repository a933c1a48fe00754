"""The user's data folder: calibrated models and recordings."""

from datetime import datetime
from pathlib import Path

from bcid.core.errors import UsageError
from bcid.core.files import unused_path
from bcid.core.history import PREVIOUS_SUFFIX
from bcid.core.paths import data_dir


class Store:
    """One folder with `models` and `recordings` in it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def model_path(self, name: str) -> Path:
        """Where the model in use under this name is kept."""
        if not name or len(name) > 64 or not all(char.isalnum() or char in "-_ " for char in name):
            raise UsageError(f"'{name[:70]}' cannot name a decoder. Use up to 64 letters, digits, - and _.")
        return self.folder / "models" / f"{name}.npz"

    def in_use(self) -> list[Path]:
        """The models that are loaded at every start."""
        paths = (self.folder / "models").glob("[!.]*.npz")
        return sorted(path for path in paths if not path.name.endswith(PREVIOUS_SUFFIX))

    def all_models(self) -> list[Path]:
        """Those, every model that a calibration has made, and those that were once in use; each sort newest first."""
        paths = [*self.folder.glob("*/[!.]*.npz"), *self.folder.glob("models/*.history/[!.]*.npz")]
        return sorted(paths, key=lambda path: (len(path.parts), path.parent.name, -path.stat().st_mtime))

    def new_recording(self, name: str) -> Path:
        """A name that is free."""
        return unused_path(self.folder / "recordings" / f"{datetime.now():%Y%m%d-%H%M%S}-{name}.vhdr", ".eeg", ".vmrk")


def stores(configured: Path | None, all_simulated: bool) -> tuple[Store, Store]:
    """The daemon's own store, and the one for what is calibrated on the simulator.

    The second is kept apart, so that trying bcid out never replaces a person's model.
    """
    simulated = Store((configured or data_dir()) / "simulated")
    if configured is None and all_simulated:
        return simulated, simulated
    return Store(configured or data_dir()), simulated
