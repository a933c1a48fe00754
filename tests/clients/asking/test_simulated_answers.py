"""The simulated person answers a real daemon's questions."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

from bcid.core.errors import UsageError
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.pty import Pty
from bcid.drivers.emulators.servos import MaestroEmulator
from bcid.drivers.simulator.respondent import Respondent
from tests.support.people import CALM, muscle_model
from tests.support.rig import until
from tests.support.talking import first, let_signal_pass, listener, ready

YES_NO = ["yes", "no"]


def a_round(ask=1, t=10.0, do=None, movement="feet", confirming=False):
    do = do or ({"press": "press", "cancel": "rest"} if confirming else {"yes": "press", "no": "rest"})
    return {"ask": ask, "t": t, "do": do, "movements": {"press": movement}, "confirming": confirming}


def test_a_list_of_wants_gives_one_to_each_question_and_none_to_a_confirmation():
    person = Respondent()
    person.want("yes, no")
    rounds = [a_round(1), a_round(1), a_round(2, confirming=True), a_round(3), a_round(4)]
    assert [person.movement(each) for each in rounds] == ["feet", "feet", None, "rest", None]


def test_a_want_that_is_no_text_is_refused():
    with pytest.raises(UsageError, match="option's text"):
        Respondent().want([1])


@pytest.mark.parametrize(
    ("intent", "t", "expected"), [("feet", 10, "feet"), ("feet", 30, None), ("left", 10, None), ("rest", 10, None)]
)
def test_a_press_is_confirmed_only_if_it_was_meant(intent, t, expected):
    person = Respondent()
    person.note(intent, 6, 9)
    assert person.movement(a_round(t=t, confirming=True)) == expected


def test_every_kind_of_decoder_gets_the_wanted_answers_at_speed(serve, model):
    muscle_model().save(Path("emg.npz"))
    paths = {"emg": "emg.npz", **{name: model(name) for name in ("switch", "hands", "blink")}}
    models = [word for path in paths.values() for word in ("--model", path)]
    daemon = serve("--source", f"{CALM}&speed=200", *models)
    for decoder in paths:
        ready(daemon, decoder)
        daemon.client.call("steer", want=["no", "yes"])
        answers = [daemon.client.ask(YES_NO, decoder=decoder, error=0.002, timeout=900) for _ in range(2)]
        assert [answer["choice"] for answer in answers] == ["no", "yes"], decoder


def test_with_confirm_only_a_confirmed_press_moves_the_orthosis_and_presses_a_key(stack, start, serve):
    muscle_model(confirm=1).save(Path("switch.npz"))
    daemon = serve("--source", f"{CALM}&speed=30", "--model", "switch.npz")
    controller = MaestroEmulator(lambda _: None, timeout=0)
    port = stack.enter_context(contextlib.closing(Pty(controller)))
    hand, keys = start("orthosis", f"maestro:{port.path}", "--speed", 5), start("keys", "--dry-run")
    heard = listener(stack, "answer")

    def reports():
        return {each["name"]: each["report"].get("state") for each in daemon.client.status()["clients"]}

    def clench(want):
        ready(daemon, "switch")
        let_signal_pass(daemon, 10)
        daemon.client.call("steer", intent="clench", seconds=1, want=want)
        return first(heard, {"type": "answer", "confirming": True})["choice"]

    until(lambda: reports().get("orthosis") == "disarmed" and "keys" in reports())
    daemon.client.call("orthosis", command="arm")
    until(lambda: reports()["orthosis"] == "armed")
    assert clench(want="cancel") != "press"
    let_signal_pass(daemon, 10)
    assert controller.targets == {0: 4000}
    assert "to 100%" not in hand.log
    assert keys.lines == []

    assert clench(want=None) == "press"
    until(lambda: controller.targets == {0: 8000}, "the hand to close")
    until(lambda: keys.lines == ["down space", "up space"], "one key press")


def test_an_emulated_person_follows_rounds_on_the_daemons_clock():
    feed = Feed(f"{CALM}&want=yes", channels=["EMG"])
    blocks = feed.start().blocks(250)
    next(blocks)
    feed.hear_round(a_round(t=500.0, movement="clench") | {"from": 502.0, "to": 503.0})
    assert [np.diff(next(blocks).data[:, 0]).std() > 50 for _ in range(4)] == [False, False, True, False]
