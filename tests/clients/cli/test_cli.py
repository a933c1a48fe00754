import json
import os

import pytest

from bcid.clients.cli.main import cli
from tests.support.people import PERSON, cached
from tests.support.recordings import write_recording
from tests.support.talking import bcid

CLASSES = "--class", "left=left", "--class", "right=right"


def test_the_demo_prints_live_messages_and_leads_with_the_switch():
    messages = [json.loads(line) for line in bcid("demo", "--seconds", 7, "--json").stdout.splitlines()]
    assert {m["decoder"] for m in messages if m["type"] == "output"} == {"switch", "hands"}
    labels = [m["label"] for m in messages if "label" in m]
    assert labels.index("feet") < labels.index("press")


def test_every_command_has_help_and_completes(serve, model):
    assert all(cli.get_command(None, name).help for name in cli.list_commands(None))
    assert "_BCID_COMPLETE" in bcid("completion", "bash").stdout
    serve("--model", model("csp"))
    for words, wanted in (("bcid cali", "calibrate"), ("bcid set c", "csp"), ("bcid set csp thr", "threshold")):
        asking = {"_BCID_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        assert bcid(env=os.environ | asking).stdout == f"plain,{wanted}\n"


def test_info_train_and_decode(folder):
    write_recording(folder / "r.vhdr", cached(f"{PERSON}&script=left,right", 120))
    found = json.loads(bcid("info", "r.vhdr", "--json").stdout)
    assert (found["channels"][0], found["rate"], found["samples"], found["markers"]["left"]) == ("C3", 250, 30_000, 8)
    said = bcid("train", "erd", "r.vhdr", *CLASSES, "--method", "csp", "-o", "m.npz").stdout
    assert "Cross-validated accuracy" in said
    assert "chance bound" in said
    assert said.splitlines()[-1].startswith("Good control. A yes or no will take about")
    assert said.lower().count("a yes or no will take") == 1
    assert json.loads(bcid("decode", "m.npz", "r.vhdr").stdout.splitlines()[0]).keys() >= {
        "type",
        "decoder",
        "t",
        "value",
    }
    assert "exists" in bcid("train", "erd", "r.vhdr", *CLASSES, "-o", "r.eeg", code=2).stderr


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["stauts"], 2, "Did you mean 'status'"),
        (["info", "none.edf"], 1, "none.edf does not exist"),
        (["info", "."], 1, "is a folder, and no known kind of recording"),
        (["train", "erp", "a.edf", "-o", "m.npz"], 2, "Did you mean"),
        (["train", "erd", "a.edf", "--class", "left", "-o", "m.npz"], 2, "NAME=MARKER"),
        (["serve", "--config", "none.toml"], 1, "none.toml does not exist"),
        (["wait", "press", "--timeout", "nan"], 2, "not a number"),
        (["mark", "x"], 3, "bcid serve"),
        (["tui"], 2, "needs a terminal"),
        (["info", "\x1b]0;x\x07.edf"], 1, " ]0;x .edf"),
    ],
)
def test_mistakes_get_a_message_and_their_exit_code(words, code, said):
    assert said in bcid(*words, code=code).stderr
