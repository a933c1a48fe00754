import os
import sys

import numpy as np
import pytest

from bcid.clients.keyboard.loop import announce_failure
from bcid.clients.orthosis.rules import Control, Limits, Rules
from bcid.clients.orthosis.telling import TroubleAnnouncer
from bcid.clients.status.trouble import MENDED, TroubleWatch
from bcid.daemon.decoding.listeners import unheard
from tests.support.people import CALM
from tests.support.rig import until
from tests.support.talking import bcid

BEAT = {"type": "heartbeat"}
SWITCH = {"type": "state", "decoder": "switch", "kind": "switch", "classes": ["rest", "press"], "veto": ""}
WORKING = SWITCH | {"message": "Ready.", "trouble": ""}
BROKEN = SWITCH | {"veto": "flat", "message": "Plug it in.", "trouble": "Plug it in."}
SAID = "The switch does not work. Plug it in."


def told(watch, *stretches):
    """Each stretch is its seconds, and then the link's problem or the states that come. Gives (time, words)."""
    spoken, time = [], 0.0
    for seconds, *news in stretches:
        problem = news[0] if news and isinstance(news[0], str) else ""
        for message in () if problem else news:
            watch.hear(message)
        for now in np.arange(time, time + seconds, 0.25):
            if words := watch.update(problem, now):
                spoken.append((now, words))
        time += seconds
    return spoken


def test_trouble_is_told_again_until_it_is_mended():
    watch = TroubleWatch()
    assert told(watch, (70, BROKEN, BEAT), (9, WORKING)) == [(3, SAID), (33, SAID), (63, SAID), (72, MENDED)]
    assert watch.problem == ""


def test_brief_trouble_is_not_told_unless_it_keeps_coming():
    assert told(TroubleWatch(), (2, BROKEN, BEAT), (9, WORKING)) == []
    assert told(TroubleWatch(), *[(2, BROKEN, BEAT), (1, WORKING)] * 4) == [(3, SAID)]


def test_a_restart_never_says_that_no_decoder_is_loaded():
    spoken = told(TroubleWatch({"press"}), (1, WORKING, BEAT), (15, "Gone."), (4,), (5, WORKING, BEAT))
    assert ["not answering" in spoken[0][1], spoken[1:]] == [True, [(22, MENDED)]]
    assert "No decoder is loaded" in told(TroubleWatch(), (5, BEAT))[0][1]


def test_a_pause_is_told_at_once_and_once_only():
    assert [time for time, _ in told(TroubleWatch(), (99, BROKEN | {"veto": "paused"}, BEAT))] == [0]


def test_one_working_switch_is_enough_unless_another_is_named():
    news = BROKEN, WORKING | {"decoder": "jaw"}, BEAT
    assert told(TroubleWatch(), (9, *news)) == []
    assert told(TroubleWatch({"switch/press"}), (9, *news)) == [(3, SAID)]
    assert "bcid calibrate erd" in told(TroubleWatch({"left"}), (9, *news))[0][1]


@pytest.mark.parametrize("held", [{"claimed_by": "talk"}, {"claimed_by": "keys", "lent_by": "talk"}])
def test_the_speaking_is_left_to_talk_for_as_long_as_it_is_there(held):
    watch = TroubleWatch({"press"}, yields_to_talk=True)
    assert told(watch, (40, BROKEN | held, BEAT), (5, BROKEN)) == [(40, SAID)]


def test_an_orthosis_speaks_only_while_it_is_armed():
    spoken, rules = [], Rules(Limits(), Control())
    teller = TroubleAnnouncer(rules, spoken.append)
    for time in range(20):
        if time == 10:
            assert spoken == []
            rules.command("arm", "a test")
        teller.update([WORKING, BEAT], "", "It is unplugged.", time)
    assert spoken == ["The orthosis cannot move. It is unplugged."]


def test_keys_that_cannot_be_pressed_are_told_of_and_reported(monkeypatch):
    class Link:
        time, problem = 0, ""

        def poll(self, timeout):
            self.time += timeout
            return [WORKING, BEAT]

        def report(self, state):
            self.state = state

    link, spoken = Link(), []
    monkeypatch.setattr("bcid.clients.keyboard.loop.now", lambda: link.time)
    announce_failure(link, "Set DISPLAY.", spoken.append, lambda: False)
    assert spoken == ["The switch cannot press keys. Set DISPLAY."]
    assert "Set DISPLAY." in unheard("switch", [client("keys", **link.state)], None)


def client(name, topics=("event",), **report):
    return {"id": 1, "name": name, "topics": topics, "report": report}


@pytest.mark.parametrize(
    ("listener", "cure"),
    [
        (client("tui"), "bcid keys"),
        (client("", ["output"]), "bcid keys"),
        (client("keys", dry_run=True), "without --dry-run"),
        (client("keys", events="left,other/press"), "--map press=space"),
        (client("orthosis", controller="Plug it in."), "Plug it in."),
    ],
)
def test_a_client_that_would_do_nothing_is_no_listener(listener, cure):
    assert cure in unheard("switch", [listener], None)
    assert unheard("switch", [listener, client("keys", events="switch/press")], None) == ""


def test_a_service_tells_of_hum_by_tone_speech_and_notice_as_status_and_doctor_do(folder, serve, start, model):
    for program in ("aplay", "espeak-ng", "notify-send"):
        fake = folder / program
        read = "sys.stdin.read()" if program == "espeak-ng" else "''"
        fake.write_text(f"#!{sys.executable}\nimport sys\nprint(sys.argv, {read}, file=open('{fake}.log', 'a'))\n")
        fake.chmod(0o755)
    serve("--source", f"{CALM}&hum=400&speed=3&block=0.2", "--model", model("switch"))
    assert "Nothing acts on a press of 'switch'" in bcid("status").stdout
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(os.environ, "PATH", str(folder))
        start("keys", "--dry-run")
    for program, words in (("aplay", ".wav"), ("espeak-ng", "mains hum"), ("notify-send", "mains hum")):
        log = folder / f"{program}.log"
        until(lambda log=log, words=words: log.exists() and words in log.read_text(), program)
    report = bcid("doctor").stdout
    assert "warn decoder switch: There is strong mains hum" in report
    assert "without --dry-run" in report
