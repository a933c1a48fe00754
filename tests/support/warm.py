"""`bcid WORDS` in a process of its own, forked from one that has already imported the daemon.

Importing scipy takes over a second of processor time, which is more than most daemons in tests use in their lives.
What measures a start, memory or the program's last moments needs `rig.Process` instead.
"""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Self

from tests.support.rig import Logged, connect

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["bcid.daemon.daemon", "bcid.clients.cli.main", "psutil"])


def _become_bcid(words: list[str], environment: dict[str, str], out: Path, err: Path) -> None:
    from bcid.clients.cli.main import main

    for descriptor, path in enumerate([os.devnull, out, err]):
        opened = os.open(path, os.O_RDWR)
        os.dup2(opened, descriptor)
        if opened != descriptor:
            os.close(opened)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv = ["bcid", *words]
    main()


class WarmProcess(Logged):
    """Used like `rig.Process`."""

    def __init__(self, folder: Path, *words: object, env: dict[str, str] | None = None) -> None:
        self.make_files(folder)
        self.args = list(map(str, words))
        self._child = _forks.Process(target=_become_bcid, args=(self.args, dict(env or os.environ), self.out, self.err))
        with contextlib.redirect_stderr(sys.__stderr__):  # Textual's stand-in has no descriptor to hand on
            self._child.start()
        self.pid = self._child.pid

    def poll(self) -> int | None:
        """The exit code, if it has ended."""
        return self._child.exitcode

    def wait(self, timeout: float) -> int:
        """Wait for the exit code."""
        self._child.join(timeout)
        if (code := self.poll()) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return code

    def send_signal(self, number: int) -> None:
        """Send a signal, unless it has ended."""
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self) -> None:
        """End it at once."""
        self.send_signal(signal.SIGKILL)

    def __enter__(self) -> Self:
        return self


class WarmDaemon(WarmProcess):
    """Used like `rig.Daemon`."""

    def __init__(self, folder: Path, *words: object, env: dict[str, str] | None = None) -> None:
        super().__init__(folder, "serve", *words, env=env)
        self.client = connect(self)

    def __exit__(self, *_: object) -> None:
        self.client.close()
        super().__exit__()
