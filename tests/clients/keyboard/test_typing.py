import os
import re
import shutil
import subprocess
import sys
import types

import pytest

from bcid.clients.keyboard import TYPE_TEXT, backends, system_layout, xkb
from bcid.core.errors import BcidError
from tests.support.rig import until

TEXT = "Az qw, 1990: ça? Où êtes-vous É é ß @€{~^ñ ж Ж 中"


@pytest.fixture
def received(folder, stack, monkeypatch):
    """The text that a window on a real X server has received, as Xlib reads it."""
    for name in ("Xvfb", "xev", "setxkbmap"):
        if not shutil.which(name):
            pytest.skip(f"{name} is not installed")

    def spawn(*command, **options):
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))
        stack.callback(process.terminate)
        return process

    server = spawn("Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "200x200x8", stdout=subprocess.PIPE)
    monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    log = folder / "xev"
    with log.open("w") as output:
        spawn("xev", "-geometry", "200x200+0+0", stdout=output, env=os.environ | {"LC_ALL": "C.UTF-8"})
    until(lambda: b"Expose" in log.read_bytes())

    def text():
        found = re.findall(
            rb"XmbLookupString gives \d+ bytes: \(([^)]*)\)[^\n]*\s+XFilterEvent returns: False", log.read_bytes()
        )
        return bytes.fromhex(b" ".join(found).decode()).decode()

    return text


def run(*command):
    subprocess.run(command, check=True)


def keys_down():
    return any(backends.X11()._display.query_keymap())


@pytest.mark.parametrize(
    ("layout", "lock"),
    [("us", ""), ("fr", ""), ("de", ""), ("fr", "Caps_Lock"), ("de", "Caps_Lock"), ("us,ru", "ISO_Next_Group")],
)
def test_text_and_keys_arrive_as_written(received, layout, lock):
    keyboard = backends.X11()  # the layout changes while it runs
    run("setxkbmap", "-option", "grp:caps_toggle" if "," in layout else "", layout)
    if lock:
        keyboard._strike([(66,)])
        assert xkb.server_layout().direct.get("g") != (42,)
    keyboard.type(TEXT)
    for key in ("1", "period", "slash", "a"):
        keyboard.hold([key])
        keyboard.hold([])
    expected = TEXT + ("1./A" if lock == "Caps_Lock" else "1./a")
    until(lambda: len(received()) >= len(expected))
    assert received() == expected
    assert not keys_down()


def test_the_command_types_all_or_nothing(received):
    for bad, cause in [(b"no\x1b", "U+001B"), (b"no\xff", "UTF-8"), (b"n" * 20_001, "longer")]:
        result = subprocess.run(TYPE_TEXT, input=bad, capture_output=True)
        assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
        assert cause in result.stderr.decode()
    greek = "αβγδεζηθικλμνξοπρστα"  # more letters than there are spare keys
    subprocess.run(TYPE_TEXT, input=f"\ufeffe\u0301{greek}\r\n".encode(), check=True)
    until(lambda: received().endswith("\r"))
    assert received() == f"é{greek}\r"


def test_a_held_modifier_refuses_text_and_is_released_whatever_the_layout_has_become(received):
    run("setxkbmap", "fr")
    backends.X11().hold(["1"])
    with pytest.raises(BcidError, match="held down"):
        backends.X11().type("q")
    run("setxkbmap", "us")
    assert keys_down()
    backends.X11().release(["1"])
    assert not keys_down()


@pytest.fixture
def pressed(folder, monkeypatch):
    """The input codes that go down on a stand-in for evdev, on a system with no layout named."""
    try:
        xkb.named_groups(xkb.Names("us"), 0)
    except xkb.NoLayout as error:
        pytest.skip(str(error))
    down, codes = [], {code: code for _, code in (backends.KEYS | backends.BUTTONS).values()}
    device = types.SimpleNamespace(write=lambda _, code, value: value and down.append(code), syn=lambda: None)
    ecodes = types.SimpleNamespace(ecodes=codes, EV_KEY=1, EV_REL=2, REL_X=0, REL_Y=1)
    evdev = types.SimpleNamespace(UInput=lambda *_: device, UInputError=OSError, ecodes=ecodes)
    monkeypatch.setitem(sys.modules, "evdev", evdev)
    monkeypatch.setattr(backends, "uinput_problem", str)
    monkeypatch.setattr(system_layout, "SETTINGS", [folder / "keyboard"])
    monkeypatch.setattr(system_layout, "LEDS", folder)
    monkeypatch.setenv("PATH", str(folder))
    for name in ("DISPLAY", "XKB_DEFAULT_LAYOUT", "XKB_DEFAULT_VARIANT", "XKB_DEFAULT_OPTIONS"):
        monkeypatch.delenv(name, raising=False)
    return down


@pytest.mark.parametrize("source", ["environment", "localectl", "file"])
def test_uinput_follows_the_systems_layout(pressed, folder, monkeypatch, source):
    (folder / "keyboard").write_text(f'# mine\nXKBLAYOUT="{"fr" if source == "file" else "de"}"\nXKBVARIANT=""\n')
    if source == "environment":
        monkeypatch.setenv("XKB_DEFAULT_LAYOUT", "fr")
    if source == "localectl":
        (folder / "localectl").write_text("#!/bin/sh\necho '    X11 Layout: fr'\n")
        (folder / "localectl").chmod(0o755)
    keyboard = backends.Uinput()
    keyboard.type("aA@ê")
    keyboard.hold(["1"])
    shift, altgr, q, e, one, zero, circumflex = 42, 100, 16, 18, 2, 11, 26  # from linux/input-event-codes.h
    assert pressed == [q, shift, q, altgr, zero, circumflex, e, shift, one]


def test_uinput_sees_caps_lock(pressed, folder, monkeypatch):
    monkeypatch.setenv("XKB_DEFAULT_LAYOUT", "us")
    (folder / "input3::capslock").mkdir()
    (folder / "input3::capslock" / "brightness").write_text("1\n")
    backends.Uinput().type("Aa")
    assert pressed == [30, 42, 30]


@pytest.mark.parametrize(
    ("layout", "cause"), [("", "Cannot tell"), ("us", "lacks"), ("us,de", "Several"), ("nowhere", "no keyboard layout")]
)
def test_uinput_types_nothing_rather_than_the_wrong_thing(pressed, monkeypatch, layout, cause):
    monkeypatch.setenv("XKB_DEFAULT_LAYOUT", layout)
    with pytest.raises(BcidError, match=cause):
        backends.Uinput().type("bär")
    assert not pressed


def test_with_no_desktop_the_cure_names_the_desktop_and_loads_the_module(folder, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setattr(backends, "UINPUT", folder)
    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(BcidError, match=r"(?s)DISPLAY.*modprobe uinput.*udevadm trigger"):
        backends.Uinput()
