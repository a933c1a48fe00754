"""A pause that a client asks for, and the time of day on events."""

from types import SimpleNamespace

import pytest

from bcid.core.errors import BcidError
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.requests.dispatch import Parts, Request
from bcid.daemon.requests.permissions import pause, resume
from tests.support.workbench import HOLDER, ONE_SWITCH

GUARDED = ONE_SWITCH + 'paused_by = "arousal"\n[decoders.arousal]\nmodel = "arousal.npz"\n'


def call(bench):
    return Request(
        Parts(bench, bench.engine, bench.deployment, bench.recordings, None, bench.questions, None, 0.0), None
    )


def test_a_pause_outlives_a_restart_and_resume_ends_it(workbench):
    assert pause(call(workbench())) == {"decoders": ["switch"]}
    bench = workbench()
    assert bench.clench() == []
    assert resume(call(bench)) == {"decoders": ["switch"]}
    bench.play(1)
    assert bench.clench() == ["press"]
    assert resume(call(bench)) == {"decoders": []}


def test_resume_undoes_neither_a_stop_nor_a_disarm(workbench):
    bench = workbench()
    pause(call(bench))
    bench.engine.keeper.stop()
    with pytest.raises(BcidError, match="emergency stop"):
        resume(call(bench))
    bench.engine.keeper.clear()
    resume(call(bench))
    assert bench.status()["veto"] == "disarmed"


def test_the_guard_goes_on_watching(workbench):
    bench = workbench(GUARDED)
    assert pause(call(bench)) == {"decoders": ["switch"]}
    assert not bench.status("arousal")["paused"]
    with pytest.raises(BcidError, match="never paused"):
        pause(call(bench), "arousal")


def test_talks_switch_is_paused_only_if_its_user_can_resume_it(workbench):
    bench = workbench()
    bench.engine.claim("switch", Claim(HOLDER, "talk"), reserve=True)
    pause(call(bench))
    assert bench.clench(3, HOLDER) == ["resume"]
    bench.engine.decoders["switch"].change("pause_after", 0)
    with pytest.raises(BcidError, match="bcid disarm switch"):
        pause(call(bench))
    assert bench.clench(1, HOLDER) == ["press"]


def test_a_pause_ends_the_open_question(workbench):
    bench = workbench()
    bench.ask()
    pause(call(bench))
    assert bench.messages("answer")[-1]["reason"] == "paused"


def test_events_and_marks_carry_the_time_of_day(workbench, monkeypatch):
    monkeypatch.setattr("bcid.daemon.decoding.engine.time", SimpleNamespace(time=lambda: 1790000000.12345))
    bench = workbench()
    bench.clench()
    bench.engine.mark("go", by="client")
    assert [each["time"] for each in bench.messages("event") + bench.messages("marker")] == [1790000000.123] * 2
