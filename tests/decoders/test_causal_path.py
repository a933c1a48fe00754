"""What holds for every method."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from bcid.core.errors import BcidError
from bcid.core.stream import Marker
from bcid.decoders.model import Model, pack
from bcid.decoders.registry import known_methods, load_model
from bcid.decoders.runner import Runner, decode
from bcid.decoders.signal.frontend import Frontend
from tests.support.people import MODELS, PERSON, cached, changed, outputs, samples

OLD_ERRP = Path(__file__).parents[1] / "v1/errp.npz"


@pytest.fixture(params=[*MODELS, OLD_ERRP], ids=lambda each: getattr(each, "stem", each))
def each(request, model):
    if request.param == "p300":  # on two channels, so that it can spare neither
        return replace(load_model(Path(__file__).parents[1] / "v3/p300.npz"), channels=["Cz", "C3"])
    return load_model(OLD_ERRP if request.param == OLD_ERRP else model(request.param))


@pytest.fixture
def signal():
    recording = cached(f"{PERSON}&day=1&script=left,feet,right,clench&pause=3&hold=2&blinks=12", 24)
    return changed(recording, markers=[Marker(n, "command") for n in range(600, 5500, 333)])


def test_every_method_is_covered(model):
    covered = {(each.kind, each.method) for each in map(load_model, [*map(model, MODELS), OLD_ERRP])}
    assert covered == {method[:2] for method in known_methods()}


def assert_same(found, wanted):
    assert [m | {"value": 0, "side": 0, "detection": 0} for m in found] == [
        m | {"value": 0, "side": 0, "detection": 0} for m in wanted
    ]
    np.testing.assert_allclose([m.get("value", 0) for m in found], [m.get("value", 0) for m in wanted], atol=1e-4)


@pytest.mark.parametrize("size", [1, 7, 10, 333])
def test_block_size_changes_nothing(each, signal, size):
    data = samples(signal)
    data[2000:2100], data[4000:4003] = 5.0, np.nan
    signal = changed(signal, data)
    signal.gaps = [(3000, 3017)]
    runner, frontend = Runner("x", each, signal.info, "it"), Frontend(signal.info)
    found = [m for block in signal.blocks(size) for checked in frontend.feed(block) for m in runner.feed(checked)]
    assert found
    assert_same(found, list(decode(each, signal, "x")))


def test_the_future_changes_nothing(each, signal):
    early = list(decode(each, changed(signal, samples(signal)[:3000]), "x"))
    assert_same(early, [m for m in decode(each, signal, "x") if m["t"] <= 12])


@pytest.mark.parametrize("fault", ["gap", 0.0, 187_500.0, np.nan, np.inf])
def test_no_signal_gives_no_output_until_the_filters_have_settled(each, signal, fault):
    data = samples(signal)
    if fault != "gap":
        data[2500:3500, signal.info.channels.index(each.channels[0])] = fault
    broken = changed(signal, data)
    broken.gaps = [(2500, 3500)] if fault == "gap" else []
    t, values = outputs(each, broken)
    assert not ((t > 10.5) & (t < 14.9)).any()
    assert t.min() < 10
    assert t.max() > 18
    assert np.isfinite(values).all()


@pytest.mark.parametrize("name", ["hands", "csp", "spec-csp", "switch", "arousal"])
@pytest.mark.parametrize("rate", [160, 500, 1000])
def test_any_rate_order_and_spelling_give_the_same(model, signal, name, rate):
    data = resample_poly(samples(signal) - samples(signal)[0], rate, 250, axis=0)[:, ::-1]
    other = changed(signal, data, [f"{channel.lower()}." for channel in signal.info.channels[::-1]], [], rate)
    ours, theirs = (outputs(load_model(model(name)), each)[1] for each in (signal, other))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.98
    assert np.abs(ours - theirs).mean() < 0.15 * ours.std() + 0.01


def test_a_missing_channel_and_a_slow_stream_are_named(model, signal):
    with pytest.raises(BcidError, match="lacks the channel C3"):
        outputs(load_model(model("csp")), changed(signal, channels=["F3", *signal.info.channels[1:]]))
    with pytest.raises(BcidError, match="50 Hz"):
        outputs(load_model(model("csp")), changed(signal, rate=50))


def test_a_model_with_a_part_missing_or_misshapen_is_refused_or_still_runs(each, folder, signal):
    refused = 0
    for name, array in each.arrays.items():
        for wrong in (None, np.zeros(0), np.zeros((2, 3)), array * 0, array.astype(float) * -1e300, array[None]):
            arrays = {key: value for key, value in (each.arrays | {name: wrong}).items() if value is not None}
            Model(**vars(each) | {"arrays": arrays}).save(folder / "bad.npz")
            try:
                loaded = load_model(folder / "bad.npz")
            except BcidError as error:
                refused += "bad.npz" in str(error)
            else:
                json.dumps(list(decode(loaded, changed(signal, samples(signal)[:1000]), "x")), allow_nan=False)
    assert refused


def test_damaged_model_files_are_named(model, folder):
    whole, dice, refused = model("csp").read_bytes(), np.random.default_rng(0), 0
    for _ in range(300):
        at = int(dice.integers(len(whole)))
        junk, is_cut_off = dice.bytes(2), dice.integers(4) == 0
        (folder / "m.npz").write_bytes(whole[:at] + junk + (b"" if is_cut_off else whole[at + 2 :]))
        try:  # some bytes of a zip file mean nothing
            assert load_model(folder / "m.npz").summary == load_model(model("csp")).summary
        except BcidError as error:
            refused += "m.npz" in str(error)
    assert refused > 200


def test_pickles_bombs_and_newer_versions_are_refused(folder):
    np.savez(folder / "pickle.npz", header=np.array([{}], object))
    with zipfile.ZipFile(folder / "bomb.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("header.npy", bytes(70_000_000))
    (folder / "newer.npz").write_bytes(pack({"format": "bcid-model", "version": 2}, {}))
    for name, words in (("pickle", "corrupt"), ("bomb", "limit"), ("newer", "Upgrade")):
        with pytest.raises(BcidError, match=words):
            load_model(folder / f"{name}.npz")
