"""Lost samples, and a muscle that clips."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.core.stream import Recording, Restart, StreamInfo
from bcid.decoders.registry import load_model
from bcid.decoders.runner import Runner, decode
from bcid.decoders.signal.frontend import Frontend
from bcid.decoders.switch.live import SwitchDecoder
from bcid.decoders.training.job import Job, train
from bcid.decoders.training.prepared import PreparedRecording
from bcid.drivers.recordings import open_recording
from bcid.drivers.registry import make_driver
from bcid.drivers.simulator.radio import Radio
from tests.support.people import CALM, FEET, PERSON, cached, events, muscle_model, outputs
from tests.support.recordings import write_recording

LINKS = [{"loss": 0.01}, {"dropout": 0.06}]


def lossy(recording, **link):
    return replace(recording, gaps=Radio(**link).gaps(0, recording.samples, recording.info.rate))


def restarts(recording):
    frontend = Frontend(recording.info)
    return sum(checked.frames.fresh for block in recording.blocks() for checked in frontend.feed(block)) - 1


@pytest.mark.parametrize("link", LINKS)
def test_short_gaps_cost_no_output_and_no_press(model, link):
    switch, whole = load_model(model("switch")), cached(f"{PERSON}&day=1&script=feet&pause=8", 60)
    (t, wanted), (lossy_t, found) = outputs(switch, whole), outputs(switch, lossy(whole, **link))
    assert len(t) - len(lossy_t) <= 2  # the last gap has no end
    assert np.corrcoef(wanted[: len(found)], found)[0, 1] > 0.99
    assert len(events(switch, lossy(whole, **link))) == len(events(switch, whole)) > 2


@pytest.mark.parametrize("size", [7, None])
def test_the_switch_is_warier_for_four_seconds_after_a_bridged_gap(model, monkeypatch, size):
    switch, recording = load_model(model("switch")), replace(cached(CALM, 11), gaps=[(1003, 1005)])

    def values():
        runner, frontend = Runner("", switch, recording.info, ""), Frontend(recording.info)
        steps = (checked for block in recording.blocks(size) for checked in frontend.feed(block))
        return {each["t"]: each["value"] for checked in steps for each in runner.feed(checked) if "value" in each}

    wary = values()
    monkeypatch.setattr(SwitchDecoder, "trust_after_loss", 1.0)
    for t, value in values().items():
        assert wary[t] == pytest.approx(value * (0.95 if 4.04 <= t <= 8.04 else 1), abs=2e-6)


@pytest.mark.parametrize("rate", [100, 256, 1000])
@pytest.mark.parametrize("link", [{"loss": 0.01}, {"dropout": 0.1, "period": 3}])
def test_a_bridge_is_no_artifact_and_no_fault_even_under_hum(rate, link):
    prepared = PreparedRecording.of(lossy(cached(f"{CALM}&hum=80&offset=50000&rate={rate}", 11), **link))
    assert not prepared.faults[:-3].any()
    for found in prepared.artifacts:
        assert not found[50:].any()


@pytest.mark.parametrize("size", [1, 7, 333])
def test_the_bridge_does_not_depend_on_the_blocks(size):
    recording = lossy(cached(CALM, 11), loss=0.03, dropout=0.06, period=2)

    def signal(size):
        frontend = Frontend(recording.info)
        return np.concatenate([each.frames.signal for block in recording.blocks(size) for each in frontend.feed(block)])

    np.testing.assert_allclose(signal(size), signal(None), atol=1e-6)


@pytest.mark.parametrize(
    ("gaps", "count"),
    [
        ([(1, 2), (5, 9), (500, 525)], 0),
        ([(500, 526)], 1),
        ([(500, 525), (600, 625)], 0),
        ([(500, 525), (600, 625), (700, 701)], 1),
        ([(500, 525), (600, 625), (1100, 1101)], 0),
        ([(500, 1000), (1100, 1101)], 1),
    ],
)
def test_the_limits_are_100_ms_and_a_tenth_of_two_seconds(gaps, count):
    assert restarts(replace(cached(CALM, 11), gaps=gaps)) == count


def test_a_file_keeps_its_gaps_and_its_restarts_are_never_bridged(folder):
    write_recording(folder / "r.vhdr", replace(cached(CALM, 11), gaps=[(300, 302), (900, 901)], restarts={901}))
    again = open_recording(folder / "r.vhdr")
    assert (again.gaps, restarts(again)) == ([(300, 302), (900, 901)], 1)
    driver = make_driver(f"replay:{folder / 'r.vhdr'}?loop=1")
    driver.describe()
    blocks = driver.blocks(5000)
    assert [isinstance(next(blocks), Restart) for _ in range(5)] == [False, False, True, True, False]


def test_the_simulator_loses_the_same_samples_live_and_keeps_its_markers():
    address = f"{CALM}&script=feet&hold=0.5&pause=0.5&loss=0.3&dropout=1&every=3"
    recording, live = cached(address, 11), []
    for block in make_driver(address).blocks(10):
        if block.start >= 2500:
            break
        live.append(block)
    arrived = [sample for block in live for sample in range(block.start, block.end)]
    assert arrived == [n for block in recording.blocks() for n in range(block.start, block.end) if n < 2500]
    assert [m for block in live for m in block.markers] == [m for m in recording.markers if m.sample <= arrived[-1]]


def test_training_and_decode_name_the_link():
    recording, warnings = cached(f"{CALM}&script=feet&dropout=0.2&every=1", 70), []
    with pytest.raises(BcidError, match=r"The link lost 20\.0%") as caught:
        train("switch", None, Job([recording], FEET))
    assert "electrode" not in str(caught.value)
    list(decode(muscle_model(), recording, "", warnings=warnings))
    assert "The link lost" in warnings[0]


def presses_of(burst):
    """Two seconds of this, on an amplifier that clips at 500 µV."""
    data = np.random.default_rng(0).normal(0, 4, 3000)
    data[1500:2500] += burst
    info = StreamInfo.of(["EMG"], 500, rails=[(-500, 500)])
    return len(events(muscle_model(), Recording.of(Path("arm"), info, np.clip(data, -500, 500)[:, None])))


@pytest.mark.parametrize("microvolts", [200, 400, 800])
def test_a_contraction_that_clips_is_a_press(microvolts):
    assert presses_of(np.random.default_rng(1).normal(0, microvolts, 1000)) == 1


T = np.arange(1000) / 500
LEADS_OFF = {
    "on a rail": np.full(1000, 1e4),
    "hum that just clips": 550 * np.sin(2 * np.pi * 50 * T),
    "hum as a square wave": 5000 * np.sin(2 * np.pi * 60 * T),
    "swinging": 5000 * np.sin(2 * np.pi * 4 * T),
    "noise from rail to rail": np.random.default_rng(2).normal(0, 1e4, 1000),
    "pops": np.where(np.arange(1000) % 50 < 3, 1e4, 0),
}


@pytest.mark.parametrize("name", LEADS_OFF)
def test_a_lead_that_came_off_is_no_press(name):
    assert presses_of(LEADS_OFF[name]) == 0
