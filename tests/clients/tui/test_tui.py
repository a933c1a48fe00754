import os
import shutil
import tomllib
from typing import get_args

import pytest

from bcid.clients.client import Client
from bcid.clients.feedback.speller import ScanningSpeller
from bcid.clients.keyboard.backends import DryRun
from bcid.clients.tui.frame.header import badges
from bcid.clients.tui.frame.own_keys import Echoes
from bcid.clients.tui.frame.sheet import GOOD
from bcid.core.latch import Latch
from bcid.core.paths import config_path
from bcid.core.protocol import InterlockState
from bcid.decoders.registry import load_model
from bcid.drivers.recordings import open_recording
from tests.support.operator import operator
from tests.support.people import CALM
from tests.support.rig import BCID
from tests.support.talking import decoder, listener


async def test_it_waits_reconnects_and_changes_nothing_by_closing(serve, model):
    async with operator() as ui:
        await ui.until("Waiting for the daemon")
        daemon = serve("--source", CALM, "--model", model("switch"))
        await ui.until("streaming, 8 ch, 250 Hz, 0 lost")
        daemon.kill()
        await ui.until("NO DAEMON")
        daemon = serve("--source", CALM, "--model", model("switch"))
        await ui.until("brain switch (auto), armed")
        await ui.press("r")
        await ui.until("● REC")
        await ui.press("q")
    assert decoder(daemon, "switch")["armed"]
    assert daemon.client.status()["recording"]["active"]


async def test_operating(folder, start, serve, model):
    shutil.copy(model("csp"), folder / "[b]mine[.npz")
    daemon = serve("--source", f"{CALM}&speed=3&block=0.2", "--model", "[b]mine[.npz", "--model", model("arousal"))
    start("orthosis", "sim:")
    async with operator() as ui:
        await ui.until("orthosis  disarmed")
        await ui.press("r", "j")
        await ui.until("[b]mine[  left")
        await ui.press("plus", "plus", "right", "minus", "s", "m", *"a q", "enter")
        await ui.until(lambda: load_model(folder / "[b]mine[.npz").settings == {"threshold": 0.6, "dwell": 0.36})
        await ui.until(
            lambda: "a q" in [m.label for m in open_recording(daemon.client.status()["recording"]["path"]).markers]
        )
        await ui.press("d")
        await ui.until("✗ disarmed")
        await ui.press("a", "h")
        await ui.until("orthosis  armed")
        await ui.press("x")
        await ui.until("orthosis  stopped")
        await ui.press("a")
        assert "STOPPED" in ui.screen
        assert not decoder(daemon, "arousal")["armed"]
        await ui.press("c")
        await ui.until("○ DISARMED")
        await ui.press("o")
        await ui.until(lambda: len(ui.app.screen_stack) == 2)
        await ui.press("down", "enter")
        await ui.until(lambda: decoder(daemon, "[b]mine[")["kind"] == "arousal")


def header(interlock, *vetoes, source="streaming"):
    status = {
        "interlock": interlock,
        "recording": {"active": False},
        "sources": {"eeg": {"state": source}},
        "decoders": {str(n): {"armed": True, "veto": veto} for n, veto in enumerate(vetoes)},
        "clients": [{"name": "orthosis", "report": {"state": "stopped"}}],
    }
    return badges(status, latched=False)


@pytest.mark.parametrize("interlock", get_args(InterlockState))
def test_the_header_shows_the_interlock_and_is_green_only_when_armed(interlock):
    ((text, style),) = header(interlock, "", "blink")
    assert text[2:] == interlock.upper().replace("-", " ").replace("EMPTY", "NO DECODER")
    assert (style == GOOD) == (interlock == "armed")


@pytest.mark.parametrize("veto", ["no-signal", "stale", "settling", "mismatch", "failed", "flat", "railed"])
def test_the_header_is_not_armed_while_no_decoder_can_work(veto):
    ((text, style),) = header("armed", veto)
    assert "ARMED" not in text
    assert style != GOOD
    assert header("armed", veto, "")[0][0] == "◐ PARTLY ARMED"


def test_a_lost_source_does_not_hide_the_interlock():
    assert [text for text, _ in header("stopped", "disarmed", source="stalled")] == ["✗ NO SIGNAL", "■ STOPPED"]


async def test_a_stop_is_set_shown_and_cleared_with_or_without_a_daemon(serve, model):
    async with operator() as ui:
        await ui.press("x")
        await ui.until("NO DAEMON  ■ STOPPED")
        await ui.press("c")
        await ui.until(lambda: not Latch().is_set and "STOPPED" not in ui.screen)
        await ui.press("x")
        daemon = serve("--source", f"{CALM}&speed=3", "--model", model("switch"))
        await ui.until("streaming")
        await ui.until(lambda: "STOPPED" in ui.screen and "NO DAEMON" not in ui.screen)
        await ui.press("c")
        await ui.until("○ DISARMED")
        await ui.press("a")
        await ui.until("● ARMED")
        daemon.client.call("calibrate.start", kind="retune")
        await ui.until("○ CALIBRATING")
        await ui.press("x")
        await ui.until("■ STOPPED")
        assert Latch().is_set
        assert not decoder(daemon, "switch")["armed"]


async def test_no_key_that_bcid_presses_changes_anything(serve, stack, model, monkeypatch):
    monkeypatch.setattr("bcid.clients.tui.frame.own_keys._LONGEST_WAY_SECONDS", 600)  # the next test is about that time
    daemon = serve("--source", f"{CALM}&speed=3", "--model", model("switch"))
    listener(stack).call("report", name="keys")
    async with operator() as ui:
        await ui.until("● ARMED")
        requests, request = [], ui.app.request
        ui.app.request = lambda *words, **params: requests.append(words[0])
        await ui.press("space", "2", "space", "3", "space", "4", "space")
        assert not requests
        assert ui.app.play.game is None

        await ui.press("m", "a", "space", "b", "ctrl+@", "c")
        assert ui.app.focused.value == "ab c"
        await ui.press("escape")
        ui.app.action_show("setup")
        await ui.press("enter", "space")
        assert ui.app.focused.value.endswith("speed=3")  # it is selected, so a space would replace it

        ui.app.action_show("play")
        ui.app.play.start(ScanningSpeller)
        ui.app.play.transcript.keyboard = DryRun()
        ui.app.play.transcript.update("DXQT")
        ui.app.play.game.text = "DXQT"
        await ui.press("1", *"dxqt")  # the operator's keys work meanwhile
        assert ui.app.view.id == "overview"
        assert not requests
        assert not Latch().is_set

        ui.app.request = request
        await ui.press("e")
        await ui.until(lambda: not decoder(daemon, "switch")["armed"])
        await ui.press("x")
        assert Latch().is_set


def test_each_typed_symbol_cancels_one_key_even_if_that_is_slow_to_come():
    echoes = Echoes()
    echoes.expect("D\bX", 0)
    assert not echoes.is_echo("a", "a", 0)
    assert not echoes.is_echo("ctrl+x", "\x18", 0)
    assert [echoes.is_echo("d", "d", 3) for _ in range(2)] == [True, False]
    assert echoes.is_echo("backspace", "\x7f", 3)
    assert not echoes.is_echo("x", "x", 6)  # it went to another window


async def test_an_earlier_model_is_restored(serve, model):
    daemon = serve("--source", CALM)
    for name in ("switch", "hands"):
        daemon.client.call("load", path=str(model(name)), name="mine", keep=True)
    async with operator() as ui:
        await ui.until("mine")
        await ui.press("u")
        await ui.until(lambda: len(ui.app.screen_stack) == 2)
        await ui.press("enter")
        await ui.until(lambda: decoder(daemon, "mine")["kind"] == "switch")


@pytest.mark.parametrize(("count", "size"), [(1, (80, 24)), (128, (80, 24)), (64, (160, 50)), (8, (30, 10))])
async def test_traces_spectrum_and_head(serve, count, size):
    daemon = serve("--source", f"sim:?channels={count}&hum=40&speed=2")
    async with operator(size) as ui:
        await ui.until("streaming")
        await ui.press("2", "up")
        await ui.until(f"-{count} of {count}")
        await ui.press("v")
        await ui.until("peak at 50 Hz" if size[0] > 30 else "dB against")
        daemon.client.call("steer", channel=daemon.client.status()["sources"]["eeg"]["channels"][0], fault="railed")
        await ui.press("v")
        await ui.until("✗")


async def test_the_chosen_page_of_traces_outlives_the_daemon(serve):
    daemon = serve("--source", "sim:?channels=32")
    async with operator() as ui:
        await ui.until("streaming")
        await ui.press("2", "up")
        await ui.until("-32 of 32")
        daemon.kill()
        await ui.until("Waiting for the daemon")
        serve("--source", "sim:?channels=32")
        await ui.until(" of 32")
        assert "-32 of 32" in ui.screen


async def test_a_first_run_starts_a_daemon_writes_the_config_and_ends_on_a_verdict():
    pid = None
    try:
        async with operator(serve_command=[BCID, "serve"]) as ui:
            await ui.until("Press Enter")
            await ui.press("enter")
            await ui.until(lambda: ui.app.view.id == "setup")
            pid = ui.app.daemon.status["pid"]
            await ui.press("end", "enter", *"?speed=100", "enter", *"Cz C3 C4", "enter")
            await ui.until("3 of 3 are good")
            assert not config_path().exists()
            await ui.press("enter")
            await ui.until(lambda: ui.app.view.id == "calibration")
            await ui.press("enter")
            await ui.until("Ready?")
            await ui.press("enter")
            await ui.until("Good control")
            await ui.press("enter")
            await ui.until("A test press and a test question")
            await ui.press("escape")
            await ui.until("brain switch (auto)")
        assert tomllib.loads(config_path().read_text())["sources"]["eeg"]["url"] == "sim:?speed=100&channels=Cz,C3,C4"
        with Client() as client:
            assert client.status()["pid"] == pid
    finally:
        if pid:
            os.kill(pid, 9)
