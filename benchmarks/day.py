"""A user's day through the real `bcid talk` and daemon: idling, calls, a phrase and a sentence.

    ./run bench day DATA

For a folder of P300 recordings, see day_flashes.py. For eegmmidb:
The person is that of `scorers/respond.py`: real EEG, spliced to follow the rounds. While idle, they are whole
recordings, imagery trials included, and take no notice. To call, they imagine a movement every 8 to 12 s until a
question opens, and then follow it. Times are seconds of signal from the wish to its fulfilment; one that is not
fulfilled counts as its limit. The signal runs as fast as it is decoded, but in real time whenever talk is at work
between two questions.

Idle time counts as bright while talk is awake, its question is lit, or it shows trouble. A phone would ring if the
user could not call for a minute, by the daemon's own rule on the signal's clock.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.dialogue import CALL
from bcid.clients.talk.loop import BRIGHT_ATTENTION
from bcid.clients.talk.tour import Errand, Tour, speaking
from bcid.core.errors import BcidError
from bcid.core.help.outage import Outage
from bcid.core.help.settings import HelpSettings
from benchmarks import day_flashes
from benchmarks.imagery_people import add_flags, models_of, people
from benchmarks.real_talk import talk_at
from benchmarks.scorers import respond
from benchmarks.scorers.command_line import measure_each
from benchmarks.spelling import SENTENCES
from tests.support.rig import report, run_benchmark

MOST_CALL_SECONDS, MOST_BRIGHT_SHARE = 120.0, 0.05
SENTENCE = "please open the window"
ERRANDS = {  # each with its limit in seconds
    "call": (Errand({FIRST_BOARD: CALL}), 600),
    "phrase": (Errand({FIRST_BOARD: "say", "Phrases": "Care", "Care": "I am thirsty"}), 1200),
    "sentence": (speaking(SENTENCE), 2400),
}
_LONGEST_RETURN = 600  # seconds in which talk must be back in standby
_BLOCK_SECONDS = respond.BLOCK / respond.RATE


class Day:
    """One person at one talk."""

    def __init__(self, sitting: respond.Sitting, idler: respond.Person) -> None:
        self._sitting, self._idler, self._idled = sitting, idler, 0
        self._round: dict | None = None
        self._status = sitting.request("status")
        self._outage = Outage()
        self.idle_seconds = self.bright_seconds = self.open_seconds = 0.0
        self.detections = self.false_wakes = self.false_calls = self.phone_rings = 0

    @property
    def is_standby(self) -> bool:
        return any(each["report"].get("state") == "standby" for each in self._status["clients"])

    @property
    def trouble(self) -> str:
        return self._status["decoders"].get("switch", next(iter(self._status["decoders"].values())))["trouble"]

    def _play(self, seconds: float) -> Iterator[dict]:
        for message in self._sitting.play(self._sitting.t + seconds):
            if message["type"] == "reply":
                continue
            if message["type"] in ("round", "answer"):
                self._round = message if message["type"] == "round" else None
            if message["type"] != "tick" or self._sitting.t % 1 == 0 or not (self._round or self.is_standby):
                self._status = self._sitting.request("status")
            if message["type"] == "tick" and not (self._round or self.is_standby):
                time.sleep(_BLOCK_SECONDS)
            yield message

    def settle(self) -> None:
        """Take no notice until talk is in standby, and acknowledge any call."""
        self._sitting.request("call.acknowledge")
        if self._round and not self._round["confirming"]:
            self._sitting.request("ask.cancel")
        for _ in self._play(_LONGEST_RETURN):
            if self.is_standby:
                return
        raise BcidError("Talk did not go to standby.")

    def idle(self, seconds: float) -> None:
        piece = self._idler.tape[self._idled :][: respond.samples(seconds)]
        self._idled += len(piece)
        self._sitting.person._splice(respond.samples(self._sitting.t), piece)
        for message in self._play(seconds):
            if message["type"] == "round" and message["confirming"]:
                self.detections += message["number"] == 1
            elif message["type"] == "answer" and message["choice"]:
                self.false_calls += message["choice"] == CALL
                self.false_wakes += message["confirming"] and message["choice"] != CALL
            elif message["type"] == "tick":
                is_lit = self._round is not None and self._round["attention"] >= BRIGHT_ATTENTION
                self.idle_seconds += _BLOCK_SECONDS
                self.open_seconds += _BLOCK_SECONDS * (self._round is not None)
                self.bright_seconds += _BLOCK_SECONDS * bool(is_lit or self.trouble or not self.is_standby)
                notice = self._outage.update(self.trouble, self._sitting.t, HelpSettings().patience, "")
                self.phone_rings += notice is not None and notice.kind == "fault"

    def run(self, errand: Errand, limit: float) -> float:
        """The seconds that it takes."""
        tour, person, began = Tour([errand]), self._sitting.person, self._sitting.t
        next_try = began + 1
        for message in self._play(limit):
            t = self._sitting.t
            if message["type"] == "round":
                tour.look(self._status)
                if wanted := tour.wanted(message["question"], message["do"]):
                    person.do(message["do"][wanted], message["from"], message["to"])
                next_try = message["to"] + 6
            elif message["type"] == "answer":
                tour.hear(message)
                if tour.finished:
                    break
            elif message["type"] == "tick" and self.is_standby and not self._round and t >= next_try:
                action = "press" if "switch" in self._status["decoders"] else "left"
                person.do(action, t, t + respond.LONGEST)
                next_try = t + person.dice.uniform(8, 12)
        seconds = self._sitting.t - began
        for _ in self._play(5):  # talk acts on the last answer
            pass
        return seconds


def live(subject: Path, args: argparse.Namespace) -> dict[str, float]:
    dice = np.random.default_rng([args.seed, int(subject.name[1:])])
    errands = [name for name in args.errands for _ in range(args.calls if name == "call" else 1)]
    idle = 60 * args.idle_minutes
    longest = sum(idle + ERRANDS[name][1] + _LONGEST_RETURN for name in errands) + _LONGEST_RETURN
    person, idler = (respond.Person(subject, *each, dice) for each in ((longest, True), (idle * len(errands), False)))
    times: dict[str, list[float]] = {name: [] for name in errands}
    with respond.sitting(person, models_of(subject, args)) as sitting, talk_at(Path(sitting.daemon.link.getpeername())):
        sitting.wait(respond.WARM_UP)
        day = Day(sitting, idler)
        for name in errands:
            day.settle()
            day.idle(idle)
            times[name].append(day.run(*ERRANDS[name]))
    counts = ("idle_seconds", "detections", "false_wakes", "false_calls", "phone_rings")
    return {
        **{f"{name}_seconds": round(float(np.median(each))) for name, each in times.items()},
        "bright_share": round(day.bright_seconds / day.idle_seconds, 4),
        "question_share": round(day.open_seconds / day.idle_seconds, 3),
        **{name: getattr(day, name) for name in counts},
    }


def summary(rows: list[dict[str, float]]) -> tuple[dict[str, float], bool]:
    """The figures, and whether they meet the aims."""
    column = {key: np.array([row[key] for row in rows], float) for key in rows[0]}
    hours = column.pop("idle_seconds").sum() / 3600
    figures = {f"median_{key}": np.median(each) for key, each in column.items() if key.endswith("_seconds")}
    figures |= {key: each.mean() for key, each in column.items() if key.endswith("_share")}
    figures |= {f"{key}_per_hour": column[key].sum() / hours for key in ("detections", "false_wakes", "false_calls")}
    figures |= {"phone_rings": column["phone_rings"].sum(), "idle_hours": hours}
    is_met = figures.get("median_call_seconds", 0) <= MOST_CALL_SECONDS and figures["bright_share"] < MOST_BRIGHT_SHARE
    return {key: round(float(value), 3) for key, value in figures.items()}, is_met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_flags(parser)
    parser.add_argument("--errands", nargs="+", choices=list(ERRANDS), default=list(ERRANDS))
    parser.add_argument("--calls", type=int, choices=range(1, 21), default=3, metavar="N", help="of each person")
    parser.add_argument("--idle-minutes", type=int, choices=range(1, 121), default=6, metavar="N", help="before each")
    parser.add_argument("--sentences", type=Path, help="for flashes; default: DATA/../sentences, or the scorers'")
    parser.add_argument("--talk-config", type=Path, help="for flashes, as to name a language model")
    args = parser.parse_args()
    watchers = sorted(path.parent for path in args.data.glob("*/train.edf"))
    args.sentences = args.sentences or next(args.data.resolve().parent.glob("sentences/*.txt"), SENTENCES)
    person_of, summary_of = (day_flashes.live, day_flashes.summary) if watchers else (live, summary)
    with people(args, watchers) as subjects:
        rows = measure_each(person_of, subjects, args, "g")
    figures, is_met = summary_of(rows)
    report({"subjects": len(rows), **figures}, is_met)


if __name__ == "__main__":
    run_benchmark(main)
