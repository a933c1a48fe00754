"""Seeded faults against a real daemon and a real keyboard client: ./run bench chaos [FAULTS [SEED]]"""

import sys

from tests.support import rig
from tests.support.chaos import Chaos


def main(count: int = 1000, seed: int = 0) -> None:
    """About three seconds for each fault."""
    with rig.scratch() as folder:
        (chaos := Chaos(folder, seed)).run(count)
    figures = {"faults": chaos.done.total(), "events_checked": chaos.events, "recordings_opened": chaos.files}
    problems = chaos.broken + chaos.late
    rig.report(figures | {"slowest_return_s": round(chaos.slowest, 2), "problems": problems}, not problems)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
