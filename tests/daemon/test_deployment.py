"""Reloading, and the keeping of models."""

import resource
import signal
from pathlib import Path

import pytest

from bcid.clients.client import Client
from bcid.core import history
from bcid.core.errors import BcidError
from bcid.core.limits import MAX_DECODERS
from bcid.core.paths import data_dir
from bcid.decoders.registry import load_model
from tests.support.people import CALM, cached, muscle_model
from tests.support.recordings import write_recording
from tests.support.rig import until
from tests.support.talking import bcid, decoder, first, listener
from tests.support.workbench import ONE_SWITCH


@pytest.mark.parametrize("line", ['model = "~models/x.npz"', 'model = "a\\u0000b"'])
def test_a_path_that_leads_nowhere_is_named_by_its_line(workbench, line):
    with pytest.raises(BcidError, match=r"old one stays.*line 4"):
        workbench(connect=False).reload(ONE_SWITCH.replace('model = "switch.npz"', line))


def test_no_failure_of_a_reload_changes_anything(workbench):
    bench = workbench()
    bench.deployment._read_config = lambda: 1 / 0
    with pytest.raises(BcidError, match="ZeroDivisionError"):
        bench.deployment.reload()
    assert "ZeroDivisionError" in bench.deployment.notes[0]
    assert bench.clench() == ["press"]


def test_the_heartbeat_and_other_clients_go_on_during_a_slow_reload(folder, stack, serve):
    (folder / "slow.py").write_text(
        "import os, time\nfrom bcid.drivers.simulator.driver import SimulatorDriver\n"
        "class Slow(SimulatorDriver):\n    def __init__(self, url):\n        open('begun', 'w').close()\n"
        "        while not os.path.exists('go'): time.sleep(0.01)\n        raise RuntimeError('too slow')\n"
    )
    (described := folder / "slow-1.dist-info").mkdir()
    (described / "METADATA").write_text("Name: slow\nVersion: 1\n")
    (described / "entry_points.txt").write_text("[bcid.drivers]\nslow = slow:Slow\n")
    (folder / "c.toml").write_text("")
    stack.enter_context(pytest.MonkeyPatch.context()).setenv("PYTHONPATH", str(folder))
    daemon = serve("--config", "c.toml")
    (folder / "c.toml").write_text('[sources.eeg]\nurl = "slow:"\n')
    daemon.send_signal(signal.SIGHUP)
    until((folder / "begun").exists)
    asker = stack.enter_context(Client())
    numbers = [asker.send("reload"), asker.send("status")]
    first(listener(stack, "heartbeat"), {"type": "heartbeat"})
    assert daemon.client.call("disarm") == {"decoders": []}
    (folder / "go").touch()
    assert [asker.receive(30)["id"] for _ in numbers] == numbers
    assert "too slow" in daemon.client.status()["notes"][0]


def test_a_reload_keeps_what_was_loaded_and_set_by_hand_until_the_config_names_another_model(workbench):
    bench = workbench(connect=False)
    for name in ("mine", "newer"):
        muscle_model(name).save(Path(f"{name}.npz"))
    bench.deployment.load("switch", Path("mine.npz"))
    bench.deployment.load("extra", Path("mine.npz")).change("dwell", 2)
    assert bench.reload(ONE_SWITCH) == ["switch", "extra"]
    assert (bench.status()["model"], bench.status("extra")["settings"]["dwell"]) == ("mine.npz", 2)
    assert bench.reload(ONE_SWITCH.replace("switch.npz", "newer.npz")) == ["extra"]
    assert bench.status()["verdict"] == "Made up, on newer."


def test_unsaved_settings_outlive_a_try_of_the_simulator(workbench):
    muscle_model().save(data_dir() / "models" / "switch.npz")
    bench = workbench('[sources.eeg]\nurl = "cyton:none"\n', connect=False)
    bench.engine.decoders["switch"].change("dwell", 2)
    for url in ("sim:", "sim:?day=2"):
        bench.deployment.choose_source(url, save=False, replacing=True)
        assert not bench.engine.decoders
    bench.deployment.reload()
    assert (bench.status()["settings"]["dwell"], bench.status()["unsaved"]) == (2, ["dwell"])
    bench.deployment.unload("switch")
    bench.deployment.reload()
    assert bench.status()["unsaved"] == []


def test_stored_named_and_loaded_models_share_one_limit(workbench):
    for number in range(MAX_DECODERS):
        muscle_model().save(Path(f"models/m{number:02}.npz"))
    bench = workbench(config := 'data = "."\n' + ONE_SWITCH, connect=False)
    assert len(bench.engine.decoders) == MAX_DECODERS
    assert "leaves out m31" in bench.deployment.notes[0]
    with pytest.raises(BcidError, match="limit"):
        bench.deployment.load("extra", Path("switch.npz"))
    bench.deployment.unload("m00")
    bench.deployment.load("extra", Path("switch.npz"))
    with pytest.raises(BcidError, match="extra, loaded by hand"):
        bench.reload(config)


@pytest.mark.parametrize("line", ["", '[decoders.switch]\nmodel = "models/switch.npz"\n'], ids=["data", "model"])
def test_a_calibration_on_the_simulator_leaves_the_persons_model_alone(folder, serve, line):
    muscle_model().save(persons := folder / "models" / "switch.npz")
    before = persons.read_bytes()
    (folder / "c.toml").write_text(f'data = "."\n[sources.eeg]\nurl = "sim:?channels=EMG&speed=100"\n{line}')
    daemon = serve("--config", "c.toml")
    bcid("calibrate", "switch", "--method", "emg", "--blocks", 1, "--idle", 10, "--force")
    assert decoder(daemon, "switch")["model"] == str(folder / "simulated" / "models" / "switch.npz")
    daemon.client.call("restore", decoder="switch")
    assert decoder(daemon, "switch")["verdict"] == "Made up, on EMG."
    assert persons.read_bytes() == before
    (folder / "c.toml").write_text(f'data = "."\n[sources.eeg]\nurl = "cyton:{folder}/none"\n{line}')
    daemon.client.call("reload")
    assert decoder(daemon, "switch")["model"] == str(persons)


def test_every_model_is_kept_listed_and_restored_also_on_a_full_disk(folder, serve):
    daemon = serve()
    for name in ("A", "B", "C"):
        muscle_model(name).save(folder / "new.npz")
        daemon.client.call("load", path="new.npz", name="switch", keep=True)

    def models():
        earlier = daemon.client.call("history", decoder="switch")["models"]
        in_use = load_model(Path(decoder(daemon, "switch")["model"])).summary
        return "".join(each["verdict"][-2] for each in (in_use, *earlier))

    assert models() == "CBA"
    assert "  2  in use until 20" in bcid("restore", "switch", "--list").stdout
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (300, resource.RLIM_INFINITY))
    with pytest.raises(BcidError, match="Free some space"):
        daemon.client.call("restore", decoder="switch")
    assert models() == "CBA"
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    bcid("restore", "switch", "--to", 2)
    assert models() == "ACB"
    daemon.client.call("restore", decoder="switch")
    assert models() == "CAB"
    assert "1 to 2" in bcid("restore", "switch", "--to", 3, code=2).stderr


def test_the_first_releases_backup_is_part_of_the_history():
    Path("switch.previous.npz").write_bytes(b"old")
    Path("other.previous.npz").write_bytes(b"another decoder's")
    for content in (b"middle", b"new"):
        history.replace(Path("switch.npz"), content)
    assert {each.path.read_bytes() for each in history.earlier_models(Path("switch.npz"))} == {b"middle", b"old"}


def test_train_keeps_the_model_that_it_overwrites(folder):
    write_recording(folder / "r.vhdr", cached(f"{CALM}&script=clench&hold=1.5", 100))
    muscle_model("old").save(folder / "m.npz")
    classes = "--class", "press=clench", "--class", "rest=rest"
    said = bcid("train", "switch", "r.vhdr", "--method", "emg", *classes, "-o", "m.npz").stderr
    (kept,) = history.earlier_models(Path("m.npz"))
    assert str(kept.path) in said
    assert load_model(kept.path).channels == ["old"]
