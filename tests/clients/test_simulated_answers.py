"""The simulated person answers a real daemon's questions."""

from pathlib import Path

import pytest

from bcid.core.errors import UsageError
from bcid.drivers.simulator.respondent import Respondent
from tests.support.people import CALM, muscle_model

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
    client = serve("--source", f"{CALM}&speed=200", *models).client
    for decoder in paths:
        client.call("steer", want=["no", "yes"])
        assert [client.ask(YES_NO, decoder=decoder, error=0.01)["choice"] for _ in range(2)] == ["no", "yes"], decoder
