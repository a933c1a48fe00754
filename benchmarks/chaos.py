"""Seeded faults against a real daemon, keyboard client and talk: ./run bench chaos [FAULTS [SEED [TALK_FAULTS]]]"""

import contextlib
import sys

from tests.support import people, rig
from tests.support.chaos import Chaos
from tests.support.talk_chaos import BLOCKING, HARMLESS, TalkChaos

PATIENCE, LATEST_NOTICE = 60, 75  # seconds


def main(count: int = 1000, seed: int = 0, talk_count: int = len(BLOCKING + HARMLESS)) -> None:
    """About three seconds for each fault, and one to ten minutes for each of talk's."""
    with rig.scratch() as folder:
        (chaos := Chaos(folder, seed)).run(count)
    figures = {"faults": chaos.done.total(), "events_checked": chaos.events, "recordings_opened": chaos.files}
    problems = chaos.broken + chaos.late
    with rig.scratch() as folder, contextlib.chdir(folder):
        people.trained("switch").save(folder / "switch.npz")
        with TalkChaos(folder / "switch.npz", PATIENCE) as talk:
            try:
                talk.run(talk_count, seed)
            except (AssertionError, TimeoutError) as error:
                problems.append(f"With talk: {error}")
    if talk.slowest_notice > LATEST_NOTICE:
        problems.append("A fault was told too late.")
    figures |= {"talk_faults": talk_count, "slowest_notice_s": round(talk.slowest_notice, 1)}
    rig.report(figures | {"slowest_return_s": round(chaos.slowest, 2), "problems": problems}, not problems)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
