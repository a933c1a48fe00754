"""A whole day through a real daemon, talk and keyboard client. The simulated person uses imagery alone."""

import json
import signal
from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.tour import Errand, SimulatedUser, Tour, speaking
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

    def do(errand):
        tour.errands.append(errand)
        user.follow(tour)

    plug(SIMULATOR)
    daemon, talk, keys = serve("--config", "c.toml"), start("talk", "--config", "c.toml"), start("keys", "--dry-run")
    until(lambda: state(daemon) == "standby" and decoder(daemon, "switch")["claimed_by"] == "talk")
    tour = Tour()
    user = SimulatedUser(stack.enter_context(Client()))

    do(Errand({FIRST_BOARD: "say", "Phrases": "Care", "Care": "I am thirsty"}))
    until(lambda: has_spoken("I am thirsty"))

    do(speaking("tea"))
    until(lambda: has_spoken("Tea"))

    lamp = {FIRST_BOARD: "use", "Use": "lamp"}
    do(Errand(lamp | {"lamp?": "no"}))
    failure = shows("no-such-radio was not found")
    do(Errand({FIRST_BOARD: "use", "Use": "radio"}))
    until(failure)
    assert not Path("lamp").exists()
    do(Errand(lamp | {"lamp?": "yes"}))
    until(Path("lamp").exists)

    assert keys.lines == []
    time_is_up = shows("Go on?")
    while "down space" not in keys.lines:  # the keyboard's time goes by the wall's clock, and may run out first
        do(Errand({FIRST_BOARD: "use", "Use": "keyboard", "How long?": "0.04 min"}))
        until(lambda: state(daemon) == "keyboard" or time_is_up())
        while state(daemon) == "keyboard" and "down space" not in keys.lines:
            imagine_once(daemon)

    went_out = shows("The call was sent")
    do(Errand({FIRST_BOARD: "call"}))
    until(went_out)
    assert Path("called").exists()
    assert time_is_up()
    presses = keys.lines.count("down space")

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
