"""`bcid setup` picks the way in from what the person can do, and knows what is done."""

import subprocess

import pytest

from bcid.clients.install import home
from bcid.clients.talk.settings import load_settings
from bcid.core.errors import BcidError
from bcid.core.paths import config_path, data_dir
from bcid.daemon.configuration.config import load_config


def to_do(status=None):
    return [name for name, (_, is_done) in home.steps(status).items() if not is_done and name != "access"]


def test_the_steps_follow_the_ability_and_what_is_done(serve):
    assert to_do()[0] == "ability"
    home.choose_ability("button")
    assert (to_do(), load_settings(config_path()).ways_in) == (["talk", "phone", "voice", "login"], ("scan", "touch"))
    home.choose_ability("look")
    home.set_in_config("help", {"command": ["true"]})
    daemon = serve()
    assert to_do(daemon.client.status()) == ["device", "calibrate", "talk", "voice", "login"]
    daemon.client.call("source", url="sim:", save=True)
    assert to_do(daemon.client.status())[0] == "calibrate"


def test_the_carers_own_config_and_phrases_are_kept():
    config_path().parent.mkdir(parents=True)
    config_path().write_text('# ours\n[Talk]\nlanguage = "de"\n')
    home.choose_ability("touch")
    assert config_path().read_text() == '# ours\n[Talk]\nlanguage = "de"\nways_in = ["touch"]\n'
    phrases = config_path().with_name("phrases.txt")
    assert "Ich habe Durst" in phrases.read_text()
    phrases.write_text("[A]\nTee")
    home.choose_ability("gaze")
    assert phrases.read_text() == "[A]\nTee"
    config_path().write_text("[talk")
    with pytest.raises(BcidError, match="left alone"):
        home.choose_ability("touch")


def test_only_a_new_home_gets_a_limit_on_its_calibrations():
    home.choose_ability("look")
    assert load_config(config_path()).calibration_megabytes == 200
    config_path().unlink()
    (data_dir() / "recordings").mkdir(parents=True)
    home.choose_ability("look")
    assert load_config(config_path()).calibration_megabytes is None


def test_the_script_for_root_is_sound_shell():
    subprocess.run(["sh", "-n"], input=home.root_script(), text=True, check=True)
