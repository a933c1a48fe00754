"""Help, tabs, settings, notices, and changing the device."""

import shutil

import pytest

from bcid.clients.tui.frame.help import Help
from bcid.clients.tui.frame.key_words import name_keys, with_keys
from bcid.core.latch import Latch
from bcid.core.paths import config_path
from bcid.core.protocol import LATCHED
from tests.support.operator import operator
from tests.support.people import CALM
from tests.support.talking import decoder


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (LATCHED, "The emergency stop is latched. When it is safe, clear it with the key c."),
        ("It resumes it, as does: bcid arm", "It resumes it, as does the key a."),
        ("If it stays so, run: bcid calibrate retune", "If it stays so, press 3 to re-tune."),
        ("At once by: bcid reload. Please report it.", "At once by the key Ctrl-R. Please report it."),
        ("Stop that first: bcid record stop", "Stop that first: press r."),
        ("Only so: bcid calibrate switch --movement hands", "Only so: bcid calibrate switch --movement hands"),
    ],
)
def test_a_cure_names_its_key_if_it_has_one(words, shown):
    assert with_keys(words) == shown


def test_what_users_wrote_is_not_reworded():
    message = {"label": "run: bcid arm", "question": "run: bcid arm", "notes": ["run: bcid arm"]}
    assert name_keys(message) == message | {"notes": ["press a."]}


async def test_help_tabs_settings_and_notices(folder, serve, model):
    shutil.copy(model("switch"), folder / "switch.npz")
    daemon = serve("--source", CALM, "--model", "switch.npz")
    async with operator() as ui:
        await ui.until("Settings of switch")
        assert [name for name in decoder(daemon, "switch")["settings"] if f" {name} " not in ui.screen] == []
        assert "unsaved" not in ui.screen
        await ui.click("dwell")
        await ui.press("enter", *"0.6", "enter")
        await ui.until("dwell 0.6*")
        assert decoder(daemon, "switch")["unsaved"] == ["dwell"]
        await ui.press("s")
        await ui.until(lambda: "unsaved" not in ui.screen)

        await ui.press("question_mark")
        assert isinstance(ui.app.screen, Help)
        await ui.press("x")
        assert Latch().is_set
        await ui.until("■ STOPPED")
        await ui.press("a")
        await ui.until(lambda: ui.app.notice.words.endswith("clear it with the key c."))
        await ui.until("✗ The emergency stop")
        assert ui.app.notice.region.bottom <= ui.app.query_one("#hints").region.y

        await ui.press("c")
        await ui.until("Arm it with the key a.")
        await ui.until("The stop is cleared")
        daemon.client.call("arm")
        await ui.until("● ARMED")
        assert not ui.app.notice.display

        await ui.click("Feedback")
        assert ui.app.view.id == "play"


async def test_the_device_is_changed_only_once_it_is_accepted(folder, serve, model):
    text = f'# mine\n[sources.cap]\nurl = "{CALM}"\n[decoders.switch]\nmodel = "{model("switch")}"\n'
    config_path().parent.mkdir(parents=True, exist_ok=True)
    config_path().write_text(text)
    daemon = serve()

    def address():
        return daemon.client.status()["sources"]["cap"]["url"]

    async def try_device(key, target):
        await ui.until(lambda: ui.app.view.id == "setup")
        await ui.press(key, "enter")
        ui.app.focused.value = target
        await ui.press("enter", "enter")

    async with operator(first_view="setup") as ui:
        await try_device("home", str(folder / "no-port"))
        await ui.until("no serial port")
        await ui.press("enter")
        await ui.until("There is no signal yet")
        assert "calibrate" not in ui.screen
        assert not decoder(daemon, "switch")["armed"]
        await ui.press("1")
        await ui.until(lambda: address() == CALM)
        assert config_path().read_text() == text

        await ui.press("5")
        await try_device("end", "?speed=4")
        await ui.until(lambda: ("enter", "write the config") in ui.app.view.hints)
        await ui.press("enter")
        await ui.until(lambda: ui.app.view.id == "overview")
        assert address().startswith("sim:?speed=4")
        assert config_path().read_text() == text.replace(CALM, address())
        assert config_path().with_suffix(".toml.bak").read_text() == text
