"""Calls by the real page's flashes, among seeded faults: ./run bench chaos_home [FAULTS [SEED]]

It runs in real time, about three seconds for each fault. `tests/support/home_chaos.py` has the rules, and
`home_faults.py` the faults. Each problem goes to stderr as it is found.
"""

import contextlib
import statistics
import sys

from tests.support import people, rig
from tests.support.home_chaos import HomeChaos

MOST_LEFT = {"stored_kb": 1000, "browser_profile_kb": 30_000, "temporary_files": 10}  # whatever the number of faults


def main(count: int = 1000, seed: int = 0) -> None:
    with rig.scratch() as folder, contextlib.chdir(folder):
        people.trained("p300").save(folder / "p300.npz")
        with HomeChaos(folder / "p300.npz", seed) as chaos:
            while chaos.done.total() < count:
                known = len(chaos.problems)
                chaos.live()
                print(f"{chaos.done.total()} faults", *chaos.problems[known:], sep="\n", file=sys.stderr, flush=True)
            usage = chaos.finish()
    figures = {"faults": chaos.done.total(), "kinds": len(chaos.done), "flashes": chaos.user.flashes, **chaos.counts}
    for name, waits in chaos.waits.items():
        figures[f"seconds_{name}"] = [round(each(waits or [0]), 1) for each in (statistics.median, max)]
    is_small = all(usage[name] <= most for name, most in MOST_LEFT.items())
    rig.report(figures | usage | {"problems": chaos.problems}, is_small and not chaos.problems)


if __name__ == "__main__":
    rig.run_benchmark(lambda: main(*map(int, sys.argv[1:])))
