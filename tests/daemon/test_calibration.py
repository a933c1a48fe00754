import json
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from bcid.daemon.calibration.presenter import describe_electrodes
from bcid.daemon.calibration.replacement import objection
from bcid.decoders.registry import load_model
from bcid.decoders.signal.quality import REMEDIES
from bcid.decoders.training.job import Job
from bcid.drivers.recordings import open_recording
from tests.support.people import CALM, HANDS, PERSON, cached
from tests.support.rig import BCID, until
from tests.support.talking import bcid, decoder, first, listener, press

SHORT = "--blocks", 3, "--trials", 4, "--idle", 12, "--rest", 2


def calibrate(*words, code=0):
    return [json.loads(line) for line in bcid("calibrate", *words, "--json", code=code).stdout.splitlines()]


def test_calibrate_restart_and_a_key_arrives_in_an_x_window(window, start, serve):
    daemon = serve("--source", f"{PERSON}&speed=100")
    cues = calibrate("switch", *SHORT)
    assert {"trial", "idle", "break", "training", "done"} <= {cue["phase"] for cue in cues}
    assert sum(cue["label"] == "press" and cue["beep"] for cue in cues) == 12
    assert [cue["progress"] for cue in cues] == sorted(cue["progress"] for cue in cues)
    assert "A yes or no will take about" in cues[-1]["summary"]["verdict"]
    assert cues[-1]["summary"]["movement"] == "feet"
    assert cues[-1]["loaded"]
    assert cues[-1]["summary"]["verdict"].startswith("Good control")
    assert decoder(daemon, "switch")["settings"]["pause_after"] == 0
    daemon.end()
    daemon, keys = serve("--source", f"{CALM}&day=1&speed=5"), start("keys")
    until(lambda: "Ready" in keys.log)
    press(daemon)
    until(lambda: window()[-2:] == ["+space", "-space"])


@pytest.mark.long
def test_no_control_is_said_a_worse_model_stays_out_and_the_old_one_comes_back(serve, model):
    daemon = serve("--source", f"{PERSON}&speed=100&strength=0")
    # The noise depends on when a calibration starts, and so few trials of it are often, and rightly, "Not sure yet".
    for _ in range(12):
        bcid("load", model("switch"), "--keep")
        daemon.client.call("set", decoder="switch", name="pause_after", value=5)
        good = decoder(daemon, "switch")["verdict"]
        done = subprocess.run(
            [BCID, "calibrate", "switch", *map(str, SHORT)], capture_output=True, text=True, timeout=120
        )
        if "Not sure yet" not in done.stdout:
            break
    assert done.returncode == 1, done.stderr
    assert "No control" in done.stdout
    assert "--method emg" in done.stdout
    assert decoder(daemon, "switch")["verdict"] == good
    more = calibrate("switch", "--more", "--blocks", 1, "--trials", 2, "--idle", 0, "--force")[-1]
    assert len(more["recordings"]) == 1
    assert len(more["summary"]["recordings"]) == 4
    assert more["loaded"]
    assert decoder(daemon, "switch")["verdict"] != good
    assert decoder(daemon, "switch")["settings"]["pause_after"] == 5
    bcid("restore", "switch")
    assert decoder(daemon, "switch")["verdict"] == good
    before = decoder(daemon, "switch")["settings"]["threshold"]
    assert "Re-tuned" in bcid("calibrate", "retune", "--budget", 5).stdout
    assert decoder(daemon, "switch")["settings"]["threshold"] < before


def test_either_hand_gives_both_decoders_from_one_calibration(serve):
    daemon = serve("--source", f"{CALM}&speed=100&block=0.25")
    *cues, last = calibrate("switch", "--movement", "hands", "--blocks", 3, "--trials", 3, "--idle", 10, "--rest", 0)
    assert "training" in [cue["phase"] for cue in cues]
    assert [cue["progress"] for cue in cues] == sorted(cue["progress"] for cue in cues)
    switch, erd = last["results"]
    assert switch["summary"]["movement"] == "hands"
    assert switch["summary"]["rounds"]["trials"] == 27
    assert erd["summary"]["rounds"]["trials"] == 18
    assert decoder(daemon, "switch")["verdict"] == switch["summary"]["verdict"]
    assert decoder(daemon, "erd")["verdict"] == erd["summary"]["verdict"]


@pytest.mark.parametrize(
    ("changes", "earlier_name", "words"),
    [
        ({"control": True}, "hands", "is better today"),
        ({"control": None}, "hands", "known to work"),
        ({"control": False}, None, "not in use"),
        ({"control": None}, "emg", "known to work"),
        ({"control": None}, None, ""),
        ({"control": True, "rounds": {"bits_per_minute": 15.0}, "score": 0.0}, "hands", ""),
        ({"control": True, "recordings": ["first", "second"]}, "hands", ""),
    ],
)
def test_the_rounds_decide_whether_a_model_replaces_the_one_before(model, changes, earlier_name, words):
    new, earlier = load_model(model("hands")), earlier_name and load_model(model(earlier_name))
    new.summary |= {"rounds": {"bits_per_minute": 1.0}, "recordings": ["second"], **changes}
    if earlier:
        earlier.summary["recordings"] = ["first"]
    said = objection(new, earlier, Job([cached(f"{PERSON}&script=left,right&day=1", 90)], HANDS))
    assert words in said if words else not said


def test_flat_electrodes_are_blamed_on_a_wrong_unit_where_there_is_one():
    flat, unit = {"C3": "flat", "C4": "flat"}, "Add ?unit=V to the address."
    assert describe_electrodes(flat, unit) == f"C3, C4: flat. {unit}"
    assert describe_electrodes(flat, "") == f"C3, C4: flat. {REMEDIES['flat']}"
    assert unit not in describe_electrodes({"C3": "railed"}, unit)


def test_an_interrupted_run_keeps_its_recording_and_a_bad_electrode_is_named(stack, start, serve):
    daemon, heard = serve("--source", f"{CALM}&speed=8"), listener(stack, "cue")
    daemon.client.call("steer", channel="C3", fault="flat")
    run = start("calibrate", "erd")
    until(lambda: first(heard, {"phase": "check"})["text"].startswith("C3: flat"))
    daemon.client.call("steer", channel="C3", fault="none")
    first(heard, {"label": "cross"})
    assert "already running" in bcid("calibrate", "switch", code=1).stderr
    assert run.end(signal.SIGINT) == 1
    assert "is kept" in run.log
    (path,) = first(heard, {"phase": "stopped"})["recordings"]
    until(lambda: {"rest"} < {marker.label for marker in open_recording(Path(path)).markers})


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (("erd", "--classes", "left,right,feet", "--blocks", 2, "--trials", 4), "erd"),
        (("quick",), "erd"),
        (("switch", "--method", "emg", "--blocks", 1, "--trials", 6), "switch"),
        (("switch", "--method", "blink", "--blocks", 1, "--trials", 6), "switch"),
        (("switch", "--method", "laplacian-svm", "--executed", 2, "--trials", 4, "--idle", 10), "switch"),
        (("arousal", "--blocks", 3, "--trials", 120), "arousal"),
        (("lrp", "--blocks", 1), "lrp"),
        (("errp", "--blocks", 1), "errp"),
    ],
    ids=lambda value: "-".join(map(str, value[:3])) if isinstance(value, tuple) else "",
)
def test_each_kind_ends_with_its_model_in_use(serve, words, name):
    daemon = serve("--source", f"{PERSON}&speed=100&block=0.25")
    assert calibrate(*words)[-1]["summary"]["verdict"] == decoder(daemon, name)["verdict"]


def test_the_persons_key_presses_become_markers(stack, serve):
    daemon, heard = serve("--source", CALM), listener(stack, "cue", "marker")
    daemon.client.call("calibrate.start", kind="arousal")
    wrong = {"left": "right", "right": "left"}[first(heard, {"keys": True})["label"]]
    daemon.client.call("calibrate.answer", key=wrong)
    assert first(heard, {"type": "marker"})["label"] == "error"


def test_a_link_that_loses_too_much_is_named_before_any_trial(serve):
    serve("--source", f"{CALM}&speed=100&dropout=0.2&every=0.5")
    cues = calibrate("switch", *SHORT, code=1)
    assert {cue["phase"] for cue in cues} == {"check", "failed"}
    assert "the link loses" in cues[-1]["text"]


def test_a_day_that_proves_nothing_does_not_displace_a_proven_model(model):
    proven = load_model(model("switch"))
    unsure = replace(proven, summary=proven.summary | {"control": None, "recordings": ["today"]})
    assert "known to work" in objection(unsure, proven, Job([cached(PERSON, 5)]))
