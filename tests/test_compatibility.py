"""What version 1 stored and said must go on working. v1/ comes from the simulator; never regenerate it."""

import inspect
import json
import shutil
import zipfile
from pathlib import Path
from pkgutil import resolve_name

import pytest

from bcid.clients.cli.main import cli
from bcid.clients.client import Client
from bcid.decoders.registry import load_model
from bcid.decoders.runner import decode
from bcid.drivers.recordings import open_recording
from tests.support.talking import first, ready

V1 = Path(__file__).with_name("v1")


def stored(name):
    return json.loads((V1 / name).read_text())


@pytest.fixture
def recording(folder):
    with zipfile.ZipFile(V1 / "recording.zip") as archive:
        archive.extractall(folder)
    return open_recording("recording.vhdr")


def test_the_recording_opens_whole(recording):
    assert (recording.samples, recording.info.kinds[-2:], recording.gaps) == (4000, ("eog", "emg"), [(3500, 3520)])
    assert [label for _, label in recording.markers] == ["feet", "left", "command"]


@pytest.mark.parametrize("name", stored("outputs.json"))
def test_each_model_gives_what_it_gave(recording, name):
    messages = {
        (m["type"], m["t"]): m.get("value", m.get("label"))
        for m in decode(load_model(V1 / f"{name}.npz"), recording, "")
    }
    for kind, t, wanted in stored("outputs.json")[name]:
        assert messages[kind, t] == pytest.approx(wanted, abs=1e-3)


def shape_holds(now, then):
    """Whether every field of then is still there, with the same type."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and shape_holds(now[key], value) for key, value in then.items())
    return None in (now, then) or type(now) is type(then) or {type(now), type(then)} == {int, float}


def test_the_config_and_the_protocol_exchange(folder, stack, serve):
    shutil.copytree(V1, folder, dirs_exist_ok=True)
    ready(serve("--config", "config.toml"), "hands")
    client = stack.enter_context(Client())
    for step in map(json.loads, (V1 / "exchange.jsonl").read_text().splitlines()):
        if "method" in step:
            client.send(step["method"], **step["params"])
        else:
            naming = {key: step[key] for key in ("type", "id", "decoder", "source", "label") if key in step}
            assert shape_holds(first(client, naming), step), step


def test_the_public_names_and_flags_are_still_there():
    surface = stored("surface.json")
    for name, parameters in surface["python"].items():
        found = resolve_name(name)
        assert not parameters or list(inspect.signature(found).parameters)[: len(parameters)] == parameters, name
    for words, flags in surface["commands"].items():
        command = cli
        for word in words.split():
            command = command.get_command(None, word)
        assert set(flags) <= {flag for parameter in command.params for flag in parameter.opts}, words
