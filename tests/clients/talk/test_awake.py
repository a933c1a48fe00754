"""Talk keeps the desktop awake. The bus is a real one; the services on it stand in for the desktop's and logind."""

import contextlib
import os
import select
import shutil
import subprocess

import pytest

from bcid.clients.talk import awake

jeepney = pytest.importorskip("jeepney", reason="D-Bus is used on Linux only.")
from jeepney.io.blocking import open_dbus_connection  # noqa: E402


@pytest.fixture
def bus(stack, monkeypatch, folder):
    if not shutil.which("dbus-daemon"):
        pytest.skip("dbus is not installed.")
    command = ["dbus-daemon", "--session", "--print-address", f"--address=unix:path={folder}/bus"]
    daemon = stack.enter_context(
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    )
    stack.callback(daemon.kill)
    address = daemon.stdout.readline().strip()
    for kind in ("SESSION", "SYSTEM"):
        monkeypatch.setenv(f"DBUS_{kind}_BUS_ADDRESS", address)
    monkeypatch.setattr(awake, "_LOOK_SECONDS", 0.05)


@contextlib.contextmanager
def inhibited(name, signature, result):
    """Own the name until it is asked to inhibit, and give that request's arguments."""
    with open_dbus_connection(enable_fds=True) as connection:
        connection.send(jeepney.bus_messages.message_bus.RequestName(name))
        while (request := connection.receive(timeout=30)).header.fields.get(jeepney.HeaderFields.member) != "Inhibit":
            pass
        connection.send(jeepney.new_method_return(request, signature, (result,)))
        yield request.body


def test_the_screen_saver_is_inhibited_when_it_comes_and_again_after_its_restart(bus):
    with awake.kept_awake():
        for _ in range(2):
            with inhibited("org.freedesktop.ScreenSaver", "u", 7) as arguments:
                assert arguments[0] == "bcid talk"


def test_sleep_is_blocked_for_as_long_as_talk_runs(bus, stack):
    lock_read, lock_write = os.pipe()
    stack.callback(os.close, lock_read)
    with awake.kept_awake():
        what, _, _, mode = stack.enter_context(inhibited("org.freedesktop.login1", "h", lock_write))
        os.close(lock_write)
        assert (what, mode) == ("sleep", "block")
        assert not select.select([lock_read], [], [], 0.2)[0]
    assert select.select([lock_read], [], [], 30)[0]
