import json
import os
import resource
import shutil
import signal
import stat

import mne

from bcid.decoders.registry import load_model
from bcid.drivers.recordings import open_recording
from tests.support.people import CALM
from tests.support.rig import until
from tests.support.talking import bcid, decoder, first, let_signal_pass, listener, press, ready, source

FAST = f"{CALM}&day=1&speed=6&block=0.2"


def test_a_second_daemon_is_refused_and_a_stale_socket_replaced(folder, serve):
    os.environ["BCID_SOCKET"] = str(path := folder / "run" / "bcid.sock")
    daemon = serve()
    assert [stat.S_IMODE(each.stat().st_mode) for each in (path, path.parent)] == [0o600, 0o700]
    assert "already running" in bcid("serve", code=1).stderr
    daemon.end(signal.SIGKILL)
    assert "bcid serve" in bcid("status", code=3).stderr
    assert serve().end() == 0
    assert not path.exists()


def test_models_are_swapped_tuned_and_saved_without_a_restart(folder, stack, serve, model):
    shutil.copy(model("csp"), folder / "mine.npz")
    (folder / "bad.npz").write_text("no")
    daemon = serve("--source", FAST, "--model", model("hands"))
    bcid("disarm")
    assert "bad.npz is corrupt" in bcid("load", "bad.npz", "--name", "hands", code=1).stderr
    bcid("load", "mine.npz", "--name", "hands")
    assert (decoder(daemon, "hands")["method"], decoder(daemon, "hands")["armed"]) == ("csp", False)
    assert "Did you mean 'bias'" in bcid("set", "hands", "bais", 1, code=2).stderr
    bcid("set", "hands", "bias", -50, "--save")
    heard = listener(stack, "output", "event")
    assert first(heard, {"veto": "disarmed"})["value"] > 40
    assert not decoder(daemon, "hands")["armed"]
    assert load_model(folder / "mine.npz").settings == {"bias": -50}
    bcid("arm", "hands")
    assert json.loads(bcid("wait", "right").stdout)["decoder"] == "hands"


def test_sighup_reloads_the_config_and_keeps_the_old_one_if_the_new_is_bad(folder, serve, model):
    text = f'[sources.eeg]\nurl = "{FAST}"\n[decoders.a]\nmodel = "{model("csp")}"\n'
    (folder / "c.toml").write_text(text)
    daemon = serve("--config", "c.toml")
    ready(daemon, "a")
    (folder / "c.toml").write_text(text + "oops = 1\n")
    daemon.send_signal(signal.SIGHUP)
    assert "line 5" in until(lambda: daemon.client.status()["notes"])[0]
    assert decoder(daemon, "a")["veto"] == ""
    (folder / "c.toml").write_text(text.replace("decoders.a", "decoders.b"))
    daemon.send_signal(signal.SIGHUP)
    until(lambda: list(daemon.client.status()["decoders"]) == ["b"])
    assert source(daemon)["stream"] == 1
    assert not daemon.client.status()["notes"]


def test_vetoes_from_an_electrode_another_source_and_drowsiness_are_visible(folder, stack, serve, model):
    (folder / "c.toml").write_text(
        f'[sources.eeg]\nurl = "{FAST}"\n[sources.jaw]\nurl = "sim:?channels=EMG&bursts=0"\n'
        f'[decoders.switch]\nmodel = "{model("switch")}"\npaused_by = "arousal"\n'
        f'[decoders.arousal]\nmodel = "{model("arousal")}"\n'
    )
    daemon, heard = serve("--config", "c.toml"), listener(stack, "output", "quality")
    press(daemon)
    daemon.client.call("steer", source="jaw", intent="clench")
    first(heard, {"decoder": "switch", "veto": "muscle"})
    bcid("steer", "channel=Cz", "fault=railed")
    until(lambda: first(heard, {"type": "quality", "source": "eeg"})["channels"]["Cz"]["status"] == "railed")
    assert "Cz: railed. The electrode has lost contact" in bcid("status").stdout
    bcid("steer", "channel=Cz", "fault=none", "drowsy=1")
    until(lambda: decoder(daemon, "switch")["veto"] == "drowsy")
    assert decoder(daemon, "switch")["events"] == 1
    bcid("steer", "drowsy=0")
    ready(daemon, "switch")


def test_a_recording_has_markers_and_events_survives_kill_and_is_never_overwritten(serve, model):
    daemon = serve("--source", FAST, "--model", model("switch"))
    ready(daemon, "switch")
    bcid("record", "start", "r.vhdr")
    bcid("mark", "one, two")
    press(daemon)
    let_signal_pass(daemon, 1)
    written = daemon.client.status()["recording"]["seconds"]
    daemon.end(signal.SIGKILL)
    raw = mne.io.read_raw_brainvision("r.vhdr", verbose="error")
    assert raw.n_times / 250 >= written > 6
    assert {"Comment/one, two", "Decoder/switch/press"} <= set(raw.annotations.description)
    serve("--source", FAST)
    assert "never overwrites" in bcid("record", "start", "r.vhdr", code=1).stderr


def test_a_full_disk_stops_the_recording_with_a_message_while_decoding_goes_on(stack, serve, model):
    daemon = serve("--source", FAST, "--model", model("csp"))
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (50_001, resource.RLIM_INFINITY))
    bcid("record", "start", "r.vhdr")
    assert "Free some disk space" in until(lambda: daemon.client.status()["recording"]["message"])
    assert open_recording("r.vhdr").samples == 50_000 // 32
    assert first(listener(stack, "output"), {"decoder": "csp"})
