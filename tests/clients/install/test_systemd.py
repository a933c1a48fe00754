import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bcid.clients.cli.service import install, service, uninstall
from bcid.clients.client import Client
from bcid.clients.install import autostart, talk_at_login
from bcid.core.errors import UsageError
from tests.support.rig import BCID, until
from tests.support.talking import bcid


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture
def units(folder):
    """Where the units go. A stand-in for systemctl notes what it is asked."""
    (folder / "systemctl").write_text(f'#!/bin/sh\necho "$@" >> {folder}/asked\n')
    (folder / "systemctl").chmod(0o755)
    os.environ["PATH"] = f"{folder}:{os.environ['PATH']}"
    return Path(os.environ["XDG_CONFIG_HOME"], "systemd", "user")


def test_installed_units_verify_and_uninstall_undoes_them(folder, units):
    (config := folder / 'my 100% "$HOME".toml').write_text('[sources.eeg]\nurl = "sim:"\n')
    bcid(
        "service",
        "install",
        "--config",
        config.name,
        "--map",
        "press=enter",
        "--orthosis",
        "maestro:/dev/ttyACM0?channel=1&open=900",
    )
    assert f'--config "{folder}/my 100%% \\"$$HOME\\".toml"' in (units / "bcid.service").read_text()
    assert len(list(units.glob("*.wants/*"))) == 4
    assert "--user restart bcid.socket" in (folder / "asked").read_text()
    command = [program("systemd-analyze"), "--user", "verify", *units.glob("bcid*")]
    verified = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"XDG_RUNTIME_DIR": str(folder)}
    )
    assert verified.returncode == 0
    assert "bcid" not in verified.stderr
    bcid("service", "uninstall")
    assert not [path for path in units.rglob("*") if not path.is_dir()]


def test_a_foreign_unit_is_left_alone_and_a_service_never_arms_an_orthosis(units):
    assert "--arm" in bcid("service", "install", "--orthosis", "sim: --arm", code=2).stderr
    units.mkdir(parents=True)
    (units / "bcid.service").write_text("mine")
    bcid("service", "install", code=2)
    bcid("service", "uninstall")
    assert (units / "bcid.service").read_text() == "mine"


@pytest.mark.parametrize(
    "words",
    [
        *(
            "",
            "stop",
            "clear",
            "arm",
            "disarm",
            "sim: --check",
            "sim: --help",
            "-h",
            "sim: --arm",
            "sim: sim:",
            "'sim:",
        ),
        *("sim: --sped 1", "sim: --speed 99", "sim: --speed nan", "sim: --mode wave", "sim: --gate a --decoder a"),
        *("sim: --travel 0.8 0.2", "sim: --travel 0 0.5 --safe 0.9", "servo:/dev/ttyACM0", "sim:?pin=9", "maestro:"),
        *("maestro:/dev/ttyACM0?channel=99", "firmata:/dev/ttyACM0?open=300", "maestro:ttyACM0", "maestro:/"),
    ],
)
def test_an_orthosis_that_would_fail_at_every_start_is_refused(units, words):
    result = CliRunner().invoke(install, ["--orthosis", words])
    assert isinstance(result.exception, UsageError)
    assert not units.exists()


def test_talk_is_installed_beside_the_keys_and_removed_again(units):
    for removal in (install, uninstall):
        result = CliRunner().invoke(install, ["--talk"])
        assert autostart.is_installed()
        assert (units / "bcid-keys.service").exists()
        assert "bcid service root" in result.stderr
        assert "modprobe uinput" in CliRunner().invoke(service.commands["root"]).stdout
        CliRunner().invoke(removal)
        assert not autostart.entry_path().exists()
    autostart.entry_path().write_text("mine")
    assert isinstance(CliRunner().invoke(install, ["--talk"]).exception, UsageError)
    CliRunner().invoke(uninstall)
    assert autostart.entry_path().read_text() == "mine"


def test_a_desktop_reads_the_entrys_words_as_they_were_given(folder, units, monkeypatch):
    (config := folder / 'é 100%f "$HOME" `x` \\ \';.toml').write_text('[sources.eeg]\nurl = "sim:"\n')
    (folder / "note").write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > {folder}/part; mv {folder}/part {folder}/words\n')
    (folder / "note").chmod(0o755)
    monkeypatch.setattr(autostart, "PROGRAM", [str(folder / "note")])
    monkeypatch.setattr("bcid.clients.cli.service.installed_browser", lambda: "chromium")
    CliRunner().invoke(install, ["--listen", "--config", str(config)])
    subprocess.run([program("gio"), "launch", autostart.entry_path()], check=True)
    until((folder / "words").exists)
    assert (folder / "words").read_text().splitlines() == ["--page", "--config", str(config), "--listen"]


def test_talk_starts_again_until_it_is_quit_and_a_bad_config_stays_in_sight(folder, monkeypatch, capfd):
    script = 'echo >> "$0"; case $(($(wc -l < "$0"))) in 1) kill -9 $$;; 2) exit 1;; 3) echo bad key; exit 2;; esac'
    monkeypatch.setattr(talk_at_login.time, "sleep", lambda seconds: None)
    talk_at_login.keep_running(["sh", "-c", script, str(folder / "runs")])
    assert (folder / "runs").read_text() == "\n" * 4
    after_error = capfd.readouterr().out.partition("bad key")[2]
    assert "cannot start" in after_error
    assert "\x1b" not in after_error


def test_a_broken_terminal_is_passed_over_and_a_dead_one_opened_again(folder, monkeypatch):
    returns_at_once = ["sh", "-c", '"$@" &', "terminal"]
    monkeypatch.setattr(talk_at_login, "terminals", lambda: [["false"], returns_at_once])
    script = 'echo >> "$0"; [ $(wc -l < "$0") = 2 ] || kill -KILL $PPID'
    assert talk_at_login.keep_open(["sh", "-c", script, str(folder / "runs")]) == 0
    assert (folder / "runs").read_text() == "\n" * 2
    monkeypatch.setenv("PATH", str(folder))
    assert talk_at_login.keep_open([sys.executable]) == 1


def test_socket_activation(start):
    path = os.environ["BCID_SOCKET"]
    daemon = start("-l", path, BCID, "serve", "--source", "sim:", program=program("systemd-socket-activate"))
    until(lambda: "Listening" in daemon.log)
    with Client(timeout=30) as client:
        assert client.status()["pid"] == daemon.pid
    assert daemon.end() == 0
    assert os.path.exists(path)


@pytest.mark.parametrize("words", [("serve", "--source", "cyton:no-such-port"), ("orthosis", "sim:")])
def test_readiness_and_the_watchdog_need_no_amplifier(folder, stack, start, words):
    manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(folder / "notify"))
    manager.settimeout(30)
    start(*words, env=os.environ | {"NOTIFY_SOCKET": str(folder / "notify"), "WATCHDOG_USEC": "300000"})
    assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
