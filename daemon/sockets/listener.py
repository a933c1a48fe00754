"""The listening socket, which only one daemon may own."""

import contextlib
import fcntl
import os
import socket
from collections.abc import Iterator
from pathlib import Path

from bcid.core.errors import BcidError, reason
from bcid.core.paths import socket_path
from bcid.core.systemd import activated_socket


@contextlib.contextmanager
def listen(path: Path) -> Iterator[socket.socket]:
    """The socket that systemd passed, or a new one at `path` that only this user can reach."""
    if passed := activated_socket():
        with passed:
            yield passed
        return
    with contextlib.ExitStack() as stack:
        try:
            _make_folder(path)
            # The lock settles a race between two daemons that both find a stale socket.
            lock = os.open(path.with_name(path.name + ".lock"), os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
            stack.callback(os.close, lock)
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            _claim(path, lock)
            listener.bind(str(path))
            stack.callback(path.unlink, missing_ok=True)
            path.chmod(0o600)  # nobody can connect before `listen`
            listener.listen(128)
        except OSError as error:
            raise BcidError(f"Cannot listen at {path}: {reason(error)}. Choose another place with --socket.") from error
        yield listener


def _make_folder(path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if path.parent.name in ("bcid", f"bcid-{os.getuid()}") and path == socket_path():
        if path.parent.stat().st_uid != os.getuid():
            raise BcidError(f"{path.parent} belongs to another user. Remove it, or choose another place with --socket.")
        path.parent.chmod(0o700)


def _claim(path: Path, lock: int) -> None:
    taken = BcidError(f"A daemon is already running at {path}. Stop it first, or give this one another --socket.")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise taken from None
    if os.path.lexists(path):
        if not path.is_socket():
            raise BcidError(f"{path} exists and is not a socket. Move it away, or choose another --socket.")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            if probe.connect_ex(str(path)) == 0:
                raise taken
        path.unlink()
