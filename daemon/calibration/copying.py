"""One trial of the calibration of flashes: the person watches a named option, and each flash gets its marker."""

import random
import string

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.messages import Answer, FlashQuestion
from bcid.daemon.asking.screens import Screens, Shown
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source
from bcid.decoders.flashes.queue import READING_SECONDS, FlashQueue
from bcid.decoders.flashes.schedule import Schedule, no_recent_flashes

OPTIONS = tuple(string.ascii_uppercase[:12])
INTERVAL = 0.1333  # seconds: eight frames of a usual screen
TRIAL_SECONDS = 11.5
_LAST_SECONDS = 1.5  # at a trial's end get no new flashes, so that the last responses are in the recording
_LOST = "The screen that showed the flashes has gone or stands still. Keep the page in front, and calibrate again."


class CopyTrials:
    """To the screen, each trial is a question like any other, which also names the option. Hold the engine's lock."""

    def __init__(self, engine: Engine, audience: Audience, screens: Screens) -> None:
        self._engine, self._audience, self._screens = engine, audience, screens
        self._question: FlashQuestion | None = None
        screens.on_shown.append(self._on_shown)

    @property
    def has_screen(self) -> bool:
        """Whether any client shows flashes."""
        return self._screens.current is not None

    def begin(self, source: Source, watched: str) -> None:
        """Begin a trial of `TRIAL_SECONDS`."""
        self.end()
        if (screen := self._screens.current) is None:
            raise BcidError(_LOST)
        self._source, self._stream, self._screen, t = source, source.streams, screen, source.step_time
        schedule = Schedule(OPTIONS, INTERVAL, random.Random(), no_recent_flashes(INTERVAL))
        self._queue, self._last_deal = FlashQueue(schedule, INTERVAL, t, 0.0), t + TRIAL_SECONDS - _LAST_SECONDS
        self._question = {
            "type": "question",
            "ask": self._screens.next_number(),
            "t": t,
            "question": f"Watch {watched}, and count its flashes",
            "options": list(OPTIONS),
            "decoders": [],
            "notice": READING_SECONDS,
            "belief": {},
            "progress": 0.0,
            "attention": 1.0,
            "confirming": False,
            "watch": watched,
        }
        self._audience.publish(self._question, only=screen.client)

    def advance(self) -> None:
        """Keep the screen supplied. Raises `BcidError` if it is lost."""
        if self._question and self._source.streams == self._stream:
            if not self._screens.is_offered(self._screen) or self._queue.is_stalled(self._source.step_time):
                raise BcidError(_LOST)
            self._deal(self._question["ask"])

    def _deal(self, ask: int) -> None:
        t = self._source.step_time
        self._queue.schedule.lay_out(self._screen.places)
        for flash in self._queue.deal(t, np.zeros(len(OPTIONS))) if t < self._last_deal else ():
            lit = [OPTIONS[number] for number in np.flatnonzero(flash.lit)]
            self._audience.publish(
                {"type": "flash", "ask": ask, "number": flash.number, "lit": lit, "interval": INTERVAL},
                only=self._screen.client,
            )

    def _on_shown(self, report: Shown) -> None:
        question = self._question
        if not (question and (question["ask"], self._screen) == (report.ask, report.screen)):
            return
        source, onset = self._source, report.onset_in(self._source)
        if onset is None or source.streams != self._stream or source.info is None:
            return
        if flash := self._queue.shown(report.number, onset, source.step_time):
            flashed = report.as_message(onset, OPTIONS, flash.lit, confirming=False, watch=question["watch"])
            label = "target" if question["watch"] in flashed["lit"] else "other"
            self._engine.record_marker(source, round(onset * source.info.rate), label)
            self._screens.tell_of_flash(source, flashed)
        self._deal(report.ask)

    def end(self) -> None:
        """End the trial, if one is under way."""
        question, self._question = self._question, None
        if question:
            answer: Answer = {
                "type": "answer",
                "ask": question["ask"],
                "t": self._source.step_time,
                "question": question["question"],
                "choice": None,
                "belief": {},
                "rounds": 0,
                "seconds": TRIAL_SECONDS,
                "confirming": False,
                "reason": "cancelled",
                "message": "That was one trial of a calibration.",
            }
            self._audience.publish(answer, only=self._screen.client)
