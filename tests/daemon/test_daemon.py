import contextlib
import json
import os
import resource
import shutil
import signal
import stat

import mne
import numpy as np
import pytest

from bcid.core.stream import Block, Marker
from bcid.daemon.sources.freshness import Freshness
from bcid.decoders.registry import load_model
from bcid.drivers.rda.wire import data_message
from bcid.drivers.recordings import open_recording
from bcid.drivers.recordings.writer import write_recording
from tests.support.chaos import Chaos
from tests.support.people import CALM, cached, changed, samples
from tests.support.rig import RdaServer, model_flags, until
from tests.support.talking import bcid, decoder, first, let_signal_pass, listener, press, ready, source
from tests.support.unruly import UnrulyAmplifier

FAST = f"{CALM}&day=1&speed=6"


@pytest.fixture
def server(stack):
    return stack.enter_context(contextlib.closing(RdaServer()))


def test_live_output_over_rda_equals_decode_whatever_the_blocks(folder, stack, serve, model, server):
    write_recording(folder / "r.vhdr", cached(f"{CALM}&day=1&script=left,feet,right", 30))
    recording, models = open_recording("r.vhdr"), [model(name) for name in ("csp", "hands", "switch")]
    serve("--source", server.url, *model_flags(models))
    heard, peer = listener(stack, "output", "event"), stack.enter_context(server.accept(recording))
    cuts, live = np.cumsum(np.random.default_rng(0).choice([1, 3, 10, 17, 40, 400], 400)), []
    for number, data in enumerate(np.split(samples(recording), cuts[cuts < recording.samples])):
        peer.sendall(data_message(number, Block(0, data), np.ones(8)))
        live += iter(lambda: heard.receive(0.002), None)
    until(lambda: live.extend(iter(lambda: heard.receive(0), None)) or sum(m["t"] == 30 for m in live) >= 3)
    for event in (m for m in live if m["type"] == "event"):
        del event["time"]  # which only the daemon knows
    for path in models:
        stored = [json.loads(line) for line in bcid("decode", path, "r.vhdr").stdout.splitlines()]
        assert any(m["type"] == "event" for m in stored)
        assert [m for m in live if m["decoder"] == path.stem] == [pytest.approx(m, abs=2e-6) for m in stored]


def test_it_serves_while_the_amplifier_is_off_and_follows_a_new_montage(stack, serve, model, server):
    daemon, whole = serve("--source", server.url, "--model", model("csp")), cached(CALM, 5)
    assert decoder(daemon, "csp")["veto"] == "no-signal"
    with server.accept(changed(whole, samples(whole)[:, 1:], whole.info.channels[1:])):
        until(lambda: "lacks the channel C3" in decoder(daemon, "csp")["message"])
        until(lambda: source(daemon)["state"] == "stalled")
    heard = listener(stack, "output", "state", "marker")
    with server.accept(whole) as peer:
        for number in (*range(60), *range(63, 125)):
            peer.sendall(
                data_message(
                    number,
                    Block(0, whole.read(10 * number, 10 * number + 10), [Marker(3, "go")] * (number == 70)),
                    np.ones(8),
                )
            )
        assert first(heard, {"lost": 30})["t"] == 2.52
        assert first(heard, {"label": "go"})["t"] == 2.812
        assert first(heard, {"type": "output"})["t"] > 3.7


def test_the_age_of_a_backlog_is_known_and_a_slow_clock_is_not_taken_for_one():
    slow, jammed = Freshness(250), Freshness(250)
    assert max(slow.age(10 * n, 0.0402 * n, 0.04) for n in range(1, 100_000)) < 0.01
    assert max(jammed.age(10 * n, 0.04 * n, 0.04) for n in range(1, 101)) < 0.01
    assert [round(jammed.age(10 * n, 7.0, 0), 1) for n in (101, 150, 175)] == [3.0, 1.0, 0.0]


def test_a_backlog_causes_no_event(stack, serve, model):
    amplifier = stack.enter_context(contextlib.closing(UnrulyAmplifier(cached(CALM, 60), 0)))
    daemon = serve("--source", amplifier.url, "--model", model("csp"))
    daemon.client.call("set", decoder="csp", name="threshold", value=0)
    heard = listener(stack, "output", "event")
    first(heard, {"type": "event"})
    amplifier.fault, blocks = "backlog", amplifier.streams[-1].faults
    until(lambda: blocks.count("backlog") >= 35)
    amplifier.fault, held_from = "", 0.04 * blocks.index("backlog")
    assert first(heard, {"veto": "stale"})["t"] == pytest.approx(held_from + 0.04)
    assert first(heard, {"type": "event"})["t"] > held_from + 1.4


def test_a_second_daemon_is_refused_and_a_stale_socket_replaced(folder, serve):
    os.environ["BCID_SOCKET"] = str(path := folder / "run" / "bcid.sock")
    daemon = serve()
    assert [stat.S_IMODE(each.stat().st_mode) for each in (path, path.parent)] == [0o600, 0o700]
    assert "already running" in bcid("serve", code=1).stderr
    daemon.end(signal.SIGKILL)
    assert "bcid serve" in bcid("status", code=3).stderr
    assert serve().end() == 0 and not path.exists()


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
    assert first(heard, {"veto": "disarmed"})["value"] > 40 and not decoder(daemon, "hands")["armed"]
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
    assert "line 5" in until(lambda: daemon.client.status()["notes"])[0] and decoder(daemon, "a")["veto"] == ""
    (folder / "c.toml").write_text(text.replace("decoders.a", "decoders.b"))
    daemon.send_signal(signal.SIGHUP)
    until(lambda: list(daemon.client.status()["decoders"]) == ["b"])
    assert source(daemon)["stream"] == 1 and not daemon.client.status()["notes"]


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


def test_replay_plays_to_its_end_and_says_so(folder, serve):
    write_recording(folder / "r.vhdr", cached(CALM, 5))
    daemon = serve("--source", "replay:r.vhdr?speed=50")
    until(lambda: "has ended" in source(daemon)["message"])
    assert source(daemon)["t"] == 4.996


@pytest.mark.long
def test_chaos(folder):
    chaos = Chaos(folder, seed=1)
    chaos.run(len(chaos.faults))
    assert chaos.broken == [] and set(chaos.done) == set(chaos.faults)
    assert chaos.events and chaos.files
