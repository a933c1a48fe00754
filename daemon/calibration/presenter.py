"""Shows a calibration's cues by the sample clock, and records each block to a file of its own."""

import random
from collections.abc import Callable, Iterator
from pathlib import Path

from bcid.core.errors import BcidError, UsageError, listing
from bcid.core.messages import CueDetails
from bcid.core.protocol import Phase
from bcid.daemon.calibration.scripts import CalibrationOptions, Cue, script
from bcid.daemon.configuration.store import Store
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.recording.recorder import Recorder
from bcid.daemon.sources.source import Source
from bcid.decoders.signal.quality import CURES

Show = Callable[[Phase, str, str, float, CueDetails], None]  # phase, label, text, progress
_GOOD_CHECKS, _MOST_CHECKS = 3, 45  # quality reports, which come once a second


class CuePresenter:
    """The part of a calibration that the person takes part in. Call it with the engine's lock held."""

    def __init__(self, options: CalibrationOptions, source: Source, engine: Engine, store: Store, show: Show) -> None:
        self.options, self.source = options, source
        self._engine, self._store, self._show = engine, store, show
        self._dice = random.Random(0 if source.driver.simulated else None)
        self._blocks = script(options, self._dice)
        self._total = sum(cue.seconds for block in self._blocks for cue in block.cues) + options.rest * (
            options.blocks - 1
        )
        self._elapsed = 0.0
        self.recorders: list[Recorder] = []
        self.executed: list[Path] = []
        self._steps = self._run()
        self._due = self._stream = 0
        self._cue: Cue | None = None
        self._answered = False

    def advance(self) -> bool:
        """Move on if the cue's time is up. Returns whether there is more to come."""
        source = self.source
        assert source.info is not None
        for recorder in self.recorders:
            if recorder.failure:
                raise BcidError(recorder.failure)
        if source.streams != self._stream:  # after a reconnection the samples count from 0 again
            self._stream, self._due = source.streams, source.position
        if source.position >= self._due:
            seconds = next(self._steps, None)
            if seconds is None:
                return False
            # Cues keep their mean length although they can only change between blocks.
            late = min(source.position - self._due, round(0.1 * source.info.rate))
            self._due = source.position - late + round(seconds * source.info.rate)
        return True

    def answer(self, key: str) -> None:
        """The person pressed the left or the right key."""
        if key not in ("left", "right"):
            raise UsageError("The key is left or right.")
        if self._cue and self._cue.answer == "any":
            self._engine.mark(key, [self.source])
        elif self._cue and self._cue.answer and not self._answered:
            self._answered = True
            self._engine.mark("correct" if key == self._cue.answer else "error", [self.source])

    def stop_recording(self) -> None:
        """Close the block's files, keeping what they hold."""
        for pair in [pair for pair in self._engine.recorders if pair[1] in self.recorders]:
            self._engine.recorders.remove(pair)
            pair[1].stop()

    @property
    def paths(self) -> list[Path]:
        """The recordings so far."""
        return [path for recorder in self.recorders for path in recorder.paths]

    def _run(self) -> Iterator[float]:
        """Yields the seconds of signal to wait each time."""
        yield from self._check_signal()
        for number, block in enumerate(self._blocks, 1):
            if number > 1 and self.options.rest:
                words = f"A short break: blink, swallow, move. Block {number} of {len(self._blocks)} starts by itself."
                yield from self._present("break", Cue("break", words, self.options.rest, beep=True))
            path = self._store.new_recording(f"{self.options.name}-block{number}")
            self.recorders.append(Recorder(path, self.source.info, self.source.position))
            self._engine.recorders.append((self.source, self.recorders[-1]))
            self.executed += [path] * block.executed
            for cue in block.cues:
                yield from self._present("idle" if cue.label == "idle" else "trial", cue)
            self.stop_recording()

    def _present(self, phase: Phase, cue: Cue) -> Iterator[float]:
        before, self._cue, self._answered = self._cue, cue, False
        if cue.marker:
            self._engine.mark(cue.marker, [self.source])
        simulated = self.source.driver.simulated
        if simulated and cue.steer:
            self.source.driver.steer(cue.steer)
        if cue.beep or cue.steer or not before or before[:2] != cue[:2]:
            details: CueDetails = {
                "seconds": round(cue.seconds, 2),
                "beep": cue.beep,
                "keys": bool(cue.answer),
                "steer": cue.steer,
                "left": round(self._total - self._elapsed),
            }
            self._show(phase, cue.label, cue.text, self._elapsed / self._total, details)
        yield cue.seconds
        self._elapsed += cue.seconds
        if cue.answer in ("left", "right") and not self._answered:  # no answer in time is an error
            right = simulated and self._dice.random() > 0.02 + 0.6 * float(cue.steer["drowsy"])
            self._engine.mark("correct" if right else "error", [self.source])

    def _check_signal(self) -> Iterator[float]:
        """Wait for all electrodes to be good, but not for ever: training leaves out the bad ones."""
        good, words = 0, "Checking the signal. Sit still and relax."
        for _ in range(_MOST_CHECKS):
            self._show("check", "check", words, 0.0, {})
            yield 1.0
            info = self.source.info
            assert info is not None
            graded = [
                (name, self.source.quality.get(name))
                for name, kind in zip(info.channels, info.kinds, strict=True)
                if kind != "other"
            ]
            bad = {name: found["status"] for name, found in graded if found and found["status"] != "ok"}
            good = good + 1 if self.source.quality and not bad else 0
            if good >= _GOOD_CHECKS:
                return
            worst = next(iter(bad.values()), "")
            words = (
                f"{listing(n for n in bad if bad[n] == worst)}: {worst}. {CURES[worst]}"
                if bad
                else "The signal is good."
            )
        if not self.source.quality:
            raise BcidError("The source is sampled too slowly to decode. Set it to 100 Hz or more.")
        if len(bad) == len(graded):
            raise BcidError(f"No electrode gives a good signal. {words}")
