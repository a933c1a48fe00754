"""A log that cannot stall a control loop or fill a disk."""

import contextlib
import logging
import logging.handlers
import queue
from collections import OrderedDict
from collections.abc import Iterator

from bcid.core.clock import now
from bcid.core.text import printable

_REMEMBERED = 256  # different lines whose repeats are counted


class Throttle(logging.Filter):
    """Logs a repeated line the first 4 times, then the 8th, 16th... An hour without it resets the count."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: OrderedDict[str, tuple[int, float]] = OrderedDict()

    def filter(self, record: logging.LogRecord) -> bool:
        text = printable(record.getMessage())
        count, last = self._seen.pop(text, (0, 0.0))
        count = count + 1 if now() - last < 3600 else 1
        self._seen[text] = count, now()
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        record.msg, record.args = text if count < 4 else f"{text} ({count} times so far)", ()
        return count < 4 or count & (count - 1) == 0


@contextlib.contextmanager
def logging_to_stderr(throttled: bool = True) -> Iterator[None]:
    """Lines are written by a thread of their own, and are dropped if nobody takes them."""
    lines: queue.Queue[logging.LogRecord] = queue.Queue(1000)
    writer = logging.StreamHandler()
    writer.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handler = logging.handlers.QueueHandler(lines)
    if throttled:
        handler.addFilter(Throttle())
    logging.raiseExceptions = False
    logger = logging.getLogger("bcid")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    listener = logging.handlers.QueueListener(lines, writer)
    listener.start()
    try:
        yield
    finally:
        logger.removeHandler(handler)
        with contextlib.suppress(queue.Full):
            listener.stop()
