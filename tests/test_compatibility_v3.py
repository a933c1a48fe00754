"""What version 0.3.0 stores goes on opening. Never regenerate the files in tests/v3."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from bcid.clients.install.home import chosen_ability
from bcid.clients.page.preferences import Preferences
from bcid.clients.talk.habits import Habits
from bcid.core.paths import state_dir
from bcid.core.stream import Marker, Recording, StreamInfo
from bcid.daemon.help.help_file import HelpFile
from bcid.daemon.interlock.state_file import read_state
from bcid.decoders.registry import load_model
from bcid.decoders.runner import decode

P300, ERRP = [-3.0056, -4.5741, 0.6647], [-2.433, -3.0773, -2.269]


def first_outputs(path):
    model, t = load_model(path), np.arange(1500)[:, None] / 250
    waves = 10 * np.sin(2 * np.pi * t * (2.3 + np.arange(len(model.channels))))
    markers = [Marker(sample, "command") for sample in (500, 730, 1010)]
    recording = Recording.of(path, StreamInfo.of(model.channels, 250), waves, markers)
    return [message["value"] for message in decode(model, recording, "x") if message["type"] == "output"]


@pytest.fixture
def stored(folder):
    return Path(shutil.copytree(Path(__file__).parent / "v3", folder / "v3"))


def test_an_open_call_and_a_told_fault(stored):
    found, habits = HelpFile(stored / "help.json").stored, Habits(stored / "habits.json")
    assert found.call == ("9f3c01aa", 1790000000.25, "talk", "b2JyYXpldHMtb2YtYS10ZXN0")
    assert found[1:] == ("51d2e7b0", "expected", "/home/user/.config/bcid/config.toml", "The talk program is frozen.")
    assert (habits.calling, habits.call_id, habits.notice) == (True, "9f3c01aa", 3)


def test_what_a_stop_spared_and_a_check_set_aside(stored):
    memory = read_state(stored / "state.json").interlock
    assert (memory.spared, memory.set_aside) == ({"switch"}, {"erd"})


def test_the_pages_preferences_and_the_set_up(stored):
    assert Preferences(stored / "page.json").values == {"flashes": "on", "flash_style": "bright", "theme": "night"}
    shutil.copytree(stored, state_dir())
    assert chosen_ability().decoder == "p300"


@pytest.mark.parametrize(("kind", "expected"), [("p300", P300), ("errp", ERRP)])
def test_models_of_evoked_potentials_give_what_they_gave(stored, kind, expected):
    """They come from the simulator."""
    assert first_outputs(stored / f"{kind}.npz") == pytest.approx(expected, abs=1e-3)
