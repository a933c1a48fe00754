"""A script is never left guessing: about names, decoders out of use, and a daemon that comes and goes."""

import json
import os
import shutil
import signal
import subprocess

import pytest
from click.shell_completion import ShellComplete
from click.testing import CliRunner

from bcid.clients.cli import adjust
from bcid.clients.cli.main import cli
from bcid.clients.client import Client
from bcid.clients.status.advice import Adviser
from bcid.core.errors import NoDaemonError, TimedOutError
from bcid.daemon.interlock.machine import Claim
from bcid.drivers.recordings import open_recording
from bcid.drivers.simulator.person import INTENTS
from tests.support.people import cached, muscle_model
from tests.support.recordings import write_recording
from tests.support.rig import BCID, connect, until
from tests.support.talking import let_signal_pass
from tests.support.workbench import HOLDER


def run(*words):
    return CliRunner().invoke(cli, words, catch_exceptions=False)


def offered(*words):
    return [each.value for each in ShellComplete(cli, {}, "bcid", "").get_completions(list(words[:-1]), words[-1])]


@pytest.mark.parametrize(
    ("decoder", "label", "said"),
    [
        (None, "pres", "Did you mean 'press'?"),
        ("swich", "press", "Did you mean 'switch'?"),
        ("swich", None, "Did you mean 'switch'?"),
        ("switch", "rest", "never sends 'rest'"),
    ],
)
def test_a_wrong_name_gets_the_nearest(workbench, decoder, label, said):
    (line,) = Adviser(decoder, label).begin({"switch": workbench().status()})
    assert said in line


def test_each_obstacle_is_told_once_and_so_is_its_end(workbench):
    bench, adviser = workbench(), Adviser(None, "press")
    assert adviser.begin({"switch": bench.status()}) == []
    bench.heard[1].clear()
    bench.engine.claim("switch", Claim(HOLDER, "talk"), reserve=True)
    bench.engine.release(HOLDER)
    bench.interlock.disarm(["switch"])
    bench.play(1)
    bench.interlock.arm(["switch"])
    bench.play(1)
    claimed, reserved, disarmed, over = (line for each in bench.messages("state") for line in adviser.hear(each))
    assert "go to talk alone" in claimed
    assert "kept for bcid talk" in reserved
    assert "bcid arm" in disarmed
    assert over == "'switch' can send events now."


def test_completion_without_a_daemon():
    assert adjust.INTENTS == INTENTS
    assert offered("steer", "cl") == ["clench"]
    assert offered("orthosis", "st") == ["stop"]
    assert offered("wait", "") == []


def test_a_decoder_without_settings_says_so(serve, model):
    serve("--model", model("p300"))
    listed = run("set", "p300")
    assert (listed.stdout, listed.stderr) == ("", "The decoder 'p300' has no settings.\n")


def test_training_without_classes_says_that_it_ignored_the_markers(folder):
    write_recording(folder / "r.vhdr", cached("sim:?script=left,right", 70))
    said = run("train", "erd", "r.vhdr", "-o", "m.npz").stderr
    assert "left" in said
    assert "were ignored" in said


def test_following_without_a_daemon_still_times_out():
    with Client(follow=True) as client, pytest.raises(TimedOutError):
        client.wait("press", 0.05)


def test_listeners_through_a_freeze_a_shutdown_and_a_restart(folder, start, serve, stack):
    muscle_model().save(folder / "switch.npz")
    follower = start("watch", "--follow", "--topic", "marker", "--labels")
    until(lambda: "Waiting for the daemon" in follower.log)
    daemon = serve("--source", "sim:", "--model", "switch.npz")

    def hears(label):
        until(lambda: any("marker" in each["topics"] for each in daemon.client.status()["clients"]))
        daemon.client.mark(label)
        until(lambda: label in follower.lines)

    hears("one")
    assert offered("wait", "pr") == ["press"]
    assert json.loads(run("set", "switch", "threshold", "4", "--json").stdout)["threshold"] == 4
    with subprocess.Popen([BCID, "watch", "--topic", "state"], stdout=subprocess.PIPE) as piped:
        piped.stdout.readline()
        piped.stdout.close()
        assert piped.wait(20) == -signal.SIGPIPE

    impatient = stack.enter_context(Client())
    events, impatient.timeout = impatient.events(), 0.1
    daemon.send_signal(signal.SIGSTOP)
    with pytest.raises(NoDaemonError, match="frozen"):
        next(events)
    daemon.send_signal(signal.SIGCONT)

    ended, restarted = (stack.enter_context(Client()).messages("cue") for _ in range(2))
    claimant = stack.enter_context(Client(follow=True))
    claimant.claim("switch")
    daemon.client.call("record.start", path=str(folder / "r.vhdr"))
    let_signal_pass(daemon, 0.3)
    assert f"Finished the recording {folder}/r.vhdr" in run("shutdown").stdout
    assert not os.path.exists(os.environ["BCID_SOCKET"])
    assert daemon.wait(30) == 0
    assert open_recording(folder / "r.vhdr").samples > 50
    with pytest.raises(NoDaemonError, match=r"has ended\.$"):
        next(ended)

    daemon = serve("--source", "sim:", "--model", "switch.npz")
    with pytest.raises(NoDaemonError, match=r"was restarted\.$"):
        next(restarted)
    hears("two")
    with pytest.raises(TimedOutError):
        claimant.wait("press", 0.3)
    claimant.status()
    assert daemon.client.status()["decoders"]["switch"]["claimed_by"]


def test_under_systemd_the_socket_is_stopped_too(folder, start):
    activate = shutil.which("systemd-socket-activate") or pytest.skip("systemd is not installed")
    acts = 'if [ "$2" = stop ]; then kill $PPID; sleep 0.2; kill $$; else echo $PPID; fi'  # as systemd's SIGTERM does
    (folder / "systemctl").write_text(f'#!/bin/sh\necho "$@" >> {folder}/asked\n{acts}\n')
    (folder / "systemctl").chmod(0o755)
    os.environ["PATH"] = f"{folder}:{os.environ['PATH']}"
    passed = [f"--setenv={name}" for name in os.environ if name.startswith("XDG_")]
    daemon = start("-l", os.environ["BCID_SOCKET"], *passed, BCID, "serve", program=activate)
    until(lambda: "Listening" in daemon.log)
    connect(daemon).close()
    assert "systemctl --user start bcid" in run("shutdown").stdout
    assert "--user stop --no-block bcid.socket bcid.service" in (folder / "asked").read_text()
    assert daemon.wait(30) == 0
