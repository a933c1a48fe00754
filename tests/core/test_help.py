"""The routes, their settings, and when a fault is told."""

from pathlib import Path

import pytest

from bcid.core import web
from bcid.core.errors import BcidError
from bcid.core.help.outage import Outage, call_notice, fault_notice
from bcid.core.help.settings import load_help
from tests.support.phones import TOKEN, HomeAssistant


def settings_of(text):
    Path("c.toml").write_text(text)
    return load_help(Path("c.toml"))


@pytest.mark.parametrize("trouble", [301, 400, 401, 404, 429, 500, "portal", "hang", "drip"])
def test_a_route_that_does_not_take_the_notice_says_so(stack, monkeypatch, trouble):
    monkeypatch.setattr(web, "REQUEST_SECONDS", 0.3)
    home = stack.enter_context(HomeAssistant())
    home.trouble = trouble
    for route in settings_of(f'[help]\nntfy = "{home.url}/topic"\n{home.config}').routes:
        with pytest.raises(BcidError, match=route.name) as caught:
            route.send(call_notice("Ada"))
        assert TOKEN not in str(caught.value) + repr(route)


@pytest.mark.parametrize(
    "mistake",
    [
        'ntfy = "bedroom"',
        'ntfy = "https://example.invalid"',
        'ntfy = "https://name:hunter2@example.invalid/topic"',
        "ntfy = https://example.invalid/hunter2",
        'home_assistant = "http://example.invalid"',
        "repeat = -1",
        "nfty = 3",
    ],
)
def test_a_mistake_costs_only_its_own_key(mistake):
    settings = settings_of(f'[help]\n{mistake}\ncommand = ["true"]')
    assert [route.name for route in settings.routes] == ["command"]
    (warning,) = settings.warnings
    assert "line 2" in warning
    assert "hunter2" not in warning


def test_a_command_can_tell_a_fault_from_a_call():
    (route,) = settings_of('[help]\ncommand = ["sh", "-c", "echo $1 >> told", "sh", "{text}"]').routes
    route.send(fault_notice("Ada", "The cap is off."))
    route.send(call_notice("Ada"))
    assert [line.split(":")[0] for line in Path("told").read_text().splitlines()] == ["FAULT", "CALL"]


def notices(is_broken, seconds, told=""):
    outage = Outage(told)
    found = ((t, outage.update("Broken." * is_broken(t), t, 60, "Ada")) for t in range(seconds))
    return [(t, notice.kind) for t, notice in found if notice]


def test_a_fault_is_told_after_a_minute_once_and_again_when_it_is_mended():
    assert notices(lambda t: 0 < t <= 500, 1000) == [(60, "fault"), (510, "mended")]


def test_a_fault_from_before_a_restart_is_told_once_more_if_it_lasts():
    assert notices(lambda t: t <= 500, 1000, "Broken.") == [(60, "fault"), (510, "mended")]
    assert notices(lambda t: t <= 20, 1000, "Broken.") == [(30, "mended")]


def test_short_trouble_rings_no_phone_but_trouble_that_hardly_lets_up_does():
    assert notices(lambda t: t % 300 < 40, 3600) == []
    assert [kind for _, kind in notices(lambda t: t % 30 < 25, 3600)] == ["fault"]


def test_a_loose_lead_does_not_ring_every_two_minutes():
    assert len(notices(lambda t: t % 120 < 80, 3600)) <= 8
