"""Shows a calibration's cues by the sample clock, and records each block to a file of its own."""

import math
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from bcid.core.errors import BcidError, UsageError, listing
from bcid.core.messages import CueDetails
from bcid.core.protocol import Phase
from bcid.core.summary import Summary
from bcid.daemon.calibration.copying import CopyTrials
from bcid.daemon.calibration.manifest import Manifest, manifest_path
from bcid.daemon.calibration.options import CalibrationOptions
from bcid.daemon.calibration.scripts import Cue, script
from bcid.daemon.configuration.store import Store
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.recording.recorder import Recorder
from bcid.daemon.sources.source import Source
from bcid.decoders.signal.quality import REMEDIES

Show = Callable[[Phase, str, str, float, CueDetails], None]  # phase, label, text, progress
_GOOD_CHECKS, _MOST_CHECKS = 3, 45  # quality reports, which come once a second
_LONGEST_CUE = 8.0  # seconds; a longer one is shown in pieces, so that the time left runs down
_LEAST_FILE_SECONDS = 8.0  # a file that a pause or a stop has cut shorter holds no trial
_GOING_ON = Cue("ready", "Going on. Sit still, and look at the middle.", 4.0, pausable=True)


def describe_electrodes(bad: Mapping[str, str], misstated: str) -> str:
    """The first fault among the `bad` channels, with its remedy. A wrong unit makes good electrodes look flat."""
    if not bad:
        return "The signal is good."
    fault = next(iter(bad.values()))
    remedy = misstated if fault == "flat" and misstated else REMEDIES[fault]
    return f"{listing(name for name in bad if bad[name] == fault)}: {fault}. {remedy}"


class CuePresenter:
    """The part of a calibration that the person takes part in. Call it with the engine's lock held."""

    def __init__(
        self,
        options: CalibrationOptions,
        earlier: Manifest,
        source: Source,
        engine: Engine,
        store: Store,
        show: Show,
        copy_trials: CopyTrials,
    ) -> None:
        """`earlier` holds the recordings that this calibration adds to."""
        self.options, self.source, self.manifest = options, source, earlier
        self.held: Literal["ready", "paused"] | None = None
        self._engine, self._store, self._show = engine, store, show
        self._copy_trials = copy_trials
        self.blocks_done = 0
        self._rng = random.Random(len(earlier.recordings) if source.driver.simulated else None)
        self._blocks = script(options, self._rng)
        breaks = options.rest * (options.usual_blocks - 1)
        self._total = sum(cue.seconds for block in self._blocks[: options.usual_blocks] for cue in block.cues) + breaks
        self._elapsed = 0.0
        self.recorders: list[Recorder] = []
        self._block: int | None = None  # the one that is being recorded, from 0
        self._opened: tuple[int, int] | None = None  # the stream and the sample at which the open file began
        self._wants_pause = self._resumed = False
        self._keeps_manifest = options.more  # a calibration given up in its first block does not displace the last one
        self._steps = self._run()
        self._due = self._stream = 0
        self._cue: Cue | None = None
        self._answered = False

    def begin(self) -> None:
        """Show the first cue."""
        if not self.options.ready:
            self._show("check", "check", "Waiting for the signal.", 0.0, {})
            return
        self.held = "ready"
        minutes = max(1, round(self._total / 60))
        words = f"Ready? This takes about {minutes} min. {self._blocks[0].introduction}"
        legend = self._blocks[0].cues[0].legend
        self._show("check", "ready", words, 0.0, {"held": "ready", "left": round(self._total), "legend": legend})

    def pause(self) -> None:
        """Hold at once, or as soon as the trial that is under way has ended."""
        self._wants_pause = not self.held
        self._hold_if_wanted()

    def _hold_if_wanted(self) -> None:
        if self._wants_pause and (self._cue is None or self._cue.pausable):
            self.held, self._wants_pause = "paused", False
            self.stop_recording()
            details: CueDetails = {"held": "paused", "left": round(self._total - self._elapsed)}
            self._show("break", "paused", "Paused. Move, talk or drink as you like.", 0.0, details)

    def resume(self) -> None:
        """Go on from "Ready?" or from a pause."""
        self._wants_pause = False
        if self.held:
            self.held, self._resumed, self._due = None, True, 0
            self._show("check", "check", "Starting.", 0.0, {})

    def advance(self) -> bool:
        """Move on if the cue's time is up. Returns false when it is time to train: at the end, or to judge by."""
        source = self.source
        assert source.info is not None
        for recorder in self.recorders:
            if recorder.failure:
                raise BcidError(recorder.failure)
        if source.streams != self._stream:  # after a reconnection the samples count from 0 again
            self._stream, self._due = source.streams, source.position
        if source.position >= self._due and not self.held:
            seconds = next(self._steps, None)
            if seconds is None:
                return False
            # Cues keep their mean length although they can only change between blocks.
            late = min(source.position - self._due, round(0.1 * source.info.rate))
            self._due = source.position - late + round(seconds * source.info.rate)
            self._hold_if_wanted()
        self._copy_trials.advance()
        return True

    def wants_more(self, summary: Summary) -> bool:
        """Whether to go on recording, given the model of what has been recorded so far."""
        if self.blocks_done == self.options.blocks or summary["flashes"]["is_ample"]:
            return False
        return self.blocks_done < self.options.usual_blocks or summary["control"] is None

    def answer(self, key: str) -> None:
        """The person pressed the left or the right key."""
        if key not in ("left", "right"):
            raise UsageError("The key is left or right.")
        if self.held:
            return
        if self._cue and self._cue.answer == "any":
            self._engine.mark(key, [self.source])
        elif self._cue and self._cue.answer and not self._answered:
            self._answered = True
            self._engine.mark("correct" if key == self._cue.answer else "error", [self.source])

    def _start_recording(self, block: int) -> None:
        path = self._store.new_recording(f"{self.options.name}-block{block + 1}")
        self.recorders.append(Recorder(path, self.source.info, self.source.position))
        self._engine.recorders.append((self.source, self.recorders[-1]))
        self._opened = self.source.streams, self.source.position

    def stop_recording(self) -> None:
        """Close the open file, keeping what it holds, and add it to the manifest."""
        self._copy_trials.end()
        source, opened, self._opened = self.source, self._opened, None
        if opened is None:
            return
        assert self._block is not None
        assert source.info is not None
        recorder, (stream, start) = self.recorders[-1], opened
        if (source, recorder) in self._engine.recorders:
            self._engine.recorders.remove((source, recorder))
            recorder.stop()
        if stream != source.streams or source.position - start >= _LEAST_FILE_SECONDS * source.info.rate:
            names = [path.name for path in recorder.paths]
            executed = names if self._blocks[self._block].executed else []
            self.manifest = replace(
                self.manifest, recordings=self.manifest.recordings + names, executed=self.manifest.executed + executed
            )

    def save_manifest(self) -> None:
        """Write down what has been recorded, for `--more`."""
        if self._keeps_manifest and self.options.targets[0].markers:
            self.manifest.save(manifest_path(self._store, self.options.name))

    @property
    def paths(self) -> list[Path]:
        """The recordings so far."""
        return [path for recorder in self.recorders for path in recorder.paths]

    def _run(self) -> Iterator[float | None]:
        """Yields the seconds of signal to wait each time, or None for a pause in which a model is trained."""
        yield from self._check_signal()
        for number, block in enumerate(self._blocks, 1):
            if number > 1 and self.options.rest:
                total = max(number, self.options.usual_blocks)
                words = f"A short break: blink, swallow, move. Block {number} of {total} starts by itself."
                yield from self._present("break", Cue("break", words, self.options.rest, pausable=True))
            self._block = number - 1
            for cue in block.cues:
                yield from self._present("idle" if cue.label == "idle" else "trial", cue)
            self.stop_recording()
            self._block, self._keeps_manifest = None, True
            self.blocks_done = number
            self.save_manifest()
            if number in self.options.judged_after:
                yield None

    def _present(self, phase: Phase, cue: Cue) -> Iterator[float]:
        """One cue of the script. What a pause breaks off is shown again."""
        pieces = 1 if cue.watch else math.ceil(cue.seconds / _LONGEST_CUE)
        piece, marker = cue._replace(seconds=cue.seconds / pieces), cue.marker
        for _ in range(pieces):
            yield from self._display(phase, piece._replace(marker=marker))
            while self._resumed:
                yield from self._display(phase, _GOING_ON)
                if not self._resumed:
                    yield from self._display(phase, piece)
            self._elapsed, marker = self._elapsed + piece.seconds, ""

    def _display(self, phase: Phase, cue: Cue) -> Iterator[float]:
        self._cue, self._answered, self._resumed = cue, False, False
        if self._block is not None and not self._opened:
            self._start_recording(self._block)
        if cue.marker:
            self._engine.mark(cue.marker, [self.source])
        simulated = self.source.driver.simulated
        if simulated and cue.steer:
            self.source.driver.steer(cue.steer)
        details: CueDetails = {
            "seconds": round(cue.seconds, 2),
            "beep": cue.beep,
            "keys": bool(cue.answer),
            "steer": cue.steer,
            "left": max(0, round(self._total - self._elapsed)),
            "legend": cue.legend,
        }
        if cue.watch:
            details["watch"] = cue.watch
            self._copy_trials.begin(self.source, cue.watch)
        self._show(phase, cue.label, cue.text, min(1.0, self._elapsed / self._total), details)
        yield cue.seconds
        self._copy_trials.end()
        if cue.answer in ("left", "right") and not self._answered:  # no answer in time is an error
            right = simulated and self._rng.random() > 0.02 + 0.6 * float(cue.steer["drowsy"])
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
            if link := self.source.link_trouble:
                good, words = 0, link
                continue
            good = good + 1 if self.source.quality and not bad else 0
            if good >= _GOOD_CHECKS:
                return
            words = describe_electrodes(bad, self.source.misstated)
        if link:
            raise BcidError(link)
        if not self.source.quality:
            raise BcidError("The source is sampled too slowly to decode. Set it to 100 Hz or more.")
        if len(bad) == len(graded):
            raise BcidError(f"No electrode gives a good signal. {words}")
