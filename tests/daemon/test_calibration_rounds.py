"""The course of a calibration, with the test delivering each block. Nothing is trained here."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from bcid.core.errors import BcidError
from bcid.daemon.asking.screens import Screens
from bcid.daemon.calibration import control
from bcid.daemon.calibration.control import Calibrations
from bcid.daemon.calibration.manifest import continued
from bcid.decoders.rounds.examples import trials_of
from bcid.decoders.switch.runs import runs_of
from bcid.decoders.training.job import Job
from bcid.drivers.recordings import open_recording
from tests.support.rig import until
from tests.support.workbench import BYSTANDER

BRIEF = {"blocks": 2, "trials": 2, "idle": 0}


class Sitter:
    def __init__(self, bench):
        self.bench, self.is_there, self.clock = bench, True, 0.0
        self.calibrations = Calibrations(bench.engine, bench, bench.deployment, Screens(bench))

    @property
    def cue(self):
        return self.calibrations.cue

    def start(self, kind="switch", **options):
        self.calibrations.start(kind, options, self.bench.engine.sources["eeg"], lambda: self.is_there)

    def play_until(self, label):
        for _ in range(1000):
            self.bench.play(0.2)
            if self.cue["label"] == label:
                return
        pytest.fail(f"No cue '{label}' came.")

    def wait(self, seconds):
        self.clock += seconds
        self.calibrations.watch()

    def stop(self):
        recorders = self.calibrations._presenter.recorders
        last = self.calibrations.stop()
        until(lambda: all(recorder.wait(0) for recorder in recorders))
        return [open_recording(path) for path in last["recordings"]]

    def heard(self, topic):
        return [message for message in self.bench.heard[BYSTANDER] if message["type"] == topic]


@pytest.fixture
def sitter(workbench, monkeypatch):
    sitter = Sitter(workbench())
    monkeypatch.setattr(control, "now", lambda: sitter.clock)
    yield sitter
    sitter.calibrations.abandon("The test is over.")


def test_training_reads_each_round_once_although_the_block_was_paused(sitter):
    sitter.start(blocks=2, trials=8, idle=10)
    sitter.play_until("press")
    sitter.calibrations.pause(lambda: True)
    assert sitter.cue["label"] == "press"  # the round is not cut short
    sitter.play_until("paused")
    sitter.bench.play(4)
    assert sitter.cue["held"] == "paused"
    sitter.calibrations.resume()
    sitter.play_until("break")
    job = Job(sitter.stop(), {"press": ["press"], "rest": ["rest"]})

    cues = sitter.heard("cue")
    beeps = [(before, cue) for before, cue in pairwise(cues[:-1]) if cue.get("beep")]
    assert Counter(cue["label"] for _, cue in beeps) == {"press": 8, "rest": 8}
    assert all(before["label"] == f"next-{cue['label']}" for before, cue in beeps)
    assert min(later["t"] - cue["t"] for (_, cue), (_, later) in pairwise(beeps)) >= 4 + 3 - 0.2  # to within a block
    assert [cue["progress"] for cue in cues] == sorted(cue["progress"] for cue in cues)

    trials = trials_of(job, SimpleNamespace(kind="switch", classes=["rest", "press"]))
    assert all(trial.is_round for trial in trials)
    assert ["press" if trial.is_positive else "rest" for trial in trials] == [cue["label"] for _, cue in beeps]
    assert runs_of(job)[0].task == pytest.approx(4, abs=0.2)


def test_ready_waits_and_ends_when_its_starter_leaves(sitter):
    sitter.start(ready=True)
    sitter.bench.play(5)
    sitter.wait(120)
    assert sitter.cue["held"] == "ready"
    sitter.is_there = False
    sitter.wait(0.1)
    assert sitter.cue["phase"] == "stopped"
    assert sitter.bench.clench() == ["press"]


@pytest.mark.parametrize(("is_there", "seconds"), [(False, 60), (True, 900)])
def test_no_pause_keeps_the_switch_out_of_use_for_ever(sitter, is_there, seconds):
    sitter.start(**BRIEF)
    sitter.play_until("cross")
    sitter.calibrations.pause(lambda: False)
    sitter.play_until("paused")
    sitter.is_there = is_there
    sitter.wait(seconds - 1)
    assert sitter.bench.interlock.calibrating
    sitter.wait(2)
    assert not sitter.bench.interlock.calibrating
    assert "What was recorded is kept" in sitter.cue["text"]


def test_more_goes_on_with_the_task_of_the_last_calibration(sitter):
    with pytest.raises(BcidError, match="no earlier calibration"):
        sitter.start(more=True)
    sitter.start(movement="left", **BRIEF)
    sitter.play_until("break")
    (recording,) = sitter.stop()
    sitter.start(movement="right", **BRIEF)  # a false start
    sitter.play_until("cross")
    sitter.stop()

    with pytest.raises(BcidError, match="had --movement left"):
        sitter.start(more=True, movement="feet")
    sitter.start(more=True, ready=True)
    assert "imagine left hand" in sitter.cue["text"]
    sitter.stop()
    recording.path.unlink()
    with pytest.raises(BcidError, match="is gone"):
        sitter.start(more=True)
    recording.path.with_name("switch.sitting.json").write_text("[]")
    with pytest.raises(BcidError, match="cannot be read"):
        sitter.start(more=True)
    assert not sitter.bench.interlock.calibrating


def test_a_stored_manifest_of_a_calibration_opens(folder):
    note = folder / "switch.sitting.json"
    note.write_bytes((Path(__file__).parents[1] / "v2" / note.name).read_bytes())
    names = ["20260101-100000-switch-block1.vhdr", "20260101-100300-switch-block2.vhdr"]
    for name in names:
        (folder / name).touch()
    options, last = continued(note, "switch", {"more": True})
    assert options.movement == "hands"
    assert (last.recordings, last.executed) == (names, names[:1])
