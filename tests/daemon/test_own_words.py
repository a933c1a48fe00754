"""A decoder that reads its user the wrong way round is set aside, and recordings do not give the words away."""

import signal
from pathlib import Path
from unittest.mock import Mock

import pytest

from bcid.clients.client import Client
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.habits import FILE_NAME, Habits
from bcid.clients.talk.tour import Errand, SimulatedUser, Tour
from bcid.core.errors import BcidError
from bcid.core.paths import state_dir
from bcid.daemon.asking.known_answer import KnownAnswers
from bcid.decoders.selection.unconfirmed import UnconfirmedDetections
from bcid.decoders.triggers import SwitchTrigger
from tests.support.people import PERSON
from tests.support.rig import until
from tests.support.talking import bcid, decoder, first, listener, ready

SIMULATOR = f"{PERSON}&day=2&speed=30&block=0.2&bursts=0&strength=1.5"


def test_a_wrong_known_answer_sets_a_decoder_aside_until_it_passes(stack, serve, model):
    words = ("--source", SIMULATOR, "--model", model("hands"), "--model", model("switch"))
    daemon = serve(*words)
    ready(daemon, "hands")
    daemon.client.call("steer", want=["no"])
    assert "left and right leads are probably swapped" in bcid("check", "hands", code=1).stderr
    daemon.end(signal.SIGKILL)
    daemon = serve(*words)
    ready(daemon, "switch")
    rounds = listener(stack, "round")
    daemon.client.call("ask", options=["a", "b"])
    assert first(rounds, {"type": "round"})["decoders"] == ["switch"]
    daemon.client.call("ask.cancel")
    with pytest.raises(BcidError, match="set aside"):
        daemon.client.call("ask", options=["a", "b"], decoder="hands")
    daemon.client.call("steer", want=["yes"])
    bcid("check", "hands")
    assert not decoder(daemon, "hands")["set_aside"]


@pytest.mark.long
def test_a_user_whose_only_decoder_is_set_aside_still_calls(stack, serve, start, model):
    daemon = serve("--source", SIMULATOR, "--model", model("switch"))
    ready(daemon, "switch")
    daemon.client.call("steer", want=["no"])
    bcid("check", code=1)
    talk, tour = start("talk"), Tour([Errand({FIRST_BOARD: "wake"})])  # as when `call` is misread
    SimulatedUser(stack.enter_context(Client())).follow(tour)
    until(lambda: daemon.client.status()["call"])
    assert any("set aside" in line for line in talk.lines)


@pytest.mark.parametrize("is_wanted", [False, True])
def test_a_recording_has_the_words_only_on_request_and_erase_takes_them_out(serve, model, is_wanted):
    Path("c.toml").write_text(f"record_words = {str(is_wanted).lower()}")
    daemon = serve("--config", "c.toml", "--source", SIMULATOR, "--model", model("switch"))
    ready(daemon, "switch")
    daemon.client.call("record.start")
    daemon.client.call("steer", want=["my secret"])
    assert daemon.client.ask(["my secret", "another"], "Private?")["choice"] == "my secret"
    assert "record stop" in bcid("erase", "--yes", code=1).stderr
    daemon.client.call("record.stop")
    data = Path(daemon.client.status()["data"])
    (markers,) = data.rglob("*.vmrk")
    assert '"did":["press"' in markers.read_text() or '"did":["rest"' in markers.read_text()
    assert [words in markers.read_text() for words in ("my secret", "Private?", '"do"')] == [is_wanted] * 3

    (data / "texts").mkdir()
    kept = [data / "draft.txt", data / "texts/letter.txt", state_dir() / FILE_NAME, markers]
    for path in kept[:2]:
        path.write_text("my secret")
    Habits(kept[2]).count("Care", "my secret")
    bcid("erase", input="n\n", code=1)
    assert kept[0].exists()
    count = markers.read_text().count("Mk")
    bcid("erase", "--yes")
    assert not [path for path in kept if path.exists() and "secret" in path.read_text()]
    assert markers.read_text().count("Mk") == count
    bcid("info", markers.with_suffix(".vhdr"))


def test_a_check_falls_due_once_the_cap_has_been_off_for_long():
    erd, switch = (
        Mock(signal_veto="flat", seconds_off=0.0, checks_due=0, model=Mock(kind=each)) for each in ("erd", "switch")
    )
    checks = KnownAnswers(Mock(decoders={"erd": erd, "switch": switch}))
    checks.watch(20)
    assert not erd.checks_due
    checks.watch(20)
    assert (bool(erd.checks_due), switch.checks_due) == (True, 0)
    checks.judge(erd, "yes", "yes")
    assert not erd.checks_due


def test_unconfirmed_detections_raise_the_threshold_within_a_limit_and_quiet_lowers_it():
    settings = {"threshold": 1.0, "dwell": 0, "refractory": 0, "strict": 0, "gap": 6, "pause_after": 0}
    trigger, unconfirmed = SwitchTrigger(("rest", "press"), settings), UnconfirmedDetections()

    def presses_at(value):
        trigger.raised_by = unconfirmed.raised_by
        return [*trigger.step(1, 0), *trigger.step(2, value)] == ["press"]

    for _ in range(100):
        unconfirmed.count()
    assert (presses_at(1.5), presses_at(2.1)) == (False, True)
    unconfirmed.pass_time(3600)
    assert presses_at(1.1)
