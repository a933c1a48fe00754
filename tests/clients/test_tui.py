import asyncio
import contextlib
import os
import shutil
import tomllib
from typing import get_args

import pytest

from bcid.clients.client import Client
from bcid.clients.feedback.practice import SwitchPractice
from bcid.clients.feedback.speller import HexOSpell, ScanningSpeller
from bcid.clients.keyboard.backends import DryRun
from bcid.clients.tui.app import BcidApp
from bcid.clients.tui.header import badges
from bcid.clients.tui.own_keys import Echoes
from bcid.clients.tui.sheet import GOOD, Picture
from bcid.core.latch import Latch
from bcid.core.paths import config_path
from bcid.core.protocol import InterlockState
from bcid.decoders.registry import load_model
from bcid.drivers.recordings import open_recording
from tests.support.people import CALM, PERSON
from tests.support.rig import BCID, model_flags
from tests.support.talking import bcid, decoder, listener


class Operator:
    def __init__(self, pilot):
        self.app, self.press = pilot.app, pilot.press
        self._pilot = pilot

    @property
    def screen(self):
        shown = [each for each in self.app.screen_stack[0].query(Picture) if each.size.area]
        return "\n".join(line for each in shown for line in each.sheet.lines)

    async def click(self, words):
        for picture in self.app.screen.query(Picture):
            for y, line in enumerate(picture.sheet.lines if picture.size.area else ()):
                if words in line:
                    left, top = picture.content_region.offset
                    return await self._pilot.click(offset=(left + line.index(words), top + y))
        raise LookupError(f"{words} is not shown:\n{self.screen}")

    async def until(self, condition, timeout=60):
        for _ in range(50 * timeout):
            if condition in self.screen if isinstance(condition, str) else condition():
                return
            await asyncio.sleep(0.02)
        raise TimeoutError(f"{condition} never came:\n{self.screen}")


@contextlib.asynccontextmanager
async def operator(size=(80, 24), **options):
    async with BcidApp(None, **options).run_test(size=size) as pilot:
        yield Operator(pilot)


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
    assert decoder(daemon, "switch")["armed"] and daemon.client.status()["recording"]["active"]


async def test_operating(folder, start, serve, model):
    shutil.copy(model("csp"), folder / "[b]mine[.npz")
    daemon = serve("--source", f"{CALM}&speed=3", "--model", "[b]mine[.npz", "--model", model("arousal"))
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
        assert "STOPPED" in ui.screen and not decoder(daemon, "arousal")["armed"]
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
    assert "ARMED" not in text and style != GOOD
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
        assert Latch().is_set and not decoder(daemon, "switch")["armed"]


async def test_no_key_that_bcid_presses_changes_anything(serve, stack, model):
    daemon = serve("--source", f"{CALM}&speed=3", "--model", model("switch"))
    listener(stack).call("report", name="keys")
    async with operator() as ui:
        await ui.until("● ARMED")
        requests, request = [], ui.app.request
        ui.app.request = lambda *words, **params: requests.append(words[0])
        await ui.press("space", "2", "space", "3", "space", "4", "space")
        assert not requests and ui.app.play.game is None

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
        assert ui.app.view.id == "overview" and not requests and not Latch().is_set

        ui.app.request = request
        await ui.press("e")
        await ui.until(lambda: not decoder(daemon, "switch")["armed"])
        await ui.press("x")
        assert Latch().is_set


def test_each_typed_symbol_cancels_one_key_even_if_that_is_slow_to_come():
    echoes = Echoes()
    echoes.expect("D\bX", 0)
    assert not echoes.is_echo("a", "a", 0) and not echoes.is_echo("ctrl+x", "\x18", 0)
    assert [echoes.is_echo("d", "d", 3) for _ in range(2)] == [True, False]
    assert echoes.is_echo("backspace", "\x7f", 3)
    assert not echoes.is_echo("x", "x", 6)  # it went to another window


async def test_a_game_claims_its_decoder_and_stands_still_without_it(serve, stack, model):
    words = "--source", f"{CALM}&speed=3", "--model", model("switch")
    daemon, other = serve(*words), listener(stack, "event")
    other.call("report", name="rival")
    other.claim("switch")

    def holder():
        return decoder(daemon, "switch")["claimed_by"]

    async with operator() as ui:
        await ui.until("○ CLAIMED")
        await ui.press("4", "enter")
        await ui.until("Waiting for the decoder")
        game = ui.app.play.game
        ui.app.play.hear({"type": "output", "decoder": "switch", "t": 1.0, "value": 0.0})
        assert isinstance(game, SwitchPractice) and game.t == 0
        other.release()
        await ui.until(lambda: game.t > 0)
        await ui.press("1")
        await ui.until("claimed by tui")
        assert decoder(daemon, "switch")["veto"] == "claimed"

        daemon.client.call("unload", decoder="switch")
        await ui.until("NO DECODER")
        daemon.client.call("load", path=str(model("switch")))
        await ui.until(lambda: holder() == "tui")
        daemon.kill()
        await ui.until("NO DAEMON")
        daemon = serve(*words)
        await ui.until(lambda: holder() == "tui" and ui.app.play.claim.held)
        await ui.press("4", "escape")
        await ui.until(lambda: holder() is None)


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


async def test_a_cursor_run_in_closed_loop_trains_the_next_model(serve, model):
    daemon = serve("--source", f"{PERSON}&day=1&speed=5", "--model", model("hands"))
    async with operator() as ui:
        await ui.until("hands")
        await ui.press("r", "p", "4", "down", "down", "enter")
        await ui.until("Finished")
        assert ui.app.play.game.accuracy >= 0.8 and "25/25" in ui.screen
    path = daemon.client.call("record.stop")["path"]
    assert (
        "No control"
        not in bcid(
            "train", "erd", path, "--class", "left=target/left", "--class", "right=target/right", "-o", "m.npz"
        ).stdout
    )


async def test_a_phrase_is_spelt_in_closed_loop_with_a_correction_and_an_undo(serve, model):
    daemon = serve("--source", f"{CALM}&day=1&speed=4", *model_flags([model("hands"), model("errp")]))
    async with operator() as ui:
        await ui.until("hands")
        await ui.press("p", "4")
        ui.app.play.start(HexOSpell)
        speller = ui.app.play.game
        for speller.phrase in ("IN", "I AM"):
            await ui.until(lambda: speller.text == speller.phrase)
            assert ui.app.play.transcript.path.read_text() == speller.text
        await ui.press("p")

        def taken_back():
            """Each choice is followed at once by an error potential, until one is caught."""
            if speller.t - speller._chosen_at > 2:
                seen.append((speller.text, speller.fields))
                speller._choose()
                speller.marks.clear()
                daemon.client.send("mark", label="command")
                daemon.client.send("steer", intent="error")
            return (speller.text, speller.fields) == seen[-1] if seen else False

        seen = []
        await ui.until(taken_back)
