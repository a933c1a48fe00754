"""The clock for ages and timeouts."""

import time

# CLOCK_MONOTONIC stands still while a Linux laptop sleeps, which would make old data look fresh on waking.
_CLOCK: int = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def now() -> float:
    """Seconds on a clock that never steps back and counts time spent suspended."""
    return time.clock_gettime(_CLOCK)


def from_monotonic(seconds: float) -> float:
    """A reading of CLOCK_MONOTONIC since the last sleep, as a reading of `now`."""
    return seconds + now() - time.clock_gettime(time.CLOCK_MONOTONIC)
