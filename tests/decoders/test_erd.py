import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from bcid.core.errors import BcidError
from bcid.core.stream import Marker, Recording, StreamInfo
from bcid.decoders.erd.csp import common_spatial_patterns
from bcid.decoders.registry import load_model
from bcid.decoders.signal import geometry
from bcid.decoders.training.job import Job, train
from bcid.decoders.training.statistics import chance_bound
from tests.support.people import HANDS, PERSON, accuracy, acted, cached, changed, cues, events, outputs, samples

METHODS = {"tangent": "hands", "csp": "csp", "spec-csp": "spec-csp"}


def training_set():
    return cached(f"{PERSON}&script=left,right", 240)


def another_day():
    return cached(f"{PERSON}&script=left,right&day=1", 150)


@pytest.mark.parametrize("name", METHODS.values())
def test_it_decodes_another_day_and_names_the_classes(model, name):
    loaded = load_model(model(name))
    assert loaded.summary["control"]
    assert not {"EOG", "EMG"} & set(loaded.channels)
    assert accuracy(loaded, another_day()) >= 0.9
    found = events(loaded, another_day())
    right = [
        {label for t, label in found if 1.5 < t - cue < 3.5} == {name} for cue, name in cues(another_day(), *HANDS)
    ]
    assert np.mean(right) >= 0.75


@pytest.mark.parametrize("method", METHODS)
def test_shuffled_labels_are_at_chance(method):
    trials, summaries = [marker for marker in training_set().markers if marker.label != "rest"], []
    for seed in range(4):
        labels = np.random.default_rng(seed).permutation([marker.label for marker in trials])
        markers = [Marker(marker.sample, str(label)) for marker, label in zip(trials, labels, strict=True)]
        summaries.append(train("erd", method, Job([changed(training_set(), markers=markers)], HANDS)).summary)
    assert np.mean([each["accuracy"] for each in summaries]) == pytest.approx(0.5, abs=0.12)
    assert all(each["verdict"].startswith("No control") for each in summaries)


@pytest.mark.parametrize("method", METHODS)
def test_an_average_reference_and_flat_noisy_and_duplicate_channels_train_fine(method):
    def spoilt(recording):
        data = samples(recording)[:, :6]
        data -= data.mean(axis=1, keepdims=True)
        noise = np.random.default_rng(0).normal(0, 300, len(data))
        return changed(
            recording,
            np.column_stack([data, data[:, 0], 0 * noise, noise]),
            [*recording.info.channels[:6], "C1", "C2", "CP3"],
        )

    trained = train("erd", method, Job([spoilt(training_set())], HANDS))
    assert trained.summary["rejected_channels"] == ["C2", "CP3"]
    assert accuracy(trained, spoilt(another_day())) >= 0.9


def test_the_order_of_the_classes_gives_the_sign():
    assert accuracy(train("erd", None, Job([training_set()], dict(reversed(HANDS.items())))), another_day()) <= 0.1


def test_the_best_pair_of_three_classes_is_chosen():
    recording = cached(f"{PERSON}&script=left,right,feet", 300)
    renamed = [
        Marker(sample, f"left{n % 4 // 2}" if label == "left" else label)
        for n, (sample, label) in enumerate(recording.markers)
    ]
    trained = train(
        "erd", "csp", Job([changed(recording, markers=renamed)], {"a": ["left0"], "b": ["left1"], "c": ["right"]})
    )
    assert trained.classes in (["a", "c"], ["b", "c"])


def test_scale_and_bias_follow_the_papers_equation(model):
    loaded = load_model(model("csp"))
    plain = outputs(loaded, another_day())[1]
    np.testing.assert_allclose(outputs(loaded, another_day(), scale=2, bias=0.25)[1], 2 * (plain - 0.25), atol=1e-5)


def test_an_unknown_marker_is_named():
    with pytest.raises(BcidError, match=r"no marker 'lft'.*Did you mean 'left'"):
        train("erd", None, Job([training_set()], HANDS | {"left": ["lft"]}))


def test_muscles_that_follow_the_cues_are_warned_of(model):
    tense = cached(f"{PERSON}&script=left,clench&hold=3&strength=0", 200)
    warned = train("erd", "csp", Job([tense], {"left": ["left"], "right": ["clench"]})).summary["warnings"]
    assert any("Muscle activity" in words for words in warned)
    assert not load_model(model("csp")).summary["warnings"]


def test_eyes_that_follow_the_cues_are_warned_of():
    trials = [(3, None, {}), (1, "left", {}), (3, None, {"intent": "blink"}), (3, None, {}), (4, "right", {})] * 12
    assert any(
        "Eye activity" in words
        for words in train("erd", "csp", Job([acted(PERSON, trials)], HANDS)).summary["warnings"]
    )


def test_the_chance_bound_is_the_binomial_one():
    assert chance_bound(50, 50) == 0.63  # 63 or more of 100 tosses have a chance of 0.6%, and 62 or more of 1.05%


def test_the_maths_agrees_with_pyriemann():
    spatial, tangent = pytest.importorskip("pyriemann.spatialfilters"), pytest.importorskip("pyriemann.tangentspace")
    matrices = geometry.covariances(np.random.default_rng(0).normal(size=(20, 4, 30)))
    theirs = tangent.TangentSpace().fit(matrices)
    whitener = geometry.whitener(theirs.reference_)
    np.testing.assert_allclose(geometry.tangent(whitener @ matrices @ whitener), theirs.transform(matrices), atol=1e-8)
    filters = common_spatial_patterns(matrices[:10].mean(axis=0), matrices[10:].mean(axis=0))[0]
    best = spatial.CSP(1, metric="euclid").fit(matrices, np.arange(20) // 10).filters_[0]
    assert np.abs(best @ filters / np.linalg.norm(filters, axis=0)).max() / np.linalg.norm(best) > 0.999


def narrow_band(seed):
    """Two sources with a strong rhythm at 10 Hz that means nothing, and a weak one at 22 Hz that tells the class."""
    dice, count = np.random.default_rng(seed), 60 * 500
    sides = dice.permutation(np.arange(60) % 2)

    def rhythm(low, high):
        return sosfilt(butter(3, (low, high), "bandpass", fs=100, output="sos"), dice.normal(size=(count, 2)), axis=0)

    sources = rhythm(9, 11) * dice.uniform(40, 120, (60, 2)).repeat(500, 0) + rhythm(21, 23) * (
        8 + 12 * np.eye(2)[sides]
    ).repeat(500, 0)
    data = sources @ [[1, 0.5, 0.1], [0.1, 0.5, 1]] + dice.normal(size=(count, 3))
    return Recording.of(
        "x",
        StreamInfo.of(["C3", "Cz", "C4"], 100),
        data,
        [Marker(500 * n + 20, [*HANDS][side]) for n, side in enumerate(sides)],
    )


def test_spec_csp_finds_a_narrow_band_and_beats_broad_band_csp(monkeypatch, folder):
    taught = narrow_band(0)
    taught.path = folder
    monkeypatch.setattr("bcid.decoders.erd.feature_selection.FeatureSelector.band", lambda *_: (7.0, 30.0))
    spectral, broad = (train("erd", method, Job([taught], HANDS)) for method in ("spec-csp", "csp"))
    assert 20 <= spectral.summary["peak"] <= 24
    assert accuracy(spectral, narrow_band(1)) >= max(0.9, accuracy(broad, narrow_band(1)) + 0.15)


def test_csp_finds_that_band_by_itself(folder):
    taught = narrow_band(0)
    taught.path = folder
    low, high = train("erd", "csp", Job([taught], HANDS)).summary["band"]
    assert 15 < low < 22 < high < 29


@pytest.mark.parametrize("cap", ["C3,Cz,C4,FC3,FC4,CP3,CP4,Pz", "34"])
def test_a_minute_without_labels_gives_a_working_model(cap):
    trained = train("erd", None, Job([cached(f"sim:?channels={cap}&seed=5", 60)]))
    assert trained.summary["control"] is None
    assert accuracy(trained, cached(f"sim:?channels={cap}&seed=5&day=1&script=left,right", 150)) >= 0.85


def test_the_prior_steps_aside_for_other_classes_and_montages(model):
    assert load_model(model("hands")).summary["prior"]
    unplaced = changed(training_set(), samples(training_set())[:, :3], ["a", "b", "c"])
    for job in (Job([training_set()], {"tongue": ["left"], "feet": ["right"]}), Job([unplaced], HANDS)):
        summary = train("erd", None, job).summary
        assert not summary["prior"]
        assert summary["control"]


def test_adaptation_holds_accuracy_when_gains_and_offsets_drift(model):
    drifted = changed(another_day(), samples(another_day()) * [3, 1, 0.4, 2, 0.7, 1, 1, 1] + 5000)
    loaded = load_model(model("hands"))
    assert accuracy(loaded, drifted) >= 0.9
    assert accuracy(loaded, drifted, adapt=0) <= 0.65


def test_adaptation_is_frozen_during_artifacts(model):
    def after(intent):
        scenes = [(20, None, {}), *[(3, None, {"intent": intent, "seconds": 2}), (1, None, {})] * 3, (10, None, {})]
        return outputs(load_model(model("hands")), acted(f"{PERSON}&day=2&bursts=0", scenes))[1][-150:]

    assert np.abs(after("clench") - after("rest")).mean() < 0.15
