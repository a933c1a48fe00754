"""Where the socket, the config and the user's data live."""

import os
from pathlib import Path

from bcid.core.errors import UsageError


def expand_home(path: str | os.PathLike[str]) -> Path:
    """A path with a leading `~` or `~user` filled in."""
    try:
        return Path(path).expanduser()
    except (RuntimeError, ValueError):
        raise UsageError(f"'{path}' names no user's home folder. For your own, begin the path with ~/") from None


def socket_path(given: str | os.PathLike[str] | None = None) -> Path:
    """The given path, else `BCID_SOCKET`, else `bcid/bcid.sock` in the runtime folder."""
    if chosen := given or os.environ.get("BCID_SOCKET"):
        return expand_home(chosen)
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        return Path(runtime, "bcid", "bcid.sock")
    return Path(os.environ.get("TMPDIR", "/tmp"), f"bcid-{os.getuid()}", "bcid.sock")


def config_path() -> Path:
    """The config that is read when no other is named."""
    import platformdirs

    return platformdirs.user_config_path("bcid") / "config.toml"


def chosen_config(given: Path | None) -> Path | None:
    """The given config, else the default one if it exists."""
    return given or (config_path() if config_path().exists() else None)


def xdg_config_dir() -> Path:
    """The folder in which systemd and the desktop look for the user's own units and autostart entries."""
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


def data_dir() -> Path:
    """The default home of models, recordings and typed text."""
    import platformdirs

    return platformdirs.user_data_path("bcid")


def state_dir() -> Path:
    """The home of small files that must outlive a process, such as the emergency stop's latch."""
    import platformdirs

    return platformdirs.user_state_path("bcid")
