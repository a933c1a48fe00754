from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.stats import binomtest

from bcid.decoders.base import resolve_settings
from bcid.decoders.registry import load_model
from bcid.decoders.runner import decode
from bcid.decoders.signal.frontend import Frontend
from bcid.decoders.signal.quality import QualityMeter
from bcid.decoders.switch.live import SwitchDecoder
from bcid.decoders.switch.noise import NoiseFollower, usual_move
from bcid.decoders.switch.runs import Outcome
from bcid.decoders.switch.upkeep import retune
from bcid.decoders.switch.verdict import expected_hit_rate
from bcid.decoders.training.job import Job, train
from bcid.decoders.training.statistics import rate_interval, share_interval
from bcid.decoders.triggers import ClassTrigger, SwitchTrigger
from tests.support.people import (
    CALM,
    EIGHT,
    FEET,
    PERSON,
    acted,
    cached,
    changed,
    events,
    hits_and_false,
    outputs,
    samples,
)


def another_day():
    return cached(f"{PERSON}&script=feet&pause=10&day=1&bursts=0", 240)


@pytest.mark.parametrize(("name", "least", "most_false"), [("switch", 0.85, 1), ("svm", 0.6, 6)])
def test_it_presses_on_another_day(model, name, least, most_false):
    hits, false = hits_and_false(load_model(model(name)), another_day(), "feet")
    assert hits >= least and false <= most_false


def test_the_papers_method_uses_a_laplacian_and_reports_its_rates(model):
    loaded = load_model(model("svm"))
    assert loaded.channels[0] == "Cz" and len(loaded.channels) == 5 and len(loaded.arrays["mean"]) == 29
    assert loaded.summary["tpr"] > 0.6 and loaded.summary["fpr"] < 0.1
    assert loaded.summary["windows"]["erd"][1] <= loaded.summary["windows"]["rebound"][0]


@pytest.mark.parametrize("method", ["auto", "laplacian-svm"])
def test_one_bipolar_channel_will_do(method):
    def bipolar(recording):
        return changed(recording, samples(recording)[:, [1]] - samples(recording)[:, [5]], ["Cz-Pz"])

    trained = train("switch", method, Job([bipolar(cached(f"{PERSON}&script=feet&pause=12", 400))], FEET))
    assert hits_and_false(trained, bipolar(another_day()), "feet")[0] >= 0.6


@pytest.mark.parametrize("method", ["auto", "laplacian-svm", "emg", "blink"])
def test_a_person_with_no_control_is_told_so(method):
    summary = train("switch", method, Job([cached(f"{PERSON}&script=feet&pause=8&strength=0", 360)], FEET)).summary
    assert summary["control"] is False and summary["verdict"].startswith("No control")


@pytest.mark.parametrize("budget", [0.3, 1, 3])
def test_the_budget_holds_on_unseen_idling(budget):
    training_set, idle = cached(f"{PERSON}&script=feet&pause=20&strength=0.3", 700), cached(f"{PERSON}&day=2", 900)
    assert len(events(train("switch", None, Job([training_set], FEET, budget=budget)), idle)) <= 15 * budget + 2


def test_a_retune_raises_the_threshold_for_a_restless_day(model):
    loaded, day = load_model(model("switch")), cached(f"{PERSON}&day=3&script=feet&hold=2", 60)
    assert retune(loaded, Job([day], budget=0.1)).settings["threshold"] > loaded.settings["threshold"]
    assert retune(loaded, Job([cached(PERSON, 60)], budget=10)).settings["threshold"] < loaded.settings["threshold"]


def test_a_tighter_budget_raises_the_threshold_after_a_quiet_rest_and_says_why(model):
    loaded = load_model(model("switch"))
    tighter = retune(loaded, Job([cached(PERSON, 60)], budget=loaded.summary["budget"] / 3))
    before, after = loaded.settings["threshold"], tighter.settings["threshold"]
    assert after > before
    assert f"rose from {before:.2f} to {after:.2f}" in tighter.summary["retuned"]
    assert "tighter budget than the earlier 0.1" in tighter.summary["retuned"]


def test_a_retune_that_lowers_the_threshold_says_so(model):
    words = retune(load_model(model("switch")), Job([cached(PERSON, 60)], budget=10)).summary["retuned"]
    assert "fell from" in words
    assert "Today's rest would allow less" in words


def smooth_noise(minutes, seed):
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=1500 * minutes), 12)
    return noise / noise.std()


def test_the_budget_holds_when_the_noise_doubles():
    follower, louder = NoiseFollower(usual_move([smooth_noise(10, 0)])), 2 * smooth_noise(20, 1)
    assert len(run(switch(threshold=2.5), louder)) > 5 * 20
    assert len(run(switch(threshold=2.5), follower(louder, None))) <= 1.5 * 20


def test_a_quiet_spell_makes_no_press_easier():
    quiet = 0.3 * smooth_noise(2, 1)
    assert np.array_equal(NoiseFollower(usual_move([smooth_noise(10, 0)]))(quiet, None), quiet)


def test_the_switch_scales_its_output_by_the_noise(model):
    loaded, day = load_model(model("switch")), cached(PERSON, 60)
    calmer_calibration = replace(loaded, arrays=loaded.arrays | {"usual_move": loaded.arrays["usual_move"] / 4})
    assert outputs(calmer_calibration, day)[1].std() < 0.7 * outputs(loaded, day)[1].std()


def test_pressing_again_and_again_locks_nobody_out(model):
    busy = cached(f"{CALM}&script=feet&pause=4&day=1", 240)
    assert hits_and_false(load_model(model("switch")), busy, "feet")[0] >= 0.85


@pytest.mark.parametrize(
    ("hits", "trials", "promised"),
    [((15, 15, 15, 6), 15, 0.4), ((9, 9, 9), 15, 0.6), ((3, 3, 15), 15, 7 / 15), ((3, 3, 0), 3, 2 / 3)],
    ids=["real movement first", "steady", "never above the count", "runs too short to tell"],
)
def test_the_promised_hit_rate(hits, trials, promised):
    runs = [Outcome(count, trials, 0, 1.0, None, 4.0) for count in hits]
    assert expected_hit_rate(runs)[0] == pytest.approx(promised)


def test_the_intervals_are_wilsons_and_poissons():
    wilson = binomtest(6, 15).proportion_ci(0.9, "wilson")
    assert share_interval(0.4, 15) == pytest.approx(tuple(wilson), abs=1e-3)
    assert rate_interval(0, 2.0) == pytest.approx((0, -np.log(0.05) / 2))
    assert rate_interval(1, 1.0) == pytest.approx((0.0513, 4.744), abs=1e-3)


@pytest.mark.parametrize(
    "wishes",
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


def test_the_muscle_and_eye_switches_say_what_they_are(model):
    muscle, eye = load_model(model("emg")), load_model(model("blink"))
    assert "muscle switch" in muscle.summary["verdict"] and "eye switch" in eye.summary["verdict"]
    assert hits_and_false(muscle, cached(f"{CALM}&script=clench&hold=1.5&day=1", 60), "clench") == (1, 0)
    blinks = acted(
        f"{PERSON}&day=1&blinks=15", [(40, None, {}), *[(0.3, None, {"intent": "blink"})] * 5, (20, None, {})]
    )
    assert [round(t) for t, _ in events(eye, blinks)] == [41]


def run(trigger, values):
    return [(n, label) for n, value in enumerate(values) for label in trigger.step(0.04 * (n + 1), value)]


def switch(**settings):
    return SwitchTrigger(["rest", "press"], resolve_settings(SwitchDecoder.specs, settings))


PULSE, LONG_REST = [0] * 60 + [5] * 10, [0] * 300


def test_dwell_and_refractory_period():
    trigger = ClassTrigger(["a", "b"], {"threshold": 0.5, "dwell": 0.2, "refractory": 1})
    assert run(trigger, [1] * 4 + [0] + [-1] * 32) == [(9, "a"), (34, "a")]


def test_one_press_for_each_rise_and_none_for_starting_high():
    assert run(switch(), [5] * 100 + PULSE + [5] * 500) == [(162, "press")]


def test_strict_mode_takes_two_in_a_row():
    assert [n for n, _ in run(switch(strict=1), PULSE + LONG_REST + PULSE * 2)] == [502]


def test_the_pattern_pauses_and_resumes():
    found = run(switch(strict=1, pause_after=4), PULSE * 4 + LONG_REST + PULSE * 2 + LONG_REST + PULSE * 6)
    assert [label for _, label in found] == ["press", "pause", "resume", "press"]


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
