"""Whatever happens to the real browser, the page comes back."""

import os
import shutil
import signal

import psutil
import pytest

from bcid.core.paths import state_dir
from tests.support.home import browser_of, missing_programs
from tests.support.home_chaos import HomeChaos
from tests.support.rig import until, x_server

pytestmark = pytest.mark.long


@pytest.fixture
def daemon(serve, stack):
    if not (shutil.which("chromium") and shutil.which("Xvfb")):
        pytest.skip("chromium or Xvfb is not installed.")
    stack.enter_context(x_server())
    return serve()


def page_is_open(daemon):
    state = daemon.client.status()["help"]
    return state["talk"] == "expected" and not state["problem"]


def start_talk(start, daemon):
    talk = start("talk", "--page", "--way", "touch")
    until(lambda: "page is not open" in daemon.client.status()["help"]["problem"])
    until(lambda: page_is_open(daemon), "the page", 90)
    return talk


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_it_comes_back_after_a_kill_or_a_hang_and_no_command_line_or_log_has_the_token(daemon, start):
    talk = start_talk(start, daemon)
    launcher = state_dir() / "browser/open.html"
    token = launcher.read_text().split("/")[3]
    commands = " ".join(word for each in browser_of(talk.pid) for word in each.cmdline())
    assert (len(token), launcher.stat().st_mode & 0o077) == (32, 0)
    assert token not in commands + talk.log + "".join(talk.lines) + daemon.log + str(daemon.client.status())
    # Without its graphics process the page's script runs on, but gets no frames.
    for number, flag in (signal.SIGKILL, "--kiosk"), (signal.SIGSTOP, "=renderer"), (signal.SIGSTOP, "=gpu-process"):
        struck = [each for each in browser_of(talk.pid) if flag in " ".join(each.cmdline())]
        for process in struck:
            os.kill(process.pid, number)
        until(lambda: not page_is_open(daemon))
        until(lambda: page_is_open(daemon), "the page again", 90)
        assert all(map(has_ended, struck))
    last = browser_of(talk.pid)[0]
    assert talk.end(signal.SIGINT) == 0
    assert not last.is_running()


def test_a_second_talk_leaves_the_browser_alone_but_the_next_one_ends_a_hung_one(daemon, start):
    talk = start_talk(start, daemon)
    launcher = state_dir() / "browser/open.html"
    address, browser = launcher.read_text(), browser_of(talk.pid)[0]
    assert start("talk", "--page").wait(60) == 1
    assert (launcher.read_text(), browser_of(talk.pid)[0]) == (address, browser)
    temporary = (state_dir() / "browser/profile/SingletonSocket").readlink().parent
    browser.suspend()
    talk.end(signal.SIGKILL)
    start_talk(start, daemon)
    assert (has_ended(browser), temporary.exists()) == (True, False)


def test_a_call_by_flashes_rings_the_phone_after_the_daemon_and_the_browser_were_killed(stack, model):
    if missing := missing_programs():
        pytest.skip(missing)
    chaos = stack.enter_context(HomeChaos(model("p300"), seed=0))
    chaos.meet("daemon_killed", "browser_killed")
    chaos.call()
    assert (chaos.counts["calls"], chaos.problems) == (1, [])
