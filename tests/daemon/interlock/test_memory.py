"""What outlives a daemon."""

import shutil
import signal
from pathlib import Path

import pytest

from bcid.core import files
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.daemon.interlock import state_file
from bcid.daemon.interlock.keeper import StateKeeper
from bcid.daemon.interlock.machine import Claim, Memory
from tests.support.people import muscle_model
from tests.support.talking import bcid, decoder
from tests.support.workbench import ONE_SWITCH

SECOND = '[decoders.second]\nmodel = "switch.npz"\n'


def test_a_pause_is_on_disk_before_anybody_hears_of_it_and_outlives_everything(workbench):
    bench, stored = workbench(), []
    publish = bench.publish

    def spy(message, **options):
        if message.get("label") == "pause":
            stored.append(state_file.read_state(Path("state.json")).interlock.paused)
        publish(message, **options)

    bench.publish = spy
    assert bench.clench(3) == ["press", "press", "pause"]
    assert stored == [{"switch"}]
    bench.connect()
    assert bench.clench() == []
    muscle_model(pause_after=3, dwell=0.2).save(Path("other.npz"))
    bench.deployment.load("switch", Path("other.npz"))
    bench.play(2)
    assert bench.clench() == []
    bench = workbench()
    assert bench.status()["veto"] == "paused"
    assert bench.clench(4) == ["resume", "press"]
    assert "paused" in [message.get("veto") for message in bench.heard[1] if message["type"] == "output"]


def test_a_stop_holds_what_is_loaded_during_it_and_clearing_arms_nothing(workbench):
    bench = workbench()
    bench.engine.keeper.stop()
    bench.reload(ONE_SWITCH + SECOND)
    bench.deployment.load("third", Path("switch.npz"))
    bench.play(2)
    assert bench.clench() == []
    bench = workbench(ONE_SWITCH + SECOND)
    assert "latched" in bench.status()["message"]
    bench.engine.keeper.clear()
    assert not Latch().is_set
    assert bench.clench() == []
    bench = workbench()
    assert bench.interlock.state() == "disarmed"
    bench.interlock.arm(["switch"])
    assert bench.clench() == ["press"]


def test_the_latch_alone_stops_and_clears_and_a_stop_between_two_daemons_disarms(workbench):
    bench = workbench()
    for latched in (True, False):
        Latch().set(latched)
        bench.engine.keeper.follow_latch()
        bench.engine.settle()
        assert bench.interlock.state() == ("stopped" if latched else "disarmed")
    assert {"type": "state", "orthosis": "clear"} in bench.heard[1]
    bench.interlock.arm(["switch"])
    bench.engine.settle()
    assert workbench().interlock.state() == "armed"
    Latch().set(True)
    Latch().set(False)
    assert workbench().interlock.state() == "disarmed"


def test_a_latch_of_the_first_release_counts_and_deleting_it_clears(workbench):
    (old := Latch().path.with_name("emergency-stop-0123456789abcdef")).parent.mkdir(parents=True)
    old.touch()
    bench = workbench()
    assert bench.interlock.stopped
    old.unlink()
    bench.engine.keeper.follow_latch()
    assert not bench.interlock.stopped


def test_a_stop_that_cannot_be_latched_holds_all_the_same(workbench):
    Latch().path.parent.parent.write_text("a file where the folder should be")
    bench = workbench()
    bench.engine.keeper.stop()
    assert bench.clench() == []
    bench = workbench()
    assert bench.interlock.stopped
    bench.engine.keeper.clear()
    assert not bench.interlock.stopped


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: "",
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: text.replace('"version": 1', '"version": 2'),
        lambda text: text.replace('"disarmed": []', '"disarmed": "switch"'),
        lambda text: text.replace('"stopped": false', '"stopped": null'),
    ],
)
def test_unreadable_state_starts_disarmed_and_says_why(workbench, spoil):
    workbench(connect=False)
    Path("state.json").write_text(spoil(Path("state.json").read_text()))
    keeper = StateKeeper(Path("state.json"))
    keeper.arm_given(["switch"])
    assert keeper.interlock.memory.holding
    bench = workbench(connect=False)
    assert not bench.status()["armed"]
    assert "starts disarmed" in bench.engine.keeper.notes[0]
    bench.interlock.arm(["switch"])
    assert bench.engine.keeper.notes == []


def test_a_disarm_on_a_full_disk_is_not_forgotten_and_is_stored_once_there_is_room(workbench, monkeypatch):
    def full(*_, **__):
        raise BcidError("No space left on device.")

    bench = workbench()
    with monkeypatch.context() as patch:
        patch.setattr(state_file, "store_small_file", full)
        bench.interlock.disarm(["switch"])
        bench.engine.settle()
        assert "No space" in bench.engine.keeper.notes[0]
        assert not workbench().status()["armed"]
    bench.interlock.arm(["switch"])
    bench.engine.settle()
    assert bench.engine.keeper.notes == []
    assert workbench().status()["armed"]


def test_a_failed_write_disarms_nothing_that_was_armed(workbench, monkeypatch):
    def full(*_, **__):
        raise BcidError("No space left on device.")

    bench = workbench()
    monkeypatch.setattr(files, "write_atomically", full)
    bench.engine.claim("switch", Claim(1, "talk"), reserve=True)
    assert (workbench().status()["armed"], workbench().status()["veto"]) == (True, "reserved")
    monkeypatch.setattr(state_file, "store_small_file", full)
    bench.engine.release(1, unreserve=True)
    assert workbench().status()["armed"]


def test_a_stop_that_cannot_be_latched_says_that_it_will_not_last(serve, monkeypatch):
    Path("a-file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(Path("a-file").absolute()))
    serve()
    done = bcid("orthosis", "stop", code=1)
    assert "will not last" in done.stderr
    assert "latched" not in done.stdout


def test_the_first_stored_state_opens():
    shutil.copy(Path(__file__).parents[2] / "v2" / "state.json", "state.json")
    assert state_file.read_state(Path("state.json")) == (
        Memory(True, True, {"hands"}, {"switch"}, {"arousal"}),
        5,
        {"switch": ("eeg", ("C3", "Cz"))},
    )


def test_after_a_kill_a_disarm_holds_but_a_model_flag_arms_unless_there_is_a_stop(folder, serve):
    muscle_model().save(folder / "switch.npz")
    (folder / "c.toml").write_text(ONE_SWITCH)
    daemon = serve("--config", "c.toml")
    daemon.client.call("disarm")
    daemon.end(signal.SIGKILL)
    daemon = serve("--config", "c.toml")
    assert not decoder(daemon, "switch")["armed"]
    daemon.end(signal.SIGKILL)
    daemon = serve("--source", "sim:", "--model", "switch.npz")
    assert decoder(daemon, "switch")["armed"]
    daemon.client.call("orthosis", command="stop")
    assert not decoder(daemon, "switch")["armed"]
    daemon.end(signal.SIGKILL)
    daemon = serve("--source", "sim:", "--model", "switch.npz")
    assert not decoder(daemon, "switch")["armed"]
    assert "latched" in bcid("arm", code=1).stderr
    with pytest.raises(BcidError, match="latched"):
        daemon.client.call("orthosis", command="arm")
    Latch().set(False)
    daemon.client.call("arm")
    Latch().set(True)
    daemon.client.subscribe("heartbeat")
    assert any(daemon.client.receive(10)["emergency"] for _ in range(20))


def test_a_model_flag_undoes_a_disarm_but_no_pause_and_no_stop(workbench):
    bench = workbench()
    keeper, interlock = bench.engine.keeper, bench.interlock
    bench.clench(3)
    interlock.disarm(["switch"])
    keeper.arm_given(["switch"])
    assert interlock.veto("switch") == "paused"
    interlock.arm(["switch"])
    assert interlock.veto("switch") == ""
    keeper.stop()
    keeper.arm_given(["switch"])
    assert (interlock.veto("switch"), Latch().is_set) == ("disarmed", True)


def test_a_stop_holds_while_latched_and_a_cleared_one_does_not_come_back(workbench):
    bench = workbench()
    keeper, interlock = bench.engine.keeper, bench.interlock
    keeper.stop()
    keeper.clear()
    interlock.arm(["switch"])
    keeper.follow_latch()
    assert interlock.state() == "armed"
    keeper.stop()
    for _ in range(2):
        keeper.follow_latch()
        assert interlock.stopped
    keeper.clear()
    keeper.stop()
    Latch().path.unlink()
    keeper.follow_latch()
    assert not interlock.stopped
