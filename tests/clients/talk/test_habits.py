import errno
import os
from pathlib import Path

import pytest

from bcid.clients.talk.habits import Habits

SAMPLE = (Path(__file__).parents[2] / "v2" / "habits.json").read_text()


def test_the_stored_sample(tmp_path):
    (tmp_path / "h.json").write_text(SAMPLE)
    habits = Habits(tmp_path / "h.json")
    assert (habits.notice, habits.calling) == (3, True)
    assert habits.priors("Care", ["I am thirsty", "new"]) == pytest.approx([0.679, 0.321], abs=1e-3)


def test_habits_are_learnt_kept_and_forgotten(tmp_path):
    habits = Habits(tmp_path / "h.json")
    assert (habits.notice, habits.calling) == (2, False)
    for option in "a" * 100 + "b" * 60:
        habits.count("board", option)
    habits.set_notice(99)
    habits.set_calling(True)
    again = Habits(tmp_path / "h.json")
    a, b, c, d = again.priors("board", "abcd")
    assert b > a > c == d >= 0.1
    assert a + b + c + d == pytest.approx(1)
    assert again.priors("other", "ab") == pytest.approx([0.5, 0.5])
    assert (again.notice, again.calling) == (30, True)


@pytest.mark.parametrize("text", ["", "[]", "[" * 9999, SAMPLE[:90], SAMPLE.replace("2.9404", "NaN")], ids=len)
def test_a_damaged_file_is_set_aside(tmp_path, text):
    (tmp_path / "h.json").write_text(text)
    habits = Habits(tmp_path / "h.json")
    assert habits.priors("Care", ["I am thirsty", "new"]) == pytest.approx([0.5, 0.5])
    assert (tmp_path / "h.damaged").read_text() == text


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_costs_only_the_saving(tmp_path, monkeypatch):
    habits = Habits(tmp_path / "h.json")
    monkeypatch.setattr(os, "replace", full)
    habits.set_calling(True)
    assert habits.calling
    assert "No space" in habits.problem


def test_a_call_is_remembered_on_a_full_disk_in_the_file_that_is_there(tmp_path, monkeypatch):
    (habits := Habits(tmp_path / "h.json")).set_calling(False)
    monkeypatch.setattr(os, "replace", full)
    habits.set_calling(True)
    assert (Habits(tmp_path / "h.json").calling, habits.problem) == (True, "")
