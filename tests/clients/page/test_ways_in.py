"""A day at the page by each way in, with a real daemon."""

import json
import signal
import threading
from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.standby import AGAIN_QUESTION, WAKE_QUESTION
from bcid.clients.talk.tour import Errand, SimulatedUser, Tour
from bcid.core.paths import state_dir
from tests.clients.page.conftest import option, violations
from tests.support.flashing import WATCHER
from tests.support.rig import until
from tests.support.talking import first, let_signal_pass, listener

pytestmark = pytest.mark.long
TWELVE = ["I am thirsty", "Grüße, <b>Jörg</b> &amp;", "أنا عطشان", "Please turn me onto my other side", *"ABCDEFGH"]


@pytest.fixture
def talking(serve, start, visit, monkeypatch):
    def talking(table="", *daemon_words, size=(1920, 1080)):
        Path("c.toml").write_text(f'[talk]\nspeech = ["tee", "-a", "spoken.txt"]\n{table}')
        Path("phrases.txt").write_text("[Care]\n" + "\n".join(TWELVE))
        Path("spoken.txt").touch()
        daemon = serve("--config", "c.toml", *daemon_words)
        return daemon, visit(start("talk", "--page", "--config", "c.toml"), size)

    return talking


def has_spoken(words):
    until(lambda: words in Path("spoken.txt").read_text(), f"'{words}' to be spoken")


def type_sizes(page):
    script = "cells => Object.fromEntries(cells.map(c => [c.dataset.name, parseFloat(c.lastChild.style.fontSize)]))"
    return page.eval_on_selector_all(".cell", script)


def test_by_touch_with_no_amplifier_over_a_reload_and_a_restart_of_the_daemon(talking, serve):
    daemon, page = talking('ways_in = ["touch"]')
    for name in ("wake", "say"):
        option(page, name).click()
    assert option(page, TWELVE[1]).inner_text() == TWELVE[1]
    assert min(size for name, size in type_sizes(page).items() if name in TWELVE) >= 60
    assert violations(page) == []
    option(page, TWELVE[2]).click()
    has_spoken(TWELVE[2])

    option(page, "spell").click()
    place = option(page, "q").bounding_box()
    assert type_sizes(page)["q"] >= 48
    for name in "zq":
        option(page, name).click()
        page.wait_for_function(f"() => document.getElementById('title').textContent.endsWith('{name}|')")
    assert option(page, "q").bounding_box() == place
    page.reload()
    daemon.end(signal.SIGKILL)
    daemon = serve("--config", "c.toml")
    for name in ("menu", "speak"):
        option(page, name).click()
    has_spoken("Zq")

    option(page, "call").click()
    until(lambda: daemon.client.status()["call"])
    page.locator("#here").focus()
    page.keyboard.press("Enter")
    option(page, "back").click()
    option(page, "sleep")
    assert daemon.client.status()["call"]
    assert daemon.client.status()["help"]["problem"] == ""
    page.click("#here")
    has_spoken("Somebody is coming")


def test_by_dwell_where_resting_eyes_choose_nothing(talking):
    daemon, page = talking('ways_in = ["dwell"]\ndwell = 0.3')
    option(page, "call").hover()
    page.wait_for_selector('#board[data-corner="2"]')
    page.mouse.click(*(lambda box: (box["x"] + 9, box["y"] + 9))(option(page, "wake").bounding_box()))
    page.wait_for_selector('#board[data-corner="1"]')
    assert daemon.client.status()["call"] is None
    for corner in "13":
        page.wait_for_selector(f'#board[data-corner="{corner}"]')
        option(page, "wake").hover()
    option(page, "yes").hover()
    has_spoken("yes")


def scan_to(page, name, step, select):
    while True:
        cell = option(page, name)
        scanned = page.locator(".scanned").all_inner_texts()
        is_reached = "scanned" in cell.get_attribute("class")
        select() if is_reached else step()
        if is_reached and len(scanned) == 1:
            return
        until(lambda before=scanned: page.locator(".scanned").all_inner_texts() != before)


def test_by_two_keys_of_which_none_acknowledges_the_call(talking):
    daemon, page = talking('ways_in = ["scan"]\nscan_switches = 2')
    keys = (lambda: page.keyboard.press("Space"), lambda: page.keyboard.press("Enter"))
    scan_to(page, "call", *keys)
    until(lambda: daemon.client.status()["call"])
    option(page, "no")
    scan_to(page, "no", *keys)
    has_spoken("no")
    assert daemon.client.status()["call"]


def test_by_a_muscle_switch(talking, model):
    def clench():
        let_signal_pass(daemon, 6)
        daemon.client.call("steer", intent="clench", seconds=1.5)

    source = "sim:?channels=C3,Cz,C4,EMG&bursts=0&speed=10"
    daemon, page = talking('ways_in = ["scan"]\nscan_pace = 30', "--source", source, "--model", model("emg"))
    option(page, "call")
    until(lambda: daemon.client.status()["decoders"]["emg"]["claimed_by"] == "talk")
    clench()
    page.wait_for_selector('.scanned[data-name="call"]')
    clench()
    until(lambda: daemon.client.status()["call"])


def in_background(errand):
    def follow():
        with Client() as client:
            SimulatedUser(client).follow(Tour([errand]))

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    return thread


def test_by_flashes_only_after_the_warning_and_until_a_key_stops_them(talking, model, stack):
    daemon, page = talking("", "--source", f"{WATCHER}&strength=2", "--model", model("p300"), size=(1024, 768))
    page.wait_for_selector("#warning[open]")
    assert violations(page) == []
    assert daemon.client.status()["screen"] is None
    assert "Nothing shows the flashes" in until(lambda: daemon.client.status()["help"]["problem"])
    page.click("#agree")
    page.wait_for_selector("body.dim .lit", state="attached")
    in_background(Errand({FIRST_BOARD: "call"}))
    until(lambda: daemon.client.status()["call"], "the call", 120)
    page.wait_for_selector("body:not(.standby) .lit", state="attached")
    page.keyboard.press("x")
    until(lambda: daemon.client.status()["screen"] is None)
    assert page.locator(".lit").count() == 0
    assert json.loads((state_dir() / "page.json").read_text())["flashes"] == "off"


def test_eyes_that_rest_on_call_do_not_call(talking, model, stack):
    state_dir().mkdir(parents=True)
    (state_dir() / "page.json").write_text('{"flashes": "on"}')
    daemon, page = talking("", "--source", f"{WATCHER}&strength=2", "--model", model("p300"), size=(1024, 768))
    heard = listener(stack, "flashed", "answer", "question")
    daemon.client.call("steer", stare="call", want=["call"])  # the first question is passed, as a stare may do
    place = first(heard, {"type": "flashed"})["places"]["call"]
    first(heard, {"type": "answer", "question": WAKE_QUESTION, "choice": "call"}, 90)
    second = first(heard, {"type": "question", "question": AGAIN_QUESTION})
    assert place not in first(heard, {"type": "flashed", "ask": second["ask"]})["places"].values()
    assert first(heard, {"type": "answer", "ask": second["ask"]}, 90)["choice"] is None
    assert daemon.client.status()["call"] is None
    page.evaluate("window.requestAnimationFrame = () => 0")  # as in a page that gets no frames
    until(lambda: daemon.client.status()["screen"] is None)


def test_the_helper_sees_the_electrodes_edits_the_phrases_and_asks(talking):
    daemon, page = talking('ways_in = ["touch"]', "--source", WATCHER)
    daemon.client.call("steer", channel="Pz", fault="flat")
    page.click("#open-panel")
    page.wait_for_selector("text=Pz has no contact")
    for theme in ("light", "night", "dark"):
        page.click(f'[value="{theme}"]')
        page.wait_for_selector(f'html[data-theme="{theme}"]')
        assert violations(page) == []
    page.fill("#phrases", "[Drinks]\nTea\nTea\nCoffee")
    page.click("#save-phrases")
    page.wait_for_selector("text=is there twice")
    page.fill("#question", "Are you <i>cold</i>?")
    page.click("#ask")
    page.wait_for_selector("#title >> text=Are you <i>cold</i>?")
    for name in ("no", "say", "Coffee"):
        option(page, name).click()
    has_spoken("Coffee")


def test_a_question_opens_a_page_of_its_own_and_shows_rounds(serve, start, visit, model):
    daemon = serve("--source", "sim:?channels=C3,Cz,C4,EMG&bursts=0&speed=3&want=tea", "--model", model("emg"))
    asker = start("ask", "--page", "Which?", "tea", "coffee")
    page = visit(asker)
    page.wait_for_selector('[data-phase="go"] .cell[data-mark="▲"]')
    assert (asker.wait(60), asker.lines) == (0, ["tea"])
    assert "Traceback" not in daemon.log + asker.log
