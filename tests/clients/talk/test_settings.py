import re
from datetime import time

import pytest

from bcid.clients.boards.loading import load_boards
from bcid.clients.talk.settings import TalkSettings, load_settings
from bcid.core.help.settings import load_help
from bcid.core.paths import config_path
from bcid.core.programs import Command
from bcid.daemon.configuration.config import load_config

CONFIG = """[Talk]
Language = "pt_BR"
night = "23 – 6.30"
false_wakes_at_night = 0.2
minutes = [0.5, 5, 5]
call = ["./bell"]
[Talk.commands."Radio #1 [loud]"]
run = ["radio", "{text}"]
proven = true
timeout = 5
"""


def phrases_of(boards):
    return {title: [each.says for each in board.buttons] for title, board in boards.boards.items() if title}


def saved(folder, text, name="config.toml", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def test_defaults_and_the_phrases_beside_the_config(tmp_path):
    config = saved(tmp_path, "[lsl]")
    assert load_settings(None) == load_settings(config) == TalkSettings()
    saved(tmp_path, "[A]\nTea", "phrases.txt")
    assert load_settings(config).phrases == tmp_path / "phrases.txt"


def test_a_whole_table_which_the_daemon_accepts_too(tmp_path):
    config = saved(tmp_path, CONFIG.replace("\n", "\r\n"), encoding="utf-16")
    assert load_settings(config) == TalkSettings(
        language="pt-br",
        night="23:00-06:30",
        false_wakes_at_night=0.2,
        minutes=(0.5, 5),
        commands=(Command("Radio #1 [loud]", ("radio", "{text}"), proven=True, timeout=5),),
    )
    assert load_config(config).help.routes[0].command == Command("The call", (str(tmp_path / "bell"),))


@pytest.mark.parametrize(("night", "hours"), [("22:00-03:00", [0, 1, 2, 22, 23]), ("01:00-04:00", [1, 2, 3])])
def test_the_night(night, hours):
    settings = TalkSettings(night=night, false_wakes_at_night=0.1)
    assert [hour for hour in range(24) if settings.false_wakes_at(time(hour)) == 0.1] == hours
    assert TalkSettings(false_wakes=3).false_wakes_at(time(23)) == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lisen = true", "Did you mean 'listen'"),
        ("false_wakes = true", "must be a number"),
        ("false_wakes = 0", "above 0"),
        ("false_wakes_at_night = nan", "above 0"),
        ('night = "10pm-7am"', "24-hour"),
        ('night = "25:00-07:00"', "24-hour"),
        ('language = "English"', "a code"),
        ("minutes = []", "1 to 8"),
        ('minutes = ["2"]', "without quotes"),
        ('call = "ring bell"', "a list"),
        ('call = ["ring", 3]', "in quotes"),
        ('call = ["{text}"]', "begin with a program"),
        ('call = ["ring", "--say={text}"]', "whole argument"),
        ('speech = ["bash", "-lc", "{text}"]', "a shell would"),
        ('[talk.call]\nrun = ["sh", "-s"]\nstdin = true', "a shell would"),
        ('[talk.commands."A #1"]\nrun = ["a"]\n[talk.commands."A #2"]\nrun = ["a"]\nprooven = true', "'proven'"),
        ("[talk.commands.Lamp]", "nothing to run"),
        ('[talk.commands]\nrun = ["lamp"]', "no name"),
        ('[talk.commands]\nBack = ["lamp"]', "every board has"),
        ('[talk.commands]\nlamp = "on"', "[talk.commands.NAME]"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_costs_no_other_key(tmp_path, text, words):
    text = "[talk]\n" + text
    config = saved(tmp_path, text.replace("[talk]", "[talk]\nlisten = true", 1))
    settings = load_settings(config)
    (warning,) = settings.warnings + load_help(config).warnings
    assert f"line {len(text.splitlines()) + 1}: " in warning
    assert words in warning
    assert settings.listen


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_phrases_as_people_save_them(tmp_path, encoding):
    text = "# ours\r\n [ Café ] \r\n• Tea,\xa0 please\t\r\n\r\n- I’m [very] cold\r\n[Empty]\r\n[B]:\r\nTea, please"
    boards = load_boards(saved(tmp_path, text, "p.txt", encoding))
    assert phrases_of(boards) == {"Café": ["Tea, please", "I’m [very] cold"], "B": ["Tea, please"]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Tea", "line 1: .*no board"),
        ("[A]\nTea\n\ntea", "line 4: .*twice"),
        ("[A]\nTea\n[a]", "line 3: .*twice"),
        ("[A]\nBack", "line 2: .*every board"),
        ("[Adjust]", "line 1: .*every board"),
        ("[A]\n" + "x" * 61, "line 2: .*limit of 60"),
        ("[A]\nTea\n[B", "line 3: .*brackets"),
        ("[A]\n" + "\n".join("abcdefghijklm"), "line 14: .*more than 12"),
        ("[A]", "no phrases"),
        (r"{\rtf1 [A]", "not plain text"),
    ],
)
def test_mistakes_in_the_phrases(tmp_path, text, words):
    boards = load_boards(saved(tmp_path, text, "p.txt"))
    assert re.search(words, boards.warnings[0])
    assert phrases_of(boards)


def test_a_mistake_in_the_phrases_costs_only_what_it_touches(tmp_path):
    text = "Hello\n[A]\nTea\ntea\n" + "x" * 61 + "\nMilk\n[B\nWarm\n[a]\nJuice"
    boards = load_boards(saved(tmp_path, text, "p.txt"))
    assert phrases_of(boards) == {"Others": ["Hello"], "A": ["Tea", "Milk", "Juice"], "B": ["Warm"]}
    assert len(boards.warnings) == 5


def test_the_phrases_are_found_without_a_config():
    config_path().parent.mkdir(parents=True)
    assert load_settings(None).phrases is None
    phrases = saved(config_path().parent, "[A]\nTea", "phrases.txt")
    assert load_settings(None).phrases == phrases


def test_the_carers_phrases_replace_the_shipped_ones(tmp_path):
    assert len(phrases_of(load_boards(None))) > 1
    assert phrases_of(load_boards(saved(tmp_path, "[A]\nTea", "p.txt"))) == {"A": ["Tea"]}
