"""A real `bcid talk` at a scorer's daemon."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


def environment_of(socket: Path) -> dict[str, str]:
    """For a client of the daemon at this socket. It has no PATH and no desktop, so that it makes no sound."""
    folders = {f"XDG_{name}_HOME": str(socket.parent) for name in ("CONFIG", "DATA", "STATE")}
    buses = {f"DBUS_{name}_BUS_ADDRESS": f"unix:path={socket.parent}/no-bus" for name in ("SESSION", "SYSTEM")}
    kept = {name: os.environ[name] for name in ("PYTHONPATH", "HOME", "HF_HOME") if name in os.environ}
    return {**folders, **buses, **kept, "BCID_SOCKET": str(socket), "PATH": ""}


@contextlib.contextmanager
def talk_at(socket: Path, config: Path | None = None) -> Iterator[None]:
    command = [Path(sys.executable).with_name("bcid"), "talk", *(("--config", config) if config else ())]
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, env=environment_of(socket), stdin=nowhere, stdout=nowhere) as talk:
        try:
            yield
        finally:
            talk.terminate()
