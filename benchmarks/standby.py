"""What standby by flashes costs in real time, and whether its memory stays level: ./run bench standby [MINUTES]

The daemon runs on the simulator, whose person takes no notice, and the real page flashes in the installed browser.
"""

import contextlib
import sys
import time
from pathlib import Path

import psutil

from tests.support import flashing, people, rig
from tests.support.home import Home, browser_of, is_level

MOST_CORE_SHARE = 0.15
_WARMING_SECONDS, _READINGS = 20, 40


def cpu_seconds(daemon: int, talk: int) -> dict[str, float]:
    """The processor time that each part has used so far."""
    browser = sum(rig.cpu_seconds(each.pid) for each in browser_of(talk))
    return {"daemon": rig.cpu_seconds(daemon), "talk": rig.cpu_seconds(talk), "browser": browser}


def main(minutes: float = 10) -> None:
    with rig.scratch() as folder, contextlib.chdir(folder), Home() as home:
        people.trained("p300").save(folder / "p300.npz")
        Path("c.toml").write_text(home.settings())
        flags = "--config", "c.toml", "--source", flashing.WATCHER, "--model", "p300.npz"
        daemon = home.enter_context(rig.Daemon(folder, *flags))
        talk = home.enter_context(rig.Process(folder, "talk", "--page", "--config", "c.toml"))
        rig.until(lambda: daemon.client.status()["flashes"], "flashes in standby", 90)
        time.sleep(_WARMING_SECONDS)
        browser, before, readings = browser_of(talk.pid)[0], cpu_seconds(daemon.pid, talk.pid), []
        for _ in range(_READINGS):
            time.sleep(60 * minutes / _READINGS)
            readings.append(home.usage(daemon.pid, talk.pid))
            print(readings[-1], file=sys.stderr, flush=True)
        shares = {
            name: (after - before[name]) / 60 / minutes for name, after in cpu_seconds(daemon.pid, talk.pid).items()
        }
        is_same_browser = browser.is_running() and browser.status() != psutil.STATUS_ZOMBIE
        notices = [each["title"] for each in home.phone.notices]
    usage = rig.second_and_last_quarter(readings)
    figures = {f"core_{name}": round(share, 3) for name, share in (shares | {"all": sum(shares.values())}).items()}
    figures |= usage | {"minutes": minutes, "same_browser": is_same_browser, "notices": notices}
    rig.report(figures, is_same_browser and is_level(usage) and not notices and figures["core_all"] < MOST_CORE_SHARE)


if __name__ == "__main__":
    rig.run_benchmark(lambda: main(*map(float, sys.argv[1:])))
