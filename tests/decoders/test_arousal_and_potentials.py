import numpy as np
import pytest

from bcid.core.stream import Marker
from bcid.decoders.potentials.live import lrp_transform
from bcid.decoders.registry import load_model
from bcid.decoders.training.job import Job, train
from tests.support.people import (
    ERRORS,
    HANDS,
    PERSON,
    acted,
    cached,
    changed,
    commands,
    cues,
    events,
    outputs,
    samples,
    tiring,
)

TAPS = f"{PERSON}&script=tap-left,tap-right&hold=0.5&pause=2.5"


def test_the_cii_follows_the_error_index_on_held_out_blocks(model):
    summary = load_model(model("arousal")).summary
    assert summary["correlation"] >= 0.7
    assert summary["control"]
    assert abs(summary["best_shift"]) <= 20


def test_four_channels_will_do():
    blocks = [tiring(day, "sim:?channels=C3,C4,O1,O2") for day in range(3)]
    assert train("arousal", None, Job(blocks, ERRORS)).summary["correlation"] >= 0.7


def test_one_alert_and_one_all_clear(model):
    day = acted(
        f"{PERSON}&day=9",
        [(40, None, {}), (50, None, {"drowsy": 1}), (20, None, {"drowsy": 0.55}), (50, None, {"drowsy": 0})],
    )
    (alert, first), (clear, second) = events(load_model(model("arousal")), day)
    assert (first, second) == ("alert", "all-clear")
    assert 40 < alert < 65
    assert clear > 110
    t, cii = outputs(load_model(model("arousal")), day)
    assert abs(cii[t < 40].mean()) < 0.3
    assert abs(cii[(t > 60) & (t < 90)].mean() - 1) < 0.3


@pytest.mark.parametrize(("drowsy", "control"), [(1, True), (0, False)])
def test_two_states_may_be_given_as_markers(drowsy, control):
    recording = acted(PERSON, [(60, "awake", {"drowsy": 0}), (60, "tired", {"drowsy": drowsy})] * 2)
    assert train("arousal", None, Job([recording], {"a": ["awake"], "b": ["tired"]})).summary["control"] is control


def test_the_lrp_features_are_the_papers():
    window = np.random.default_rng(0).normal(size=128)
    spectrum = np.fft.fft(window * 0.5 * (1 - np.cos(np.arange(128) * np.pi / 128)))
    spectrum[0] = spectrum[6:-5] = 0
    means = np.fft.ifft(spectrum).real[-20:].reshape(4, 5).mean(axis=1)
    np.testing.assert_allclose(window @ lrp_transform(levelled=False), means, atol=1e-12)
    np.testing.assert_allclose((window + 1e4) @ lrp_transform(), window @ lrp_transform(), atol=1e-8)


def test_a_movement_is_predicted_before_it_happens(model):
    day = cached(f"{TAPS}&day=1", 120)
    found, taps = events(load_model(model("lrp")), day), cues(day, *HANDS)
    early = [any(-0.7 < t - tap <= 0 and label == side for t, label in found) for tap, side in taps]
    assert np.mean(early) >= 0.7
    assert len(found) <= 1.15 * len(taps)


def test_eog_regression_takes_away_what_the_eyes_give_away():
    recording = cached(f"{TAPS}&strength=0&blinks=0", 300)
    gaze = np.zeros(recording.samples)
    for sample, label in recording.markers:
        gaze[sample - 120 : sample + 50] = 150 if label == "left" else -150
    leaky = changed(recording, samples(recording) + np.outer(gaze, [0.1, 0, -0.1, 0, 0, 0, 1, 0]))
    plain, cleaned = (train("lrp", None, Job([leaky], HANDS, eog_regression=flag)).summary for flag in (False, True))
    assert plain["accuracy"] > 0.9
    assert cleaned["accuracy"] < 0.7


def test_errors_are_undone_with_few_false_alarms(model):
    day = commands(1, 300)
    blind = changed(day, markers=[Marker(sample, "command") for sample, _ in day.markers])
    undone = np.array([t for t, label in events(load_model(model("errp")), blind) if label == "undo"])
    caught, alarms = (
        np.mean([((undone > t) & (undone < t + 1)).any() for t, _ in cues(day, name)]) for name in ("error", "correct")
    )
    assert caught >= 0.7
    assert alarms <= 0.06
