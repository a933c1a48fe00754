"""A whole day through a real daemon, talk and keyboard client. The simulated person uses imagery alone."""

import json
import signal
from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.clients.talk.tour import SimulatedUser
from tests.support.people import PERSON
from tests.support.rig import until
from tests.support.talking import bcid, decoder, let_signal_pass, press

SIMULATOR = f"{PERSON}&day=2&speed=20&block=0.2&bursts=0&strength=1.5"
CONFIG = """
[sources.eeg]
url = "{url}"
[decoders.switch]
model = {model}
[talk]
false_wakes = 20
minutes = [0.04]
speech = ["tee", "-a", "spoken.txt"]
call = ["touch", "called"]
[talk.commands.lamp]
run = ["touch", "lamp"]
proven = true
[talk.commands.radio]
run = ["no-such-radio"]
"""


def state(daemon):
    return next(
        (each["report"].get("state") for each in daemon.client.status()["clients"] if each["name"] == "talk"), ""
    )


def has_spoken(words):
    return Path("spoken.txt").exists() and words in Path("spoken.txt").read_text()


def imagine_once(daemon):
    let_signal_pass(daemon, 4)
    daemon.client.call("steer", intent="feet", seconds=4)
    let_signal_pass(daemon, 6)


@pytest.mark.long
def test_a_day_at_home(stack, serve, start, model):
    def plug(url):
        Path("c.toml").write_text(CONFIG.format(url=url, model=json.dumps(str(model("switch")))))

    def shows(words):
        seen = len(talk.lines) - 1
        return lambda: any(words in line for line in talk.lines[max(0, seen) :])

    plug(SIMULATOR)
    daemon, talk, keys = serve("--config", "c.toml"), start("talk", "--config", "c.toml"), start("keys", "--dry-run")
    until(lambda: state(daemon) == "standby" and decoder(daemon, "switch")["claimed_by"] == "talk")
    user = SimulatedUser(stack.enter_context(Client()))

    user.wake()
    user.choose("say", "Care", "I am thirsty")
    until(lambda: has_spoken("I am thirsty"))

    user.choose("spell")
    user.spell("tea")
    user.choose("speak", "back")
    until(lambda: has_spoken("Tea"))

    user.choose("use", "lamp")
    assert not Path("lamp").exists()
    user.choose("yes")
    until(Path("lamp").exists)
    failure = shows("no-such-radio was not found")
    user.choose("use", "radio")
    until(failure)

    assert keys.lines == []
    user.choose("use", "keyboard", "0.04 min")
    until(lambda: state(daemon) == "keyboard")
    while "down space" not in keys.lines:
        assert state(daemon) == "keyboard"
        imagine_once(daemon)
    user.choose("no")
    presses = keys.lines.count("down space")

    went_out = shows("The message went out")
    user.choose("call")
    until(went_out)
    assert Path("called").exists()

    unplugged = shows("/no/such/box")
    plug("cyton:/no/such/box")
    daemon.client.call("reload")
    until(unplugged)
    until(lambda: has_spoken("/no/such/box"))

    plug(SIMULATOR)
    daemon.end(signal.SIGKILL)
    daemon = serve("--config", "c.toml")
    until(lambda: state(daemon) == "standby", "nobody to answer", 90)

    talk.end(signal.SIGKILL)
    until(lambda: decoder(daemon, "switch")["veto"] == "reserved")
    imagine_once(daemon)
    assert keys.lines.count("down space") == presses

    talk = start("talk", "--config", "c.toml")
    until(shows("CALLING FOR HELP"))
    until(lambda: decoder(daemon, "switch")["claimed_by"] == "talk")
    heard = shows("Somebody has heard the call")
    bcid("mark", "acknowledge")
    until(heard)

    assert talk.end(signal.SIGINT) == 0
    press(daemon)
    until(lambda: keys.lines.count("down space") > presses)
