import json
import signal
from pathlib import Path

import pytest

from bcid.drivers.recordings import open_recording
from tests.support.people import CALM, PERSON
from tests.support.rig import until
from tests.support.talking import bcid, decoder, first, listener, press

SHORT = "--blocks", 3, "--trials", 6, "--idle", 20, "--rest", 2


def calibrate(*words, code=0):
    return [json.loads(line) for line in bcid("calibrate", *words, "--json", code=code).stdout.splitlines()]


def test_calibrate_restart_and_a_key_arrives_in_an_x_window(window, start, serve):
    daemon = serve("--source", f"{PERSON}&speed=100")
    cues = calibrate("switch", *SHORT)
    assert {"trial", "idle", "break", "training", "done"} <= {cue["phase"] for cue in cues}
    assert sum(cue["label"] == "press" and cue["beep"] for cue in cues) >= 17
    assert cues[-1]["loaded"] and cues[-1]["summary"]["verdict"].startswith("Good control")
    daemon.end()
    daemon, keys = serve("--source", f"{CALM}&day=1&speed=5"), start("keys")
    until(lambda: "Ready" in keys.log)
    press(daemon)
    until(lambda: window()[-2:] == ["+space", "-space"])


def test_no_control_is_said_a_worse_model_stays_out_and_the_old_one_comes_back(serve, model):
    daemon = serve("--source", f"{PERSON}&speed=100&strength=0")
    bcid("load", model("switch"), "--keep")
    good = decoder(daemon, "switch")["verdict"]
    said = bcid("calibrate", "switch", *SHORT, code=1).stdout
    assert "No control" in said and "--method emg" in said and decoder(daemon, "switch")["verdict"] == good
    bcid("steer", "strength=0.22")
    weak = calibrate("switch", *SHORT, "--force")[-1]
    assert weak["loaded"] and decoder(daemon, "switch")["verdict"] != good
    bcid("restore", "switch")
    assert decoder(daemon, "switch")["verdict"] == good
    before = decoder(daemon, "switch")["settings"]["threshold"]
    assert "Re-tuned" in bcid("calibrate", "retune", "--budget", 5).stdout
    assert decoder(daemon, "switch")["settings"]["threshold"] < before


def test_a_model_with_control_but_a_lower_score_does_not_replace_a_better_one(serve, model):
    daemon = serve("--source", f"{PERSON}&speed=100&strength=0.2")
    bcid("load", model("hands"), "--name", "erd", "--keep")
    last = calibrate("erd", "--blocks", 2, "--trials", 25, code=1)[-1]
    assert (
        last["summary"]["control"]
        and "is better" in last["text"]
        and decoder(daemon, "erd")["verdict"] == "Good control."
    )


def test_an_interrupted_run_keeps_its_recording_and_a_bad_electrode_is_named(stack, start, serve):
    daemon, heard = serve("--source", f"{CALM}&speed=8"), listener(stack, "cue")
    daemon.client.call("steer", channel="C3", fault="flat")
    run = start("calibrate", "erd")
    until(lambda: first(heard, {"phase": "check"})["text"].startswith("C3: flat"))
    daemon.client.call("steer", channel="C3", fault="none")
    first(heard, {"label": "cross"})
    assert "already running" in bcid("calibrate", "switch", code=1).stderr
    assert run.end(signal.SIGINT) == 1 and "is kept" in run.log
    (path,) = first(heard, {"phase": "stopped"})["recordings"]
    until(lambda: {"rest"} < {marker.label for marker in open_recording(Path(path)).markers})


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (("erd", "--classes", "left,right,feet", "--blocks", 2), "erd"),
        (("quick",), "erd"),
        (("switch", "--method", "emg", "--blocks", 1), "switch"),
        (("switch", "--method", "blink", "--blocks", 1), "switch"),
        (("switch", "--method", "laplacian-svm", "--executed", 2, "--idle", 10), "switch"),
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
