import contextlib
import signal
import sys
import types
from typing import get_args

import pytest

from bcid.clients.keyboard import backends
from bcid.clients.keyboard.keys import parse_binding
from bcid.clients.keyboard.loop import run
from bcid.clients.keyboard.rules import LONGEST_HOLD, KeyRules
from bcid.core.errors import UsageError
from bcid.core.protocol import ARTIFACTS, Veto
from tests.support.rig import until
from tests.support.talking import ScriptedDaemon, bcid

PRESS = {"type": "event", "decoder": "switch", "t": 1, "label": "press"}


@pytest.fixture
def scripted(stack):
    return stack.enter_context(contextlib.closing(ScriptedDaemon()))


@pytest.mark.parametrize(
    ("text", "seconds"), [("press=space", 0.1), ("press=Space:long", 0.5), ("switch/press=space:250", 0.25)]
)
def test_a_key_is_down_for_its_time(text, seconds):
    rules = KeyRules([parse_binding(text), parse_binding("other/press=a")])
    rules.hear(PRESS, 10)
    assert (rules.down(9.99 + seconds), rules.down(10.01 + seconds)) == (["space"], [])


@pytest.mark.parametrize(("active_until", "talking_until", "held"), [(2, 99, 2), (99, 3, 3.5), (99, 99, LONGEST_HOLD)])
def test_a_held_key_ends_with_the_imagery_with_silence_or_at_its_limit(active_until, talking_until, held):
    rules, down = KeyRules([parse_binding("press=a:hold")]), 0
    rules.hear(PRESS, 0)
    for t in (n / 25 for n in range(500)):
        if t < talking_until:
            rules.hear({"type": "output", "decoder": "switch", "active": t < active_until}, t)
        if rules.down(t):
            down += 1 / 25
    assert down == pytest.approx(held, abs=0.1)


def vetoes(veto, decoder="switch"):
    """Each way in which the daemon tells of a veto."""
    return [
        {"type": "state", "decoder": decoder, "veto": veto},
        {"type": "output", "decoder": decoder, "veto": veto, "active": True},
        {"type": "heartbeat", "decoders": {"switch": "", decoder: veto}},
    ]


def down_after(binding, *messages):
    rules = KeyRules([parse_binding(binding)])
    for message in messages:
        rules.hear(message, 0)
    return rules.down(0.05)


@pytest.mark.parametrize("binding", ["press=a", "press=a:10000", "press=a:hold"])
def test_any_key_comes_up_when_its_decoder_goes_out_of_use(binding):
    ends = [
        {"type": "state", "orthosis": "stop"},
        {"type": "heartbeat", "emergency": True},
        {"type": "heartbeat", "decoders": {}},
        PRESS | {"label": "pause"},
        *(message for veto in get_args(Veto) if veto not in ("", *ARTIFACTS) for message in vetoes(veto)),
    ]
    assert not [message for message in ends if down_after(binding, PRESS, message)]
    harmless = [{"type": "heartbeat"}, {"type": "state", "orthosis": "disarm"}, *vetoes("disarmed", "other")]
    assert down_after(binding, PRESS, *harmless, *vetoes(""), *vetoes("blink")) == ["a"]


def test_a_key_bound_to_the_pause_outlasts_the_pause_but_not_a_disarm():
    pause = PRESS | {"label": "pause"}
    assert down_after("pause=a", pause, *vetoes("paused")) == ["a"]
    assert down_after("pause=a", pause, *vetoes("disarmed")) == []


@pytest.mark.parametrize(
    ("binding", "message", "time"),
    [
        ("press=a:500", PRESS, 0.4),
        ("press=a:hold", {"type": "output", "decoder": "other", "active": True}, 0.4),
        ("press=a:hold", {"type": "output", "decoder": "switch", "active": True}, 0.55),
    ],
)
def test_no_second_event_other_decoder_or_late_output_keeps_a_key_down(binding, message, time):
    rules = KeyRules([parse_binding(binding)])
    rules.hear(PRESS, 0)
    rules.hear(message, time)
    assert rules.down(0.6) == []


def test_the_loop_lets_go_by_itself_when_it_ends(capsys):
    link = types.SimpleNamespace(poll=lambda _: [PRESS], problem="")
    run(link, backends.DryRun, [parse_binding("press=a:10000")], str, iter([False, True]).__next__)
    assert capsys.readouterr().out == "down a\nup a\n"


def test_a_wrong_binding_names_the_nearest_key():
    with pytest.raises(UsageError, match="Did you mean 'space'"):
        parse_binding("press=spcae")


def test_chords_and_clicks_reach_an_x_window(window, start, scripted):
    start("keys", "--map", "press=ctrl+z", "--map", "left=click")
    scripted.wait_beats(2)
    scripted.say(**PRESS)
    until(lambda: window() == ["+Control_L", "+z", "-z", "-Control_L"])
    scripted.say(**PRESS | {"label": "left"})
    until(lambda: window()[4:] == ["+button1", "-button1"])


@pytest.mark.parametrize(
    "end", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL, signal.SIGSTOP, signal.SIGABRT, "daemon"]
)
def test_no_key_stays_down(window, start, scripted, end):
    keys = start("keys", "--map", "press=space:10000")
    scripted.wait_beats(2)
    scripted.say(**PRESS)
    until(lambda: window() == ["+space"])
    scripted.close() if end == "daemon" else keys.send_signal(end)
    until(lambda: window() == ["+space", "-space"], timeout=8)


def test_a_key_left_down_is_released_at_the_start(window, start):
    earlier = backends.X11()
    earlier.hold(["space"])
    start("keys")
    until(lambda: window() == ["+space", "-space"])


def test_old_events_are_never_replayed_and_it_reconnects(start, scripted):
    keys = start("keys", "--dry-run", "--map", "old=a", "--map", "press=b")
    scripted.wait_beats(2)
    keys.send_signal(signal.SIGSTOP)
    scripted.wait_beats(2)
    scripted.say(**PRESS | {"label": "old"})
    scripted.wait_beats(15)
    keys.send_signal(signal.SIGCONT)
    until(lambda: len(scripted.peers) > 1)
    scripted.say(**PRESS)
    until(lambda: "up b" in keys.lines)
    assert keys.lines == ["down b", "up b"]


def test_a_missing_permission_prints_its_cure(folder, monkeypatch):
    monkeypatch.setattr(backends, "UINPUT", folder / "uinput")
    assert "modprobe uinput" in backends.uinput_problem()
    (folder / "uinput").touch()
    monkeypatch.setattr("os.access", lambda *_: False)
    assert 'TAG+="uaccess"' in backends.uinput_problem()
    assert "Set DISPLAY" in bcid("keys", "--backend", "x11", code=1).stderr


def test_uinput_is_written_and_synced_and_chosen_for_wayland(monkeypatch):
    written, codes = [], {code: code for _, code in (backends.KEYS | backends.BUTTONS).values()}
    device = types.SimpleNamespace(write=lambda *event: written.append(event), syn=lambda: written.append("syn"))
    ecodes = types.SimpleNamespace(ecodes=codes, EV_KEY=1, EV_REL=2, REL_X=0, REL_Y=1)
    monkeypatch.setitem(
        sys.modules, "evdev", types.SimpleNamespace(UInput=lambda *_: device, UInputError=OSError, ecodes=ecodes)
    )
    monkeypatch.setattr(backends, "uinput_problem", str)
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
    keyboard = backends.choose_backend()()
    keyboard.hold(["space"])
    keyboard.hold([])
    assert written == [(1, "KEY_SPACE", 1), "syn", (1, "KEY_SPACE", 0), "syn"]
