"""Talk's whole logic on a screen, a voice and a loudspeaker that only take notes, with a scripted daemon."""

import dataclasses
import json
from unittest.mock import Mock

import pytest

from bcid.clients.boards.model import Boards, Button, PhraseBoard
from bcid.clients.talk import loop as talk_loop
from bcid.clients.talk.call import COMING
from bcid.clients.talk.conversation import FIRST_BOARD, Conversation
from bcid.clients.talk.devices import Look, ScreenInput
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.loop import Stopped, TalkLoop
from bcid.clients.talk.presence import DaemonWatch
from bcid.clients.talk.settings import TalkSettings
from bcid.clients.talk.standby import Standby
from bcid.clients.talk.trouble import TalkTrouble
from bcid.core.help.settings import HelpSettings


class Notes:
    """All three devices. `react` turns what is shown into inputs."""

    busy, problem, takes_choices = False, "", False

    def __init__(self, react):
        self.react, self.shown, self.said, self.played = react, [], [], []
        self.show, self.say, self.play = self.shown.append, self.said.append, self.played.append

    def take_inputs(self):
        return [ScreenInput(kind) for kind in self.react(self.shown[-1])] if self.shown else []

    def tick(self):
        return ""


def daemon_that_answers(choices):
    """A connection on which each question gets a reply, a round and the next choice. They come one at a time."""
    connection, waiting = (
        Mock(
            seconds=0.0,
            losses=0,
            refusal="",
            status=None,
            decoders={},
            is_distrusted=False,
            can_flash=False,
            usable={"switch": {}},
        ),
        [],
    )
    connection.presence.state, connection.presence.settings = None, HelpSettings()

    def send(method, question=None, options=(), **_):
        if method != "ask":
            return 0
        number = len(choices)
        round_ = {"ask": number, "question": question, "do": dict.fromkeys(options, "rest"), "t": 0, "from": 2, "to": 6}
        round_["confirming"] = False
        waiting.extend([{"type": "reply", "id": number, "result": {"ask": number}}, {"type": "round", **round_}])
        if choices:
            waiting.append({"type": "answer", "ask": number, "choice": choices.pop(0)})
        return number

    def poll(timeout):
        connection.seconds += 1
        assert connection.seconds < 1000
        return [waiting.pop(0)] if waiting else []

    connection.link.problem, connection.link.send, connection.poll = "", send, poll
    return connection


@pytest.fixture
def new_loop(tmp_path, monkeypatch):
    monkeypatch.setattr(talk_loop, "_FRAME_SECONDS", 0)
    monkeypatch.setattr("bcid.clients.talk.conversation.Standby", Mock())

    def new_loop(notes, *choices):
        connection = daemon_that_answers(list(choices))
        return TalkLoop(connection, notes, notes, notes, TalkSettings(), Habits(tmp_path / "habits.json"), bool)

    return new_loop


def test_a_call_is_shown_as_data_and_heard_until_an_input_acknowledges_it(new_loop):
    def carer(content):
        if content.banner:
            return ["quit"]
        return ["acknowledge"] if content.headline == "Tea" else ["stray"]

    notes = Notes(carer)
    with pytest.raises(Stopped):
        Conversation(
            new_loop(notes, "call", "say", "Tea"),
            lambda: Boards({"Care": PhraseBoard("Care", [Button("Tea", Look("Tea"), "Tea")])}),
        ).run()
    assert notes.said == ["Help, please", "Tea", COMING]
    assert "alarm" in notes.played
    sent = json.loads(json.dumps([dataclasses.asdict(content) for content in notes.shown], default=bytes.hex))
    asked = next(each["question"] for each in sent if each["question"])
    assert (asked["round"]["question"], asked["phase"], asked["seconds_left"]) == (FIRST_BOARD, "ready", 2)
    assert [each["call"] for each in (sent[0], sent[-2], sent[-1])] == [None, "", None]
    assert sent[-1]["banner"] == COMING


def test_news_expires_and_an_alarm_that_cannot_play_says_so(new_loop, monkeypatch):
    notes = Notes(lambda content: [])
    loop, notes.problem = new_loop(notes), "The alarm cannot sound."
    loop.call.begin()
    loop.step()
    assert notes.shown[-1].call == notes.problem
    loop.call.acknowledge()
    loop.step()
    assert loop.banner == COMING
    later = talk_loop.now() + 61
    monkeypatch.setattr(talk_loop, "now", lambda: later)
    assert loop.banner == ""


def test_a_call_that_could_not_be_stored_is_stored_once_the_disk_works(new_loop, tmp_path, monkeypatch):
    loop = new_loop(Notes(lambda content: []))
    with monkeypatch.context() as patch:
        patch.setattr("os.replace", Mock(side_effect=OSError("No space left on device")))
        loop.call.begin()
        loop.step()
        assert "No space" in loop.banner
    loop.step()
    assert (Habits(tmp_path / "habits.json").calling, loop.banner) == (True, "")


def test_standby_flashes_again_when_a_question_was_lost_with_its_daemon(new_loop):
    def poll(timeout):
        connection.seconds += 1
        assert connection.seconds < 100, "it still waits for the end of that question"
        if connection.seconds == 2:  # another daemon is there by the next look, and has a screen
            connection.losses, connection.can_flash = 1, True
        return [{"type": "question"}] if connection.seconds == 1 else []

    loop = new_loop(Notes(lambda content: []))
    connection, loop.ask = loop.connection, Mock(side_effect=Stopped)
    connection.poll, connection.usable = poll, {"p300": {"kind": "p300"}}
    with pytest.raises(Stopped):
        Standby(loop).wait_for_user()
    assert not loop.is_question_open


def test_a_user_who_has_only_flashes_cannot_call_while_nothing_is_asked():
    def problem(time, **state):
        trouble.update(time, **{"is_calibrating": False, "is_asking": False} | state)
        return trouble.why_no_call(has_page=True, uses_questions=True)

    connection = Mock(decoders={"p300": {"paradigm": "flashes"}}, can_flash=True, refusal="", status={"screen": 1})
    connection.link.problem = ""
    trouble = TalkTrouble(connection, TalkSettings())
    assert (problem(0, is_asking=True), problem(29)) == ("", "")
    assert "offers nothing" in problem(31)
    assert (problem(32, is_asking=True), problem(99, is_calibrating=True)) == ("", "")
    connection.decoders["switch"] = {"paradigm": "rounds"}  # standby then waits for a press
    assert problem(999) == ""


def test_talk_tells_of_a_daemon_that_has_gone_whatever_that_had_told_before(monkeypatch):
    monkeypatch.setattr("bcid.clients.talk.presence.Delivery", delivery := Mock())
    session = Mock(losses=0, status=None)
    session.link.problem = ""
    session.request = lambda method, on_reply, **_: on_reply({"result": {"help": {"fault": "No signal."}}})
    watch = DaemonWatch(session, None)
    for second in range(100):
        watch.tick("No signal.", second)
    delivery.assert_not_called()
    session.losses, session.link.client, session.link.problem = 1, None, "There is no daemon."
    for second in range(100, 200):
        watch.tick("", second)
    assert [call.args[0].kind for call in delivery.call_args_list] == ["fault"]


def test_a_key_that_may_be_the_users_own_acknowledges_no_call(new_loop):
    loop = new_loop(Notes(lambda content: ["acknowledge", "stray"]))
    loop.call.begin()
    loop.is_user_typing = True
    loop.step()
    loop.step()
    assert (loop.habits.calling, loop.strayed_keys) == (True, 2)


def test_an_answer_that_comes_together_with_the_reply_is_not_missed(new_loop):
    loop = new_loop(Notes(lambda content: []), "yes")
    poll = loop.connection.poll
    loop.connection.poll = lambda timeout: poll(0) + poll(0) + poll(0)
    assert loop.ask(talk_loop.Prompt("Tea?", ["yes", "no"]))["choice"] == "yes"
