"""The daemon owns the call for help, and gets it to a person."""

import signal
from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from tests.support.phones import TOKEN, HomeAssistant, Ntfy
from tests.support.rig import until
from tests.support.talking import bcid, first, listener


@pytest.fixture
def home(stack):
    return stack.enter_context(HomeAssistant())


def serving(serve, routes):
    Path("c.toml").write_text(f'[help]\nname = "Ada"\nrepeat = 1\n{routes}')
    return serve("--config", "c.toml")


def open_call(daemon):
    return daemon.client.status()["call"]


@pytest.mark.parametrize("private", [False, True])
def test_a_call_repeats_until_its_own_button_is_tapped(stack, serve, folder, private):
    ntfy = stack.enter_context(Ntfy(folder, private))
    daemon = serving(serve, ntfy.config)
    assert open_call(daemon) is None
    assert "It was sent" in bcid("call").stdout
    until(lambda: len(ntfy.messages()) >= 2)
    old = ntfy.messages()[0]
    assert (old["message"], old["priority"]) == ("Ada is calling for help.", 5)
    assert "CALLING FOR HELP" in bcid("status").stdout
    markers = listener(stack, "marker")
    ntfy.tap(old)
    first(markers, {"label": "acknowledge"})
    assert open_call(daemon) is None

    daemon.client.call("call")
    ntfy.tap(old)
    for forged in ("acknowledge", open_call(daemon)["id"]):
        ntfy.fetch(old["actions"][0]["url"], forged)
    seen = len(ntfy.messages())
    until(lambda: len(ntfy.messages()) >= seen + 2)
    assert open_call(daemon)
    secrets = {"bedroom", ntfy.token or "bedroom", ntfy.messages()[-1]["actions"][0]["body"]}
    assert not [each for each in secrets if each in daemon.log + str(daemon.client.status())]


def test_a_call_outlives_the_daemon_and_the_server_and_a_tap_meanwhile_counts(stack, serve, folder):
    ntfy = stack.enter_context(Ntfy(folder))
    daemon = serving(serve, ntfy.config)
    ntfy.stop()
    assert "could not be sent" in bcid("call", code=1).stderr
    before = open_call(daemon)
    daemon.end(signal.SIGKILL)
    daemon = serving(serve, ntfy.config)
    assert (open_call(daemon)["id"], open_call(daemon)["since"]) == (before["id"], before["since"])
    ntfy.start()
    until(lambda: open_call(daemon)["delivery"] == "sent")
    daemon.end(signal.SIGKILL)
    ntfy.tap(ntfy.messages()[0])
    daemon = serving(serve, ntfy.config)
    until(lambda: open_call(daemon) is None)


@pytest.mark.parametrize("words", [("call", "--acknowledge"), ("mark", "acknowledge")])
def test_an_acknowledged_call_stays_ended_over_a_restart(serve, words):
    daemon = serve()
    assert "in the room only" in bcid("call").stdout
    bcid(*words)
    daemon.end(signal.SIGKILL)
    assert open_call(serve()) is None


def test_a_route_that_hangs_holds_up_neither_the_daemon_nor_another_route(serve, home):
    home.trouble = "hang"
    daemon = serving(serve, home.config + 'command = ["tee", "-a", "told"]')
    daemon.client.call("call")
    until(lambda: home.tries and open_call(daemon)["delivery"] == "sent")
    assert daemon.client.call("call.acknowledge")["call"]
    assert daemon.end() == 0


def test_a_failed_route_is_tried_again_and_its_token_stays_secret(serve, home):
    home.trouble = 500
    daemon = serving(serve, home.config)
    refusal = bcid("call", code=1).stderr
    assert "Home Assistant" in refusal
    assert TOKEN not in refusal + daemon.log + str(daemon.client.status())
    home.trouble = None
    until(lambda: open_call(daemon)["delivery"] == "sent")
    assert home.notices[0]["data"]["channel"] == "alarm_stream"


def test_a_test_is_marked_opens_no_call_and_fails_if_any_route_does(serve, home):
    daemon = serving(serve, home.config + 'command = ["false"]')
    assert "Home Assistant: sent" in bcid("call", "--test", code=1).stdout
    assert home.told("TEST")
    assert (home.told("CALL"), open_call(daemon)) == ([], None)


def test_without_a_daemon_a_call_is_still_sent_once(home):
    Path("c.toml").write_text(f"[help]\n{home.config}")
    assert "sent once" in bcid("call", "--config", "c.toml", code=3).stdout
    assert len(home.told("CALL")) == 1


def test_a_reload_keeps_routes_that_work_rather_than_take_a_mistake(serve, home):
    daemon = serving(serve, home.config)
    Path("c.toml").write_text('[help]\nntfy = "bedroom"')
    with pytest.raises(BcidError, match="line 2"):
        daemon.client.call("reload")
    assert daemon.client.status()["help"]["routes"] == ["Home Assistant"]


def test_the_monitor_is_pinged_only_while_all_is_well(stack, serve, home):
    daemon = serving(serve, f'{home.config}ping = "{home.url}/ping"\npatience = 1')
    until(lambda: home.pings >= 2)
    talk = stack.enter_context(Client())
    talk.call("presence.begin", pid=1)
    talk.close()
    until(lambda: home.told("FAULT"))
    uptime = daemon.client.status()["uptime"]
    until(lambda: daemon.client.status()["uptime"] > uptime + 0.5)
    pings = home.pings
    until(lambda: daemon.client.status()["uptime"] > uptime + 3)
    assert home.pings == pings
    daemon.client.call("presence.end", pid=1)
    until(lambda: home.pings > pings)
    assert home.told("MENDED") == []


def test_the_doctor_fails_if_a_call_would_reach_nobody(home):
    def findings(config, code):
        Path("c.toml").write_text(config)
        return bcid("doctor", "--config", "c.toml", code=code).stdout

    Path("phrases.txt").write_text("[Care]\nWater\nwater\n")
    found = findings("[talk]\nnight = 7", 1)
    assert all(words in found for words in ("reaches nobody", "'night'", "twice"))
    assert "no route works" in findings(f"[help]\n{home.config.replace(TOKEN, 'old')}", 1)
    assert "is ready" in findings(f"[help]\n{home.config}", 0)
    assert home.notices == []
