import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bcid.clients.cli import demo
from bcid.core.latch import Latch
from bcid.core.paths import data_dir
from tests.support.rig import until


@pytest.fixture
def run_demo(monkeypatch, model):
    """Runs the demo on a ready-made model, with `act` in the user's place."""

    def train(folder):
        folder.mkdir(parents=True, exist_ok=True)
        return [Path(shutil.copy(model("switch"), folder))]

    def run_demo(act):
        monkeypatch.setattr(demo, "_train", train)
        monkeypatch.setattr(demo, "_show", lambda client, *_: act(client))
        done = CliRunner().invoke(demo.demo, catch_exceptions=False)
        assert done.exit_code == 0
        return done.output

    return run_demo


def test_q_ends_the_tour_of_talk_as_its_screen_says(stack, model):
    script = (
        f"from bcid.clients.cli import demo; demo._train = lambda _: [{str(model('switch'))!r}]; demo.demo(['--talk'])"
    )
    ours, theirs = os.openpty()
    stack.callback(os.close, ours)
    os.set_blocking(ours, False)
    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    tour = stack.enter_context(subprocess.Popen([sys.executable, "-c", script], env=environment, **terminal))
    stack.callback(tour.kill)
    stack.callback(os.close, theirs)
    shown = bytearray()

    def screen():
        with contextlib.suppress(BlockingIOError):
            while True:
                shown.extend(os.read(ours, 65536))
        return shown

    until(lambda: b"q quits" in screen(), "the tour", 60)
    os.write(ours, b"q")
    until(lambda: screen() and tour.poll() is not None)
    assert tour.returncode == 0
    assert b"Traceback" not in screen()
    assert b"That was bcid talk" not in screen()


def test_the_files_that_the_demo_names_are_kept(run_demo):
    named = []

    def act(client):
        until(lambda: client.status()["sources"]["eeg"]["state"] == "streaming")
        client.call("record.start")
        until(lambda: client.status()["recording"].get("seconds"))
        named.append(Path(client.call("record.stop")["path"]))
        named.append(Path(client.call("save", decoder="switch")["path"]))
        client.call("orthosis", command="stop")
        Latch().set(True)  # as `x` does

    said = run_demo(act)
    (kept,) = (data_dir() / "simulated").iterdir()
    assert f"kept in {kept}" in said
    assert [path.is_file() and path.is_relative_to(kept) for path in named] == [True, True]
    assert not Latch().is_set


def test_a_real_stop_neither_holds_the_demo_back_nor_is_cleared_by_it_and_nothing_is_left(run_demo):
    Latch().set(True)
    before = os.environ["XDG_STATE_HOME"]

    def act(client):
        assert client.status()["interlock"] == "armed"
        assert not Latch().is_set
        client.call("orthosis", command="clear")

    assert "kept" not in run_demo(act)
    assert os.environ["XDG_STATE_HOME"] == before
    assert Latch().is_set
    assert not list((data_dir() / "simulated").iterdir())


def test_a_model_that_is_only_saved_again_counts_as_made():
    with demo._DataFolder() as data:
        (data.path / "switch.npz").write_text("trained")
        os.utime(data.path / "switch.npz", (0, 0))
        data.hand_over()
        (data.path / "switch.npz").write_text("tuned")
    assert (data.path / "switch.npz").read_text() == "tuned"
