"""The systemd user units and the udev rules, by which everything works again after a reboot."""

import shutil
import subprocess
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path

from bcid.clients.install import SELF
from bcid.core.errors import UsageError
from bcid.core.files import write_atomically
from bcid.core.paths import xdg_config_dir

UNITS = ("bcid.socket", "bcid.service", "bcid-keys.service", "bcid-orthosis.service")
UDEV_RULES = "70-bcid.rules"
_STAMP = "# Written by `bcid service install`. To change it, use `systemctl --user edit`.\n"


def shipped(name: str) -> str:
    """The text of a unit's template, or of the udev rules."""
    return resources.files("bcid.systemd").joinpath(name).read_text()


def path_of(unit: str) -> Path:
    """Where a unit's file goes."""
    return xdg_config_dir() / "systemd" / "user" / unit


def _link_of(unit: str) -> Path:
    """The link that enables a unit. Making it ourselves works where no user manager is running, as over SSH."""
    return path_of(f"{'sockets' if unit.endswith('.socket') else 'default'}.target.wants") / unit


def _is_ours(unit: str) -> bool:
    return path_of(unit).is_file() and path_of(unit).read_text().startswith(_STAMP)


def _quoted(word: str, *, is_program: bool = False) -> str:
    """One word of a unit's command line, in which systemd would otherwise act on %, $, quotes and spaces."""
    if not word.isprintable():
        raise UsageError(f"{word!r} holds a control character, which a unit file cannot. Leave it out.")
    escaped = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    escaped = escaped if is_program else escaped.replace("$", "$$")
    return escaped if word and escaped == word and not set(word) & set(" ';") else f'"{escaped}"'


def unit_text(unit: str, arguments: Sequence[str]) -> str:
    """The unit that runs bcid with these further arguments. Raises if somebody else's file is in its place."""
    if path_of(unit).is_file() and not _is_ours(unit):
        raise UsageError(f"{path_of(unit)} exists, and was not written by bcid. Move it away first.")
    program = " ".join([_quoted(SELF[0], is_program=True), *SELF[1:]])
    words = "".join(f" {_quoted(word)}" for word in arguments)
    return _STAMP + shipped(unit).replace("@BCID@", program).replace("@ARGUMENTS@", words)


def systemctl(*words: str) -> bool:
    """Run `systemctl --user`. Returns whether that worked."""
    program = shutil.which("systemctl")
    return program is not None and subprocess.run([program, "--user", *words], capture_output=True).returncode == 0


def install(texts: Mapping[str, str]) -> None:
    """Write and enable these units, given by name, and remove our others."""
    remove([unit for unit in UNITS if unit not in texts])
    for unit, text in texts.items():
        write_atomically(path_of(unit), text.encode())
        _link_of(unit).parent.mkdir(exist_ok=True)
        _link_of(unit).unlink(missing_ok=True)
        _link_of(unit).symlink_to(path_of(unit))


def remove(units: Sequence[str] = UNITS) -> list[str]:
    """Stop and delete those of these units that bcid wrote. Returns their names."""
    if ours := [unit for unit in units if _is_ours(unit)]:
        systemctl("stop", *ours)
    for unit in ours:
        _link_of(unit).unlink(missing_ok=True)
        path_of(unit).unlink()
    return ours
