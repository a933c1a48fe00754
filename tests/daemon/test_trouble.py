from pathlib import Path

import numpy as np
import pytest

from bcid.core.stream import Block
from bcid.daemon.decoding.health import SignalHealth
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.sources.supervisor import Arrival, State
from tests.support.workbench import HOLDER, RATE

BRAIN_CHANNELS = ("C3", "Cz", "C4", "FCz", "CPz", "Pz", "EOG", "EMG")


def hum(bench, seconds, microvolts):
    """`microvolts` is the amplitude on each channel."""
    source = bench.engine.sources["eeg"]
    for _ in range(5 * seconds):
        wave = np.sin(2 * np.pi * 50 * np.arange(RATE // 5) / RATE)
        data = bench.noise.normal(0, 4, (len(wave), len(microvolts))) + np.outer(wave, microvolts)
        bench.engine._deliver(source, Arrival(Block(source.position, data), 0.0, 0.0))


@pytest.mark.parametrize(("microvolts", "found"), [((400, 400), True), ((0, 400), False), ((90, 90), False)])
def test_strong_hum_on_the_decoders_own_electrodes_is_trouble(workbench, microvolts, found):
    bench = workbench()
    hum(bench, 8, microvolts)
    assert ("mains hum on EMG" in bench.status()["trouble"]) == found
    hum(bench, 9, (0, 0))
    assert bench.status()["trouble"] == ""


def test_a_brain_switch_under_a_long_clench_is_in_trouble_but_not_under_a_short_one(workbench, model):
    Path("brain.npz").write_bytes(model("switch").read_bytes())
    bench = workbench('[sources.eeg]\nurl = "sim:"\n[decoders.switch]\nmodel = "brain.npz"\n', connect=False)
    bench.connect(channels=BRAIN_CHANNELS[::-1])
    bench.play(3, 80)
    assert [bench.status()[field] for field in ("veto", "trouble")] == ["muscle", ""]
    bench.play(20)
    bench.play(5.4, 80)
    assert "relax the jaw" in bench.messages("state")[-1]["trouble"]


@pytest.mark.parametrize(
    ("veto", "words"), [("knock", "shaken"), ("blink", "Eye"), ("railed", "Cz: railed"), ("settling", "breaking off")]
)
def test_a_veto_with_short_breaks_is_trouble(veto, words):
    health = SignalHealth(["Cz"], calibrated=True, reads_brain=True)
    for _ in range(7):
        health.note_veto(3, "", "")
        health.note_veto(22, veto, "Cz")
    assert words in health.trouble


def test_a_switch_that_never_lets_go_is_trouble(workbench):
    bench = workbench()
    bench.play(15, 80)
    assert bench.status()["trouble"] == ""
    bench.play(6, 80)
    assert "pressed all the time" in bench.status()["trouble"]


@pytest.mark.parametrize("connect", [True, False])
def test_a_lost_source_gives_its_cure(workbench, connect):
    bench = workbench(connect=connect)
    bench.engine._deliver(bench.engine.sources["eeg"], State("disconnected", "Plug it in again."))
    assert "Plug it in again." in bench.status()["trouble"]


def test_a_claim_is_no_trouble_and_hides_none_but_a_reservation_without_its_client_is(workbench):
    bench = workbench()
    bench.engine.claim("switch", Claim(HOLDER, "talk"), reserve=True)
    bench.engine.lend("switch", HOLDER, Claim(7, "keys"))
    assert [bench.status()[field] for field in ("veto", "trouble", "lent_by")] == ["claimed", "", "talk"]
    bench.play(1, flat=0)
    assert "EMG: flat" in bench.status()["trouble"]
    bench.engine.release(HOLDER)
    assert "bcid talk" in bench.status()["trouble"]


def play_lossy(bench, seconds, *, kept, lost):
    source = bench.engine.sources["eeg"]
    for _ in range(seconds * RATE // (kept + lost)):
        data = bench.noise.normal(0, 4, (kept, len(source.info.channels)))
        bench.engine._deliver(source, Arrival(Block(source.position + lost, data), source._arrival, 0.0))


def test_short_gaps_are_no_veto_and_dense_ones_name_the_link(workbench):
    bench = workbench()
    bench.play(2)
    play_lossy(bench, 5, kept=19, lost=1)
    assert [bench.status()[field] for field in ("veto", "trouble")] == ["", ""]
    assert "The link loses 5%" in bench.engine.sources["eeg"].status()["warning"]
    play_lossy(bench, 2, kept=2, lost=2)  # too few in a row to complete a step
    assert bench.status()["veto"] == "settling"
    assert "the link loses" in bench.status()["trouble"]
    bench.play(12)
    assert [bench.status()[field] for field in ("veto", "trouble")] == ["", ""]
