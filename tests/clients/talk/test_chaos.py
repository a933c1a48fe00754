"""At every moment the user can call, or somebody has been told that they cannot."""

import os
import pty
import signal
import subprocess

import pytest

from tests.support.rig import BCID, until
from tests.support.talk_chaos import BLOCKING, HARMLESS, TalkChaos
from tests.support.warm import WarmDaemon


@pytest.mark.long
@pytest.mark.parametrize("fault", BLOCKING + HARMLESS)
def test_the_rule_holds(stack, model, fault):
    chaos = stack.enter_context(TalkChaos(model("switch"), 4 if fault in BLOCKING else 30, WarmDaemon))
    chaos.survive(fault)
    assert "Traceback" not in chaos.daemon.log + chaos.talk.log


@pytest.mark.long
def test_the_user_hears_how_the_call_goes_and_talk_repeats_it_for_a_dead_daemon(stack, model, folder):
    def has_spoken(words):
        return lambda: words in (folder / "spoken.txt").read_text()

    (folder / "spoken.txt").touch()
    chaos = stack.enter_context(TalkChaos(model("switch"), 60, WarmDaemon))
    chaos.phone.trouble = 500
    chaos.daemon.client.call("call")
    until(has_spoken("could not be sent"))
    chaos.daemon.end(signal.SIGKILL)
    chaos.phone.trouble = None
    until(has_spoken("was sent"))
    assert chaos.phone.told("CALL")
    stack.enter_context(WarmDaemon(folder, "--config", "c.toml")).client.call("call.acknowledge")
    until(has_spoken("Somebody is coming"))


def test_a_talk_that_was_closed_on_purpose_is_not_missed(serve, start):
    def expectation():
        return daemon.client.status()["help"]["talk"]

    daemon, talk = serve(), start("talk")
    until(lambda: expectation() == "expected")
    assert talk.end(signal.SIGINT) == 0
    daemon.end(signal.SIGKILL)
    daemon = serve()
    assert (expectation(), daemon.client.status()["help"]["problem"]) == ("closed", "")


def test_the_window_has_a_title_and_closing_it_gives_no_traceback(stack):
    master, slave = pty.openpty()
    env = os.environ | {"TERM": "xterm"}
    talk = stack.enter_context(
        subprocess.Popen([BCID, "talk"], stdin=slave, stdout=slave, stderr=subprocess.PIPE, env=env)
    )
    stack.callback(talk.kill)
    os.close(slave)
    shown = b""
    while b"Standby" not in shown:
        shown += os.read(master, 65536)
    os.close(master)
    talk.send_signal(signal.SIGHUP)
    assert b"\x1b]0;bcid talk\x07" in shown
    assert (talk.communicate(timeout=30)[1], talk.returncode) == (b"", 128 + signal.SIGHUP)
