"""What version 0.3.0 stores goes on opening. Never regenerate the files in tests/v3."""

import shutil
from pathlib import Path

import pytest

from bcid.clients.talk.habits import Habits
from bcid.daemon.help.help_file import HelpFile
from bcid.daemon.interlock.state_file import read_state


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
