"""Questions in the daemon: who may ask, what ends a question, and `confirm`."""

import itertools
import json
import random
import shutil
from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from bcid.daemon.interlock.machine import Claim
from bcid.decoders.selection.confirmation import Confirmation
from bcid.drivers.recordings import open_recording
from tests.support.people import muscle_model
from tests.support.talking import first, ready
from tests.support.workbench import BYSTANDER, HOLDER, ONE_SWITCH


@pytest.fixture
def bench(workbench, monkeypatch):
    monkeypatch.setattr(random, "SystemRandom", lambda: random.Random(0))
    return workbench()


def test_a_muscle_switch_answers_in_a_few_short_rounds_and_presses_nothing(bench):
    number = bench.ask(["<b>yes</b>", "no"], text="In pain?")
    answer = bench.follow("<b>yes</b>")
    assert (answer["ask"], answer["choice"], answer["question"]) == (number, "<b>yes</b>", "In pain?")
    assert answer["seconds"] < 20
    bench.play(2)
    assert bench.messages("event") == bench.messages("event", HOLDER) == []


def test_a_question_claims_its_decoder_and_gives_it_back(bench):
    bench.ask()
    assert (bench.status()["veto"], bench.status()["claimed_by"]) == ("claimed", "asker")
    with pytest.raises(BcidError, match="Another question is open"):
        bench.ask(client=BYSTANDER)
    bench.follow("no")
    bench.play(8)
    assert bench.clench() == ["press"]


def test_nobody_there_is_no_answer(bench):
    bench.ask(timeout=30)
    answer = bench.follow(None)
    assert (answer["choice"], answer["reason"], answer["seconds"]) == (None, "timeout", 30)


ENDINGS = {
    "cancelled": lambda bench: bench.questions.cancel(None),
    "asker-gone": lambda bench: bench.questions.client_left(HOLDER),
    "stopped": lambda bench: bench.interlock.stop(),
    "disarmed": lambda bench: bench.interlock.disarm(["switch"]),
    "changed": lambda bench: bench.engine.remove("switch"),
    "no-signal": lambda bench: bench.play(11, flat=0),
}


@pytest.mark.parametrize("reason", ENDINGS)
def test_every_question_ends_with_one_answer_that_says_why(bench, reason):
    bench.ask()
    bench.play(1)
    ENDINGS[reason](bench)
    bench.play(5)
    (answer,) = bench.messages("answer")
    assert (answer["choice"], answer["reason"]) == (None, reason)
    assert answer["message"]
    assert bench.interlock.holder("switch") is None


def test_a_question_outlives_a_short_loss_and_a_reconnection(bench):
    bench.ask()
    bench.play(2, flat=0)
    bench.connect()
    assert bench.follow("no")["choice"] == "no"


def test_no_fitting_decoder_is_named_with_the_remedy(workbench):
    bench = workbench(ONE_SWITCH + '[decoders.drowsy]\nmodel = "arousal.npz"\n')
    with pytest.raises(BcidError, match=r"no decoder 'swich'.*switch"):
        bench.ask(decoder="swich")
    with pytest.raises(BcidError, match=r"'drowsy' is not a switch.*bcid calibrate"):
        bench.ask(decoder="drowsy")
    bench.interlock.disarm(["switch"])
    with pytest.raises(BcidError, match=r"cannot answer a question now.*bcid arm"):
        bench.ask()


def test_with_confirm_a_detection_presses_only_once_it_is_confirmed(bench):
    bench.engine.decoders["switch"].change("confirm", 1)
    bench.play(20)
    assert bench.clench() == []
    assert bench.follow(None)["choice"] is None
    assert bench.messages("event") == []
    bench.play(20)
    bench.play(0.6, 80)
    assert bench.follow("press")["choice"] == "press"
    assert [event["label"] for event in bench.messages("event")] == ["press"]


def test_each_confirmation_gets_the_budget_that_accrued_since_the_last_one_began(bench, monkeypatch):
    begun, begin = [], bench.questions._prepare

    def noting(question, *rest):
        begun.append((bench.engine.sources["eeg"].t, question))
        return begin(question, *rest)

    monkeypatch.setattr(bench.questions, "_prepare", noting)
    bench.engine.decoders["switch"].change("confirm", 1)
    for _ in range(3):
        bench.clench()
        bench.follow("press")
        bench.play(10)
    assert len(begun) == 3
    for (earlier, _), (t, question) in itertools.pairwise(begun):
        assert question.late_share == 0
        assert question.alphas[0] == pytest.approx(0.7 * (t - earlier) / 3600, rel=0.02)


def test_a_clients_question_takes_the_place_of_a_confirmation(bench):
    bench.engine.decoders["switch"].change("confirm", 1)
    bench.clench()
    bench.ask()
    assert bench.messages("answer")[-1]["reason"] == "superseded"
    assert bench.follow("yes")["choice"] == "yes"
    assert bench.messages("event") == []


def test_a_released_model_answers_over_the_socket_and_it_is_recorded(folder, stack, serve):
    shutil.copy(Path(__file__).parents[1] / "v1" / "emg.npz", folder)
    ready(serve("--source", "sim:?channels=C3,EMG&speed=8&bursts=0", "--model", "emg.npz"), "emg")
    client = stack.enter_context(Client())
    client.call("subscribe", topics=["round", "answer"])
    client.call("record.start", path=str(folder / "day.vhdr"))
    client.call("steer", want=["b, too"])
    client.call("ask", options=["a", "b, too", "ç"])
    assert first(client, {"type": "answer"})["choice"] == "b, too"
    client.call("record.stop")
    labels = [label for _, label in open_recording(folder / "day.vhdr").markers]
    kinds = [label.removeprefix("event:").split("/")[0] for label in labels]
    assert (kinds[0], set(kinds[1:-1]), kinds[-1]) == ("question", {"round"}, "answer")
    assert len(json.loads(labels[-1].split(" ", 1)[1])["did"]) == kinds.count("round")


def test_a_question_ends_when_its_asker_disconnects(folder, stack, serve):
    muscle_model().save(folder / "switch.npz")
    ready(serve("--source", "sim:?channels=C3,EMG", "--model", "switch.npz"), "switch")
    watcher = stack.enter_context(Client())
    watcher.call("subscribe", topics=["answer"])
    with Client() as asker:
        asker.call("ask", options=["yes", "no"])
    assert first(watcher, {"type": "answer"})["reason"] == "asker-gone"


def test_confirm_with_nobody_to_show_its_rounds_is_noted(bench):
    assert bench.questions.confirmations.notes == []
    bench.engine.decoders["switch"].change("confirm", 1)
    assert "bcid ask --watch" in bench.questions.confirmations.notes[0]


def test_a_reserved_switch_goes_to_its_borrower_alone_and_to_nobody_once_its_holder_is_gone(bench, workbench):
    lender = 7
    bench.engine.claim("switch", Claim(lender, "talk"), reserve=True)
    with pytest.raises(BcidError, match="Claim it first"):
        bench.engine.lend("switch", BYSTANDER, Claim(HOLDER, "keys"))
    bench.engine.lend("switch", lender, Claim(HOLDER, "keys"))
    assert bench.clench(viewer=HOLDER) == ["press"]
    bench.engine.release(lender)
    assert bench.clench(viewer=HOLDER) == []
    assert bench.messages("event") == []

    restarted = workbench()
    assert (restarted.clench(), restarted.status()["veto"]) == ([], "reserved")
    restarted.interlock.arm(["switch"])
    assert restarted.clench() == ["press"]


def test_a_carer_can_ask_through_a_reserved_switch_but_not_through_a_claimed_one(bench):
    bench.engine.claim("switch", Claim(BYSTANDER, "game"))
    with pytest.raises(BcidError, match="game alone"):
        bench.ask()
    bench.engine.claim("switch", Claim(BYSTANDER, "talk"), reserve=True)
    bench.ask()
    assert bench.follow("no")["choice"] == "no"
    assert bench.status()["claimed_by"] == "talk"


def test_the_status_shows_for_as_long_as_a_question_keeps_presses_back(bench):
    bench.ask()
    bench.follow("no")
    assert bench.status()["answering"]
    assert "question" in bench.status()["message"]
    assert bench.clench() == []
    bench.play(8)
    assert not bench.status()["answering"]
    assert bench.clench() == ["press"]


def test_a_clients_confirmation_takes_the_place_of_its_events_and_of_the_setting(bench):
    bench.engine.decoders["switch"].change("confirm", 1)
    bench.engine.claim("switch", Claim(HOLDER, "talk"), reserve=True)
    bench.questions.confirmations.set(HOLDER, Confirmation.of(["press", "wake"], {"press": 1, "wake": 1}, "Wake up?"))
    bench.clench()
    answer = bench.follow("press")
    assert (answer["question"], answer["choice"], answer["confirming"]) == ("Wake up?", "press", True)
    assert bench.messages("event", HOLDER) == []
    bench.play(10)
    bench.clench()
    bench.questions.confirmations.set(HOLDER, None)
    assert bench.follow("wake")["reason"] == "cancelled"
