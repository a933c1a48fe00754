import contextlib
import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

from bcid.clients.cli.orthosis import orthosis
from bcid.clients.orthosis import presence, stop
from bcid.clients.orthosis.report import Report
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.core.paths import state_dir
from tests.support.rig import until
from tests.support.talking import ScriptedDaemon, bcid


def run(word):
    """The command's output, and its error if it failed."""
    result = CliRunner().invoke(orthosis, [word])
    assert result.exception is None or isinstance(result.exception, BcidError)
    return result.output, result.exception


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(stop.stop_everything, "__defaults__", (0,))


def test_one_stop_reaches_every_orthosis_whatever_its_socket(folder, stack, start):
    daemon = stack.enter_context(contextlib.closing(ScriptedDaemon()))
    closed, frozen = start("orthosis", "sim:", "--arm", "--speed", 10), start("orthosis", "SIM:", "--socket", "other")
    until(lambda: "ready" in closed.log and "No daemon" in frozen.log)
    daemon.say(type="event", decoder="switch", label="press")
    until(lambda: closed.lines[-1] == "position 1.00")
    os.environ["BCID_SOCKET"] = str(folder / "nobody")
    said = bcid("orthosis", "stop").stdout
    assert said.count("confirmed, and is") == 2
    assert "No daemon confirmed" in said
    until(lambda: closed.lines[-1] == "position 0.00")

    assert run("clear")[1] is None
    until(lambda: [report.state for report in presence.running().values()] == ["disarmed"] * 2)
    assert closed.end() == 0
    frozen.send_signal(signal.SIGSTOP)
    (silent,) = stop.stop_everything(None, patience=0.1).orthoses
    assert silent.describe() == "The orthosis SIM: did NOT confirm. It was last 0% closed."

    frozen.end(signal.SIGKILL)
    assert "No orthosis is running" in run("stop")[0]
    assert not list((state_dir() / "orthoses").iterdir())


def test_an_orthosis_on_another_machine_confirms_through_the_daemon(folder, start, serve):
    daemon = serve()
    start("orthosis", "sim:", env=os.environ | {"XDG_STATE_HOME": str(folder / "elsewhere")})
    until(lambda: any(report.id for report in stop.connected(daemon.client).values()))
    said, error = run("stop")
    assert "sim: confirmed, and is in its safe position" in said
    assert "The daemon confirmed" in said
    assert not error
    run("clear")
    until(lambda: [report.state for report in stop.connected(daemon.client).values()] == ["disarmed"])


@pytest.mark.parametrize(
    ("fields", "words", "fails"),
    [
        ({"state": "stopped", "position": 0.3}, "in its safe position", False),
        ({"state": "armed", "position": 1}, "did NOT confirm. It was last 100% closed", True),
        ({"state": "stopped", "position": 0.5, "releasing": True}, "did NOT confirm", True),  # frozen on its way
        ({"state": "stopped", "controller": "Check its cable."}, "may be closed. Check its cable.", True),
    ],
)
def test_the_stop_says_what_became_of_an_orthosis(stack, impatient, fields, words, fails):
    file = stack.enter_context(contextlib.closing(presence.Presence()))
    file.tell(report := Report(file.id, **fields))
    until(lambda: presence.running() == {file.id: report})
    said, error = run("stop")
    assert words in said
    assert bool(error) == fails
    assert Latch().is_set


def test_a_release_counts_for_as_long_as_it_goes_on():
    report = Report(state="stopped", position=0.9, releasing=True)
    confirmation = stop.StopReceipt(report)
    confirmation.update(report := report._replace(position=0.8), 10)
    assert confirmation.is_good
    assert "still releasing: 80% closed" in confirmation.describe()
    confirmation.update(report, 12)
    assert not confirmation.is_good


def test_a_stop_that_got_nowhere_says_so():
    state_dir().parent.mkdir()
    state_dir().touch()
    said, error = run("stop")
    assert "is latched" not in said
    assert "neither latched nor sent" in str(error)
    with contextlib.closing(presence.Presence()) as file:  # nor does such a folder keep an orthosis from running
        file.tell(Report())


@pytest.mark.parametrize("word", ["stop", "disarm"])
def test_a_stop_or_a_disarm_gets_into_a_full_daemon(stack, word):
    listener = stack.enter_context(socket.create_server(os.environ["BCID_SOCKET"], family=socket.AF_UNIX))
    listener.settimeout(30)
    command = stack.enter_context(ThreadPoolExecutor()).submit(run, word)
    with listener.accept()[0] as peer, peer.makefile() as requests:
        peer.sendall(b'{"type":"hello","protocol":1,"error":{"code":"full","message":"Too many clients."}}\n')
        assert json.loads(requests.readline())["params"] == {"command": word}
        peer.sendall(b'{"type":"reply","result":{"orthoses":1,"clients":[]}}\n' * 2)
        assert command.result()[1] is None


def test_a_stop_that_cannot_look_for_orthoses_does_not_say_that_there_are_none():
    state_dir().mkdir(parents=True)
    (state_dir() / "orthoses").symlink_to("orthoses")
    said, error = run("stop")
    assert "No orthosis" not in said
    assert error
    assert Latch().is_set


def test_the_latch_alone_refuses_to_arm():
    Latch().set(True)
    assert "latched" in str(run("arm")[1])
