"""Where the socket, the config and the user's data live."""

import os
from pathlib import Path


def socket_path(given: str | os.PathLike[str] | None = None) -> Path:
    """The given path, else `BCID_SOCKET`, else `bcid/bcid.sock` in the runtime folder."""
    if chosen := given or os.environ.get("BCID_SOCKET"):
        return Path(chosen).expanduser()
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        return Path(runtime, "bcid", "bcid.sock")
    return Path(os.environ.get("TMPDIR", "/tmp"), f"bcid-{os.getuid()}", "bcid.sock")


def config_path() -> Path:
    """The config that is read when no other is named."""
    import platformdirs

    return platformdirs.user_config_path("bcid") / "config.toml"


def data_dir() -> Path:
    """The default home of models, recordings and typed text."""
    import platformdirs

    return platformdirs.user_data_path("bcid")


def state_dir() -> Path:
    """The home of small files that must outlive a process, such as the emergency stop's latch."""
    import platformdirs

    return platformdirs.user_state_path("bcid")
