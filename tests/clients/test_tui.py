import asyncio
import contextlib
import os
import shutil
import tomllib

import pytest

from bcid.clients.client import Client
from bcid.clients.feedback.speller import HexOSpell
from bcid.clients.tui.app import BcidApp
from bcid.clients.tui.sheet import Picture
from bcid.core.paths import config_path
from bcid.decoders.registry import load_model
from bcid.drivers.recordings import open_recording
from tests.support.people import CALM, PERSON
from tests.support.rig import BCID, model_flags
from tests.support.talking import bcid, decoder


class Operator:
    def __init__(self, pilot):
        self.app, self.press = pilot.app, pilot.press

    @property
    def screen(self):
        shown = [each for each in self.app.screen_stack[0].query(Picture) if each.size.area]
        return "\n".join(line for each in shown for line in each.sheet.lines)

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
            await ui.until("Good control")
            await ui.press("enter")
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
