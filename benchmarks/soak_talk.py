"""Three days by flashes, with talk, the page and the routes for help: ./run bench soak_talk DATA/p300/PERSON [HOURS]

The person is that of `scorers/attend.py`, whose few minutes of real EEG come round again and again. Once an hour they
call, say a phrase or spell a sentence. Then they stop following, in the middle of whatever board is open, and take no
notice for the rest of the hour. The carer acknowledges each call by the button on the phone.

The signal runs as fast as it is decoded. No browser can flash that fast, so the scorer shows the flashes, and the real
page draws all else. `./run bench standby` has the page flash for hours. An hour's figures go to stderr as it ends.
"""

import argparse
import contextlib
import json
import os
import socket
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from bcid.clients.talk.call import COMING
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.dialogue import CALL
from bcid.clients.talk.tour import Errand, Tour, speaking
from bcid.core.errors import UsageError
from benchmarks.day_flashes import PHRASE, FlashDay, sentences_of
from benchmarks.scorers import attend
from benchmarks.spelling import SENTENCES
from tests.support import rig
from tests.support.home import Home, is_level

_CALL = Errand({FIRST_BOARD: CALL})
_WORDS_OF_A_CALL = {"Help, please", "The call was sent.", COMING}
_LONGEST_ERRAND, _PACE = 900, 8  # seconds of signal, and its speed while talk is at work


def errands() -> Iterator[Errand]:
    """Every other one is a call."""
    for sentence in cycle(sentences_of(SENTENCES, 0)):
        yield from (_CALL, PHRASE, _CALL, speaking(sentence))


class Days:
    """The person's errands, and the count of what went right and wrong."""

    def __init__(self, home: Home, day: FlashDay) -> None:
        self._home, self._day = home, day
        self.counts = Counter[str]()
        self.unwanted_words: list[str] = []

    def live_an_hour(self, errand: Errand) -> None:
        day, home = self._day, self._home
        end, rung, spoken = day.t + 3600, len(home.phone.told("CALL")), len(home.spoken)
        is_done = day.follow(Tour([errand]), _LONGEST_ERRAND) < _LONGEST_ERRAND
        day.follow(None, 600)
        has_rung = len(home.phone.told("CALL")) > rung
        self._acknowledge()
        day.follow(None, end - day.t)
        self._acknowledge()
        self.counts["errands"] += 1
        self.counts["errands_done"] += is_done
        self.counts["calls"] += errand is _CALL
        self.counts["calls_that_rang"] += errand is _CALL and has_rung
        wanted = {errand.text or errand.route.get("Care", ""), *(_WORDS_OF_A_CALL if errand is _CALL else ())}
        wanted = {words.lower() for words in wanted}
        self.unwanted_words += [words for words in home.spoken[spoken:] if words.lower().strip() not in wanted]

    def _acknowledge(self) -> None:
        if self._day.daemon.request("status")["call"]:
            self._home.tap_on_phone()
            rig.until(lambda: self._day.follow(None, 1) and not self._day.daemon.request("status")["call"], "the tap")


def soak(subject: Path, hours: int, home: Home) -> None:
    model = attend.train(subject, argparse.Namespace(task="answer", models=home.folder, extra=[]))
    watcher = attend.Watcher(subject, 3600 * (hours + 1), True, np.random.default_rng(0))
    Path("c.toml").write_text(home.settings())
    server = home.enter_context(contextlib.closing(rig.RdaServer()))
    daemon = home.enter_context(rig.Daemon(home.folder, "--config", "c.toml", "--source", server.url, "--model", model))
    amplifier, link = home.enter_context(server.listener.accept()[0]), home.enter_context(socket.socket(socket.AF_UNIX))
    amplifier.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.connect(os.environ["BCID_SOCKET"])
    daemon.client.close()
    day = FlashDay(watcher, attend.Connection(amplifier, link), _PACE)
    talk = home.enter_context(rig.Process(home.folder, "talk", "--page", "--config", "c.toml"))
    day.settle()
    days, readings = Days(home, day), []
    for hour, errand in zip(range(1, hours + 1), errands(), strict=False):
        days.live_an_hour(errand)
        readings.append(home.usage(daemon.pid, talk.pid))
        counts = {"hours": hour, **days.counts, "false_calls": day.false_calls, "false_wakes": day.false_wakes}
        counts |= {"unwanted_words": days.unwanted_words, "faults_told": home.phone.told("FAULT"), "flashes": day.shown}
        print(json.dumps(counts | readings[-1]), file=sys.stderr, flush=True)
    usage = rig.second_and_last_quarter(readings)
    is_true = days.counts["calls_that_rang"] == days.counts["calls"] and not (day.false_calls or days.unwanted_words)
    rig.report(counts | usage, is_level(usage) and is_true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("person", type=Path, help="a folder with train.edf and test.edf")
    parser.add_argument("hours", type=int, nargs="?", default=72, choices=range(2, 169), metavar="HOURS")
    args = parser.parse_args()
    if not (subject := args.person.resolve()).joinpath("test.edf").is_file():
        raise UsageError(f"{subject} has no test.edf. Name one person's folder, such as DATA/p300/gtec01.")
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with rig.scratch() as folder, contextlib.chdir(folder), Home() as home:
        soak(subject, args.hours, home)


if __name__ == "__main__":
    rig.run_benchmark(main)
