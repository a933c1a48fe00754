"""Blinks, muscles and bad electrodes are noticed, and press nothing."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bcid.core.stream import Recording, StreamInfo
from bcid.decoders.registry import load_model
from bcid.decoders.runner import decode
from bcid.decoders.signal.frontend import Frontend
from bcid.decoders.signal.quality import QualityMeter
from bcid.decoders.training.job import Job, train
from tests.support.people import (
    CALM,
    EIGHT,
    FEET,
    acted,
    cached,
    changed,
    events,
    outputs,
    samples,
)


@pytest.mark.parametrize(
    "steering",
    [
        {"intent": "clench", "seconds": 4},
        {"intent": "knock"},
        *({"channel": "Cz", "fault": f} for f in ("flat", "railed", "nan")),
    ],
)
def test_artifacts_and_faults_give_no_press(model, steering):
    scenes = [(8, None, {}), (4, None, steering), (6, None, {"channel": "Cz", "fault": "none"})] * 4
    assert not events(load_model(model("switch")), acted(f"{CALM}&day=1", scenes))


BLINKING = [(10, None, {}), *[(0.4, None, {"intent": "blink"})] * 10] * 4


def vetoes(model, recording):
    return {message.get("veto") for message in decode(model, recording, "")} - {None}


@pytest.mark.parametrize("name", ["switch", "hands", "csp"])
def test_blinks_neither_veto_nor_move_a_decoder_of_the_motor_strip(model, name):
    loaded, blinking = load_model(model(name)), acted(f"{CALM}&day=1", BLINKING)
    still = acted(f"{CALM}&day=1", [(seconds, None, {}) for seconds, _, _ in BLINKING])
    assert not vetoes(loaded, blinking)
    with_blinks, without = outputs(loaded, blinking)[1], outputs(loaded, still)[1]
    assert np.abs(with_blinks - without).max() < without.std()


def test_blinks_give_no_press(model):
    assert not events(load_model(model("switch")), acted(f"{CALM}&day=1", BLINKING))


@pytest.mark.parametrize("name", ["Fp1", "F3", "Ch1"])
def test_blinks_veto_a_decoder_with_a_channel_that_may_be_near_the_eyes(model, name):
    loaded, blinking = load_model(model("switch")), acted(f"{CALM}&day=1", BLINKING[:11])

    def renamed(channels):
        return [name if channel == loaded.channels[0] else channel for channel in channels]

    moved = replace(loaded, channels=renamed(loaded.channels))
    assert vetoes(moved, changed(blinking, channels=renamed(blinking.info.channels))) == {"blink"}


@pytest.mark.parametrize("channels", [8, 6], ids=["with EMG", "from the EEG alone"])
def test_a_clenched_jaw_vetoes_real_imagery(model, channels):
    def presses(intent):
        recording = acted(
            f"{CALM}&day=1",
            [
                (10, None, {}),
                (0.1, None, {"intent": intent, "seconds": 4}),
                (5, None, {"intent": "feet", "seconds": 3}),
            ],
        )
        return len(
            events(
                load_model(model("switch")),
                changed(recording, samples(recording)[:, :channels], recording.info.channels[:channels]),
            )
        )

    assert (presses("rest"), presses("clench")) == (1, 0)


@pytest.mark.parametrize("calibrated", [True, False])
def test_each_channel_is_graded(calibrated):
    recording = cached(CALM, 4)
    data, t = samples(recording), np.arange(1000) / 250
    data[:, 0], data[:, 1], data[:, 2], data[:, 3] = (
        3.0,
        187_500,
        data[:, 2] + 400 * np.sin(2 * np.pi * 60 * t),
        data[:, 3] + 2000 * t,
    )
    info = replace(recording.info, calibrated=calibrated)
    frontend, meter = Frontend(info), QualityMeter(info)
    reports = [meter.feed(checked) for block in changed(recording, data).blocks(10) for checked in frontend.feed(block)]
    assert [each["status"] for each in reports[-1].values()] == [
        "flat",
        "railed",
        "mains",
        "drift",
        "ok",
        "ok",
        "ok",
        "ok",
    ]


@pytest.mark.parametrize(
    ("options", "warned"), [("channels=C3,Cz,C4&bursts=0", False), (f"channels={EIGHT}&tension=0.15", True)]
)
def test_tension_is_warned_of_and_beta_erd_is_not_taken_for_it(options, warned):
    summary = train("switch", None, Job([cached(f"sim:?{options}&script=feet&pause=8", 300)], FEET)).summary
    assert summary["confounds"]["EMG"]["explains"] is warned


@pytest.mark.parametrize("calibrated", [True, False])
def test_single_steps_show_the_same_artifacts_and_signal_as_long_blocks(calibrated):
    """A single step takes short ways. The noise is loud and keeps changing, so that levels cross their limits."""
    rng = np.random.default_rng(0)
    loudness = np.exp(rng.normal(2.0, 0.7, 600) + np.sin(np.arange(600) / 40)).repeat(10)
    data = rng.normal(size=(6000, 3)) * loudness[:, None]
    recording = Recording.of(Path("noise"), StreamInfo.of(["Fp1", "C3", "EMG"], 250, calibrated=calibrated), data)

    def findings(block_size):
        frontend, flags, signal = Frontend(recording.info), [], []
        for block in recording.blocks(block_size):
            for frames, _, artifacts in frontend.feed(block):
                flags.append(np.column_stack(artifacts) if artifacts else np.zeros((len(frames.low), 5), bool))
                signal.append(frames.signal)
        return np.concatenate(flags), np.concatenate(signal)

    (live_flags, live_signal), (flags, signal) = findings(10), findings(6000)
    assert 0.1 < flags.any(axis=1).mean() < 0.9
    assert np.array_equal(live_flags, flags)
    assert np.allclose(live_signal, signal)
