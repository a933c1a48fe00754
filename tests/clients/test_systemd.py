import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from bcid.clients.cli.service import install
from bcid.clients.client import Client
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
    assert len(list(units.glob("*.wants/*"))) == 4 and "--user restart bcid.socket" in (folder / "asked").read_text()
    command = [program("systemd-analyze"), "--user", "verify", *units.glob("bcid*")]
    verified = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"XDG_RUNTIME_DIR": str(folder)}
    )
    assert verified.returncode == 0 and "bcid" not in verified.stderr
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
    assert isinstance(result.exception, UsageError) and not units.exists()


def test_socket_activation(start):
    path = os.environ["BCID_SOCKET"]
    daemon = start("-l", path, BCID, "serve", "--source", "sim:", program=program("systemd-socket-activate"))
    until(lambda: "Listening" in daemon.log)
    with Client(timeout=30) as client:
        assert client.status()["pid"] == daemon.pid
    assert daemon.end() == 0 and os.path.exists(path)  # it belongs to systemd


@pytest.mark.parametrize("words", [("serve", "--source", "cyton:no-such-port"), ("orthosis", "sim:")])
def test_readiness_and_the_watchdog_need_no_amplifier(folder, stack, start, words):
    manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(folder / "notify"))
    manager.settimeout(30)
    start(*words, env=os.environ | {"NOTIFY_SOCKET": str(folder / "notify"), "WATCHDOG_USEC": "300000"})
    assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
