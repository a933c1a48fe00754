import contextlib
import os
from unittest.mock import Mock

import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.drivers.emulators.lsl import LslEmulator
from bcid.drivers.lsl import import_pylsl
from tests.support.devices import assert_is_a_stretch_of, noise, opened
from tests.support.people import CALM
from tests.support.rig import until
from tests.support.talking import bcid, first, listener, press, read_driver, source

pytestmark = pytest.mark.xdist_group("lsl")  # streams are seen by every process


@pytest.fixture
def lsl():
    try:
        return import_pylsl()
    except BcidError:
        pytest.skip("liblsl is not installed")


def test_a_recording_arrives_by_type_with_its_labels(lsl, folder, stack):
    feed, truth = noise(folder, 250, 4)
    stack.enter_context(contextlib.closing(LslEmulator(feed, "noise")))
    info, blocks = read_driver(opened(stack, "lsl:?type=EEG"), 250)
    assert (info.channels, info.kinds) == (("C3", "Cz", "EMG", "EOG"), ("eeg", "eeg", "emg", "eog"))
    assert_is_a_stretch_of(blocks, truth, 1e-4)


def test_units_are_converted_and_a_missing_stream_lists_the_others(lsl, stack):
    described = lsl.StreamInfo("volts", "EEG", 2, 100, "float32", "volts")
    described.set_channel_labels(["EEG C3-Ref", "c4"])
    described.set_channel_units(["V", "millivolts"])
    outlet = lsl.StreamOutlet(described)
    driver = opened(stack, "lsl:volts")
    outlet.push_chunk([[2e-6, 3e-3]] * 5)
    info, blocks = read_driver(driver, 5)
    assert info.channels == ("C3", "C4")
    np.testing.assert_allclose(blocks[0].data[0], [2, 3], rtol=1e-5)
    with pytest.raises(BcidError, match=r"Streams seen: .*volts"):
        opened(stack, "lsl:vots")


def test_the_switch_works_through_lsl_with_markers_and_a_sender_that_comes_back(lsl, stack, start, serve, model):
    words = "emulate", "lsl", f"{CALM}&day=3&script=feet&pause=6", "--name", "person", "--speed", 3
    sender, daemon = start(*words), serve("--source", "lsl:person", "--model", model("switch"))
    heard = listener(stack, "event", "marker")
    cue = first(heard, {"label": "feet"})["t"]
    assert 0.5 < first(heard, {"label": "press"})["t"] - cue < 5
    sender.kill()
    until(lambda: source(daemon)["state"] != "streaming")
    start(*words)
    until(lambda: source(daemon)["state"] == "streaming" and source(daemon)["stream"] > 1)


def test_samples_outputs_and_events_go_out(lsl, folder, serve, model):
    (folder / "c.toml").write_text("[lsl]\nsamples = true\noutputs = true\nevents = true\n")
    daemon = serve("--config", "c.toml", "--source", f"{CALM}&day=1&speed=4", "--model", model("switch"))
    names = "bcid-eeg", "bcid-switch-output", "bcid-events"
    samples, outputs, events = (lsl.StreamInlet(lsl.resolve_byprop("name", name, timeout=20)[0]) for name in names)
    events.open_stream(10)
    press(daemon)
    assert events.pull_sample(10)[0] == ["switch/press"]
    assert len(samples.pull_sample(10)[0]) == 8
    assert len(outputs.pull_sample(10)[0]) == 1
    assert samples.info(10).get_channel_labels()[:2] == ["C3", "Cz"]


def test_without_liblsl_the_rest_works_and_the_remedy_is_given(folder, serve):
    (folder / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    (folder / "c.toml").write_text(
        '[lsl]\nevents = true\n[sources.eeg]\nurl = "sim:"\n[sources.other]\nurl = "lsl:x"\n'
    )
    daemon = serve("--config", "c.toml", env=os.environ | {"PYTHONPATH": str(folder)})
    until(lambda: source(daemon)["state"] == "streaming" and "PYLSL_LIB" in source(daemon, "other")["message"])
    assert "LSL output is off" in bcid("status").stdout


def test_brainflows_synthetic_board(stack):
    pytest.importorskip("brainflow")
    info, blocks = read_driver(opened(stack, "brainflow:synthetic"), 300)
    assert info.rate == 250
    assert {"C3", "Cz", "C4"} <= set(info.channels)
    assert blocks[-1].end == sum(len(block.data) for block in blocks)
    assert blocks[-1].data.std() > 1


@pytest.mark.parametrize(
    ("failure", "remedy"),
    [
        (OSError("libBoardController.so: cannot open shared object file"), "Raspberry Pi, build BrainFlow from source"),
        (ModuleNotFoundError("No module named 'pkg_resources'"), "pip install 'setuptools<81'"),
    ],
)
def test_a_brainflow_that_cannot_load_gives_the_cause_and_the_remedy(monkeypatch, failure, remedy):
    shim = pytest.importorskip("brainflow.board_shim")
    monkeypatch.setattr(shim.BoardControllerDLL, "get_instance", Mock(side_effect=failure))
    with pytest.raises(BcidError, match=remedy) as raised, contextlib.ExitStack() as stack:
        opened(stack, "brainflow:synthetic")
    assert str(failure) in str(raised.value)
