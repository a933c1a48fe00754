"""The part of `./run bench day` for a folder of P300 recordings, such as data/p300.

The person is that of `scorers/attend.py`, with no switch, so `call` and `wake` flash all through standby. They take
3 s to read each board. Letters are counted from a sentence's first question to its menu, and only the right ones.
"""

import argparse
import random
import re
import time
from collections import deque
from pathlib import Path

import numpy as np

from bcid.clients.spelling.speller import SPELLING_QUESTION
from bcid.clients.spelling.vouching import common_start
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.dialogue import CALL
from bcid.clients.talk.standby import AGAIN_QUESTION, WAKE_QUESTION
from bcid.clients.talk.tour import Errand, Tour
from bcid.clients.talk.writing import TEXT_BOARD
from benchmarks.real_talk import talk_at
from benchmarks.scorers import attend

AIMS = {"call_seconds": 25.0, "phrase_seconds": 45.0, "letters_per_min": 15.0}
READING_SECONDS, SPELLING_SECONDS, LIMIT_SECONDS = 3.0, 480.0, 240.0
PHRASE = Errand({FIRST_BOARD: "say", "Phrases": "Care", "Care": "I am thirsty"})


class FlashDay(attend.Screen):
    """One person at one talk. Between two questions the signal runs at `pace` times real time, as talk is at work."""

    def __init__(self, watcher: attend.Watcher, daemon: attend.Connection, pace: float = 1.0) -> None:
        super().__init__(watcher, daemon)
        self._pace = pace
        self.question: dict | None = None
        self._dealt: deque[dict] = deque()
        self._opened_at = self.spelling_seconds = 0.0
        self._is_spelling = False
        self.false_wakes = self.false_calls = 0

    def follow(self, tour: Tour | None, seconds: float) -> float:
        """Play until the tour is over, or take no notice if there is none. Returns the seconds that it took."""
        began, wanted, decided_for = self.t, None, None
        while self.t < began + seconds and not (tour and tour.finished):
            before = self.t
            for message in self._advance():
                self._hear(message, tour)
            if self.question is None:
                time.sleep((self.t - before) / self._pace)
            elif tour and decided_for != self.question["ask"]:
                tour.look(self.daemon.request("status"))
                decided_for = self.question["ask"]
                wanted = tour.wanted(self.question["question"], self.question["options"])
            if self._dealt and self.t >= self._opened_at + READING_SECONDS:
                self._show(self._dealt.popleft(), wanted)
            self.spelling_seconds += (self.t - before) * self._is_spelling
        return self.t - began

    def _hear(self, message: dict, tour: Tour | None) -> None:
        if message["type"] == "question":
            self._opened_at = self._opened_at if self.question else self.t
            self.question, self._is_spelling = message, message["question"] == SPELLING_QUESTION
        elif message["type"] == "flash":
            self._dealt.append(message)
        elif message["type"] == "answer":
            self.question = None
            self._dealt.clear()
            if tour and not tour.finished:
                tour.hear(message)
            elif message["choice"] and message["question"] != WAKE_QUESTION:
                self.false_calls += message["choice"] == CALL
                self.false_wakes += message["question"] == AGAIN_QUESTION and message["choice"] != CALL

    def settle(self) -> None:
        """Acknowledge any call, and end each board until talk is in standby."""
        self.follow(None, 1)
        self.daemon.request("call.acknowledge")
        while not (self.question and self.question["question"] == WAKE_QUESTION):
            if self.question:
                self.daemon.link.sendall(b'{"id":0,"method":"ask.cancel"}\n')
            self.follow(None, 1)


def sentences_of(path: Path, seed: int) -> list[str]:
    """In a random order: those of small letters alone, once capitals and a last mark are taken off."""
    lines = (line.split("\t")[-1].strip().lower().rstrip(".?!") for line in path.read_text().splitlines())
    plain = [line for line in lines if re.fullmatch(r"[a-z' ]+", line)]
    return random.Random(seed).sample(plain, len(plain))


def live(subject: Path, args: argparse.Namespace) -> dict[str, float]:
    dice, idle = np.random.default_rng([args.seed, *subject.name.encode()]), 60 * args.idle_minutes
    errands = [("call", Errand({FIRST_BOARD: CALL}))] * args.calls + [("phrase", PHRASE)] * args.calls
    watcher = attend.Watcher(subject, len(errands) * (idle + 2 * LIMIT_SECONDS) + 4 * SPELLING_SECONDS, True, dice)
    model = attend.train(subject, argparse.Namespace(task="answer", models=args.models, extra=[]))
    times: dict[str, list[float]] = {"call": [], "phrase": []}
    with attend.connected([model]) as daemon, talk_at(Path(daemon.link.getpeername()), args.talk_config):
        day = FlashDay(watcher, daemon)
        for name, errand in errands if set(args.errands) - {"sentence"} else ():
            day.settle()
            day.follow(None, idle * dice.uniform(0.9, 1.1))
            times[name].append(day.follow(Tour([errand]), LIMIT_SECONDS))
        letters, day.spelling_seconds, end = 0, 0.0, day.t + 3 * SPELLING_SECONDS
        for sentence in sentences_of(args.sentences, int(dice.integers(1 << 30))):
            if day.spelling_seconds >= SPELLING_SECONDS or day.t > end:
                break
            tour = Tour([Errand({FIRST_BOARD: "spell", TEXT_BOARD: "save"}, sentence)])
            day.follow(tour, min(SPELLING_SECONDS, end - day.t))
            letters += len(common_start(tour.written, sentence + " "))
    return {
        **{f"{name}_seconds": round(float(np.median(each)), 1) for name, each in times.items() if each},
        "letters_per_min": round(60 * letters / max(day.spelling_seconds, 1), 1),
        "idle_seconds": idle * sum(map(len, times.values())),
        "false_wakes": day.false_wakes,
        "false_calls": day.false_calls,
    }


def summary(rows: list[dict[str, float]]) -> tuple[dict[str, float], bool]:
    """The figures, and whether they meet the aims."""
    figures = {f"median_{key}": float(np.median([row[key] for row in rows])) for key in AIMS if key in rows[0]}
    figures |= {key: sum(row[key] for row in rows) for key in ("false_wakes", "false_calls", "idle_seconds")}
    is_quick = all(figures.get(f"median_{key}", 0) <= AIMS[key] for key in ("call_seconds", "phrase_seconds"))
    return figures, is_quick and figures["median_letters_per_min"] >= AIMS["letters_per_min"]
