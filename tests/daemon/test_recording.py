import errno
import threading
from pathlib import Path

import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.core.stream import Block, StreamInfo
from bcid.daemon.recording import recorder
from bcid.daemon.recording.control import finish
from bcid.drivers.recordings import open_recording
from bcid.drivers.recordings.writer import BrainVisionWriter
from tests.support.workbench import ONE_SWITCH


def test_replacing_one_source_ends_only_its_own_recording(workbench):
    bench = workbench(ONE_SWITCH + '[sources.jaw]\nurl = "sim:"\n')
    bench.recordings.start(Path("r.vhdr"))
    bench.play(1, name="jaw")
    bench.reload(ONE_SWITCH + '[sources.jaw]\nurl = "sim:?seed=2"\n')
    bench.recordings.watch()
    bench.play(2)
    assert bench.recordings.status()["active"]
    assert "r-jaw.vhdr stopped" in bench.recordings.status()["message"]
    assert [open_recording(path).seconds for path in finish(bench.recordings.stop())["paths"]] == [2, 1]


@pytest.mark.parametrize("step", ["write", "sync"])
def test_stopping_waits_for_the_last_writes_and_tells_of_their_failure(workbench, monkeypatch, step):
    stopped = threading.Event()

    def fail_late(*_):
        stopped.wait(30)
        raise OSError(errno.EIO, "Input/output error")

    bench = workbench()
    bench.recordings.start(Path("r.vhdr"))
    monkeypatch.setattr(BrainVisionWriter, step, fail_late)
    bench.play(1)
    recorders = bench.recordings.stop()
    assert not recorders[0].wait(0.05)
    stopped.set()
    with pytest.raises(BcidError, match="Input/output error"):
        finish(recorders)


def test_a_restart_of_the_source_is_marked_as_a_gap(workbench):
    bench = workbench()
    bench.recordings.start(Path("r.vhdr"))
    bench.play(1)
    bench.connect()
    finish(bench.recordings.stop())
    assert open_recording("r.vhdr").gaps == [(250, 251)]


def test_a_disk_that_hangs_cannot_fill_the_memory(monkeypatch):
    free = threading.Event()
    monkeypatch.setattr(BrainVisionWriter, "write", lambda *_: free.wait(30))
    monkeypatch.setattr(recorder, "_MOST_WAITING_BYTES", 10_000)
    slow = recorder.Recorder(Path("r.vhdr"), StreamInfo.of(["C3"], 250), 0)
    for start in range(0, 2000, 100):
        slow.add(Block(start, np.zeros((100, 1))))
    assert "too slow" in slow.failure
    assert slow._work.qsize() < 13
    free.set()
