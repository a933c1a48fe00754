"""Who gets events, and which source a decoder runs on."""

from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.recording.control import finish
from bcid.drivers.recordings import open_recording
from tests.support.people import muscle_model
from tests.support.rig import until
from tests.support.talking import decoder, first, listener, ready
from tests.support.workbench import BYSTANDER, HOLDER, ONE_SWITCH

GUARDED = ONE_SWITCH + 'paused_by = "arousal"\n[decoders.arousal]\nmodel = "arousal.npz"\n'
TWO_SOURCES = '[sources.first]\nurl = "sim:"\n' + ONE_SWITCH


def last(bench, viewer, kind):
    return [message for message in bench.heard[viewer] if message["type"] == kind][-1]


def test_no_event_while_disarmed_or_calibrating(workbench):
    bench = workbench()
    bench.interlock.calibrating = True
    assert bench.clench() == []
    assert last(bench, BYSTANDER, "output")["veto"] == "calibrating"
    bench.interlock.calibrating = False
    assert bench.clench() == ["press"]
    bench.interlock.disarm(["switch"])
    assert bench.clench() == []


def test_the_interlock_has_the_last_word_over_a_trigger_that_ignores_it(workbench):
    bench = workbench()
    bench.clench(3)
    bench.engine.decoders["switch"].runner.trigger.step = lambda t, value: ["press"]
    assert bench.clench() == []


def test_a_claimed_switch_presses_for_its_holder_alone_and_never_pauses(workbench):
    bench, forwarded = workbench(), []
    bench.engine.on_decoded.append(lambda source, message: forwarded.append(message))
    bench.engine.claim("switch", Claim(HOLDER, "speller"))
    assert last(bench, BYSTANDER, "state")["veto"] == "claimed"
    assert bench.clench(5, HOLDER) == ["press"] * 5
    assert any(message.get("active") for message in bench.heard[HOLDER])
    assert forwarded
    assert not [message for message in bench.heard[BYSTANDER] if message["type"] == "event" or message.get("active")]
    assert not [message for message in forwarded if message["type"] == "event" or "veto" not in message]
    bench.engine.display.beat()
    for viewer, veto in ((BYSTANDER, "claimed"), (HOLDER, "")):
        assert last(bench, viewer, "output").get("veto", "") == veto
        assert (last(bench, viewer, "state")["veto"], last(bench, viewer, "state")["claimed_by"]) == (veto, "speller")
        assert [each["decoders"] for each in bench.heard[viewer] if each["type"] == "heartbeat"] == [{"switch": veto}]
    bench.engine.release(HOLDER)
    assert last(bench, BYSTANDER, "state")["veto"] == ""


def test_a_decoder_without_signal_can_be_claimed(workbench):
    bench = workbench(connect=False)
    bench.engine.claim("switch", Claim(HOLDER, "speller"))
    bench.connect()
    assert (bench.clench(), bench.clench(1, HOLDER)) == ([], ["press"])


def test_a_guard_is_checked_with_each_block_and_between_blocks(workbench):
    bench = workbench(GUARDED)
    assert bench.status()["veto"] == ""
    bench.engine.decoders["arousal"].fail(ValueError())
    bench.engine.settle()
    assert bench.status()["veto"] == "unguarded"
    bench = workbench(GUARDED)
    bench.engine.settle = lambda: None
    bench.engine.decoders["arousal"].fail(ValueError())
    assert bench.clench() == []


@pytest.mark.parametrize("claiming", [True, False])
def test_a_press_under_way_does_not_land_in_the_next_program(workbench, claiming):
    bench = workbench()
    if not claiming:
        bench.engine.claim("switch", Claim(HOLDER, "speller"))
    bench.play(0.2)
    bench.play(0.2, 80)
    bench.engine.claim("switch", Claim(HOLDER, "speller")) if claiming else bench.engine.release(HOLDER)
    bench.play(1, 80)
    assert bench.status()["events"] == 0
    bench.play(1)
    assert bench.clench(1, HOLDER) == ["press"]


def test_a_paused_user_can_resume_inside_a_speller(workbench):
    bench = workbench()
    bench.clench(3)
    bench.engine.claim("switch", Claim(HOLDER, "speller"))
    assert bench.clench(4, HOLDER) == ["resume", "press"]


def test_a_claim_lasts_as_long_as_its_connection(folder, stack, serve):
    muscle_model().save(folder / "switch.npz")
    daemon = serve("--source", "sim:?channels=EMG&bursts=0&speed=4", "--model", "switch.npz")
    keys = listener(stack, "event")
    with Client() as speller:
        speller.call("report", name="speller")
        speller.subscribe("event")
        speller.claim("switch")
        with pytest.raises(BcidError, match="claimed by speller"):
            keys.claim("switch")
        until(lambda: speller.status()["decoders"]["switch"]["veto"] == "")
        daemon.client.call("steer", intent="clench", seconds=1)
        first(speller, {"label": "press"})
        assert keys.status()["interlock"] == decoder(daemon, "switch")["veto"] == "claimed"
        assert keys.receive(0) is None
    ready(daemon, "switch")


def test_drowsiness_outlives_a_reconnection_and_a_restart(workbench):
    bench = workbench(GUARDED)
    assert bench.clench() == ["press"]
    bench.engine.decoders["arousal"].change("threshold", 1)
    bench.play(1)
    assert bench.clench() == []
    bench.connect()
    assert bench.status()["veto"] == "drowsy"
    assert bench.clench() == []  # nor is the alert raised anew
    assert workbench(GUARDED, connect=False).interlock.alerting("arousal")
    bench = workbench(GUARDED)
    assert "all-clear" in [message.get("label") for message in bench.heard[BYSTANDER]]
    assert bench.clench() == ["press"]


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda bench: bench.connect(channels=["EMG"]), "lacks the channel Pz"),
        (lambda bench: bench.deployment.unload("arousal"), "not loaded"),
        (lambda bench: bench.interlock.disarm(["arousal"]), "Arm it"),
        (lambda bench: bench.engine.decoders["arousal"].fail(ValueError("oops")), "has failed"),
        (lambda bench: bench.deployment.load("arousal", Path("switch.npz")), "no arousal decoder"),
        (None, "Pz: flat"),
    ],
)
def test_a_guard_that_cannot_run_fails_closed_and_says_so(workbench, spoil, why):
    bench = workbench(GUARDED)
    spoil(bench) if spoil else bench.play(0.4, flat=1)
    bench.clench(flat=None if spoil else 1)
    assert (bench.status()["events"], bench.status()["veto"]) == (0, "unguarded")
    assert why in bench.status()["message"]


def test_an_exception_stops_one_decoder_alone_until_it_is_tried_again(workbench, monkeypatch):
    bench = workbench(ONE_SWITCH + '[decoders.other]\nmodel = "switch.npz"\n')
    bench.recordings.start(Path("r.vhdr"))
    bench.engine.decoders["switch"].runner.decoder.process = lambda steps: 1 / 0
    bench.engine.on_block.append(lambda source, block: 1 / 0)
    assert bench.clench() == ["press"]
    assert bench.status()["veto"] == "failed"
    assert "'switch' has failed: ZeroDivisionError" in bench.status()["message"]
    finish(bench.recordings.stop())
    assert (open_recording("r.vhdr").samples, open_recording("r.vhdr").gaps) == (550, [])
    monkeypatch.setattr("bcid.daemon.decoding.loaded.now", lambda: float("inf"))
    bench.engine.settle()
    bench.play(2)
    assert bench.clench() == ["press", "press"]


def test_of_two_fitting_sources_the_first_in_the_config_is_taken_and_kept(workbench):
    bench = workbench(TWO_SOURCES, connect=False)
    bench.connect("eeg")
    assert bench.clench() == []
    assert "waits for the source 'first'" in bench.status()["message"]
    bench.connect("first")
    assert bench.status()["source"] == "first"
    bench.connect("first", ["C3"])
    bench.connect("eeg")
    assert (bench.status()["veto"], bench.clench()) == ("mismatch", [])


def test_a_decoder_does_not_wait_for_a_source_that_it_has_no_use_for(workbench):
    bench = workbench(TWO_SOURCES.replace('"sim:"', '"sim:?channels=C3"', 1), connect=False)
    bench.connect("eeg")
    assert bench.status()["source"] == "eeg"
    bench = workbench(TWO_SOURCES, connect=False)  # now only the earlier daemon's choice can tell
    bench.connect("eeg")
    bench.connect("first")
    bench.connect("eeg")
    assert bench.status()["source"] == "eeg"
