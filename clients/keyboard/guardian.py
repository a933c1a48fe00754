"""A watchdog process, which releases the keys if the keyboard client is killed or frozen while it holds them."""

import contextlib
import os
import select
import signal
from collections.abc import Callable, Iterator, Sequence

from bcid.clients.keyboard.backends import Keyboard

_PATIENCE = 1.0  # seconds without a sign of life, after which the client counts as frozen


@contextlib.contextmanager
def guarded(backend: type[Keyboard], keys: Sequence[str]) -> Iterator[Callable[[], None]]:
    """Start the watchdog. Gives a function to call several times a second, to show that this process is alive."""
    if not backend.outlives_us:
        yield lambda: None
        return
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.close(writing)
            _watch(reading, backend, keys)
        finally:
            os._exit(0)
    os.close(reading)
    os.set_blocking(writing, False)

    def still_alive() -> None:
        with contextlib.suppress(OSError):
            os.write(writing, b".")

    try:
        yield still_alive
    finally:
        os.close(writing)
        os.waitpid(child, 0)


def _watch(pipe: int, backend: type[Keyboard], keys: Sequence[str]) -> None:
    os.setsid()  # a signal to the whole process group must not take the guardian along
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    keyboard = backend()
    while True:
        if not select.select([pipe], [], [], _PATIENCE)[0]:
            keyboard.release(keys)
        if not os.read(pipe, 4096):
            keyboard.release(keys)
            return
