"""Models with a reader of rounds go on giving what they gave. They come from the simulator; never regenerate them."""

import json
import zipfile
from pathlib import Path

import pytest

from bcid.decoders.registry import load_model
from bcid.decoders.runner import Runner
from bcid.decoders.selection.reader import RoundReader
from bcid.decoders.signal.frontend import Frontend
from bcid.drivers.recordings import open_recording

TESTS = Path(__file__).parent


def readings(name, folder):
    """On the first 13 s of the stored recording: every 25th output, and each part's score for one round."""
    with zipfile.ZipFile(TESTS / "v1" / "recording.zip") as archive:
        archive.extractall(folder)
    recording, model = open_recording(Path(folder, "recording.vhdr")), load_model(TESTS / "v2" / f"{name}.npz")
    runner, frontend = Runner(name, model, recording.info, ""), Frontend(recording.info)
    frames = (each for block in recording.blocks(250) for each in frontend.feed(block))
    outputs = [m["value"] for each in frames for m in runner.feed(each) if m["type"] == "output" and m["t"] < 13]
    reader = RoundReader(name, model, runner.memory)
    return {
        "outputs": outputs[::25],
        "scores": [part.read(runner.memory, *part.window.step_range(3.0, 7.0))[0] for part in reader.parts],
    }


@pytest.mark.parametrize("name", ["switch", "erd"])
def test_each_model_gives_the_outputs_and_round_scores_that_it_gave(name, folder):
    found, stored = readings(name, folder), json.loads((TESTS / "v2" / "readings.json").read_text())[name]
    assert found["outputs"] == pytest.approx(stored["outputs"], abs=1e-3)
    assert found["scores"] == pytest.approx(stored["scores"], abs=1e-3)
