from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from bcid.decoders.registry import load_model
from bcid.decoders.switch.runs import Performance
from bcid.decoders.switch.upkeep import retune
from bcid.decoders.switch.verdict import expected_hit_rate
from bcid.decoders.training.job import Job, train
from bcid.decoders.training.statistics import rate_interval, share_interval
from tests.support.people import (
    CALM,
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
    assert hits >= least
    assert false <= most_false


def test_the_papers_method_uses_a_laplacian_and_reports_its_rates(model):
    loaded = load_model(model("svm"))
    assert loaded.channels[0] == "Cz"
    assert len(loaded.channels) == 5
    assert len(loaded.arrays["mean"]) == 29
    assert loaded.summary["tpr"] > 0.6
    assert loaded.summary["fpr"] < 0.1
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
    assert summary["control"] is False
    assert summary["verdict"].startswith("No control")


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
    runs = [Performance(count, trials, 0, 1.0, None, 4.0) for count in hits]
    assert expected_hit_rate(runs)[0] == pytest.approx(promised)


def test_the_intervals_are_wilsons_and_poissons():
    wilson = binomtest(6, 15).proportion_ci(0.9, "wilson")
    assert share_interval(0.4, 15) == pytest.approx(tuple(wilson), abs=1e-3)
    assert rate_interval(0, 2.0) == pytest.approx((0, -np.log(0.05) / 2))
    assert rate_interval(1, 1.0) == pytest.approx((0.0513, 4.744), abs=1e-3)


def test_the_muscle_and_eye_switches_say_what_they_are(model):
    muscle, eye = load_model(model("emg")), load_model(model("blink"))
    assert "muscle switch" in muscle.summary["verdict"]
    assert "eye switch" in eye.summary["verdict"]
    assert hits_and_false(muscle, cached(f"{CALM}&script=clench&hold=1.5&day=1", 60), "clench") == (1, 0)
    blinks = acted(
        f"{PERSON}&day=1&blinks=15", [(40, None, {}), *[(0.3, None, {"intent": "blink"})] * 5, (20, None, {})]
    )
    assert [round(t) for t, _ in events(eye, blinks)] == [41]
