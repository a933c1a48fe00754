"""The manual's examples run, and its references are whole."""

import ast
import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bcid.clients.talk.settings import TALK_KEYS, load_settings
from bcid.core.command_config import COMMAND_KEYS
from bcid.core.protocol import CALIBRATIONS, TOPICS
from bcid.core.toml_file import TOP_KEYS
from bcid.daemon.configuration import config
from bcid.daemon.configuration.plan import make_plan
from bcid.daemon.daemon import prepare  # noqa: F401 - the daemon's import registers the methods
from bcid.daemon.requests.dispatch import METHODS
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class, load_model
from bcid.drivers.registry import known_drivers
from tests.support.people import MODELS, cached
from tests.support.recordings import write_recording
from tests.support.rig import BCID
from tests.support.talking import bcid

ROOT = Path(__file__).resolve().parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.long
def test_the_scripting_recipes(folder):
    if not shutil.which("socat"):
        pytest.skip("socat is not installed")
    (folder / "client.py").write_text(*examples("scripting", "python"))
    (setup,) = examples("scripting", "bash")
    quicker = setup.replace("speed=20", "speed=60").replace("script=feet", "speed=5&block=0.2&script=feet")
    script = "\n".join(
        ["set -e", quicker, *examples("scripting", "sh"), f"{sys.executable} client.py", "bcid shutdown"]
    )
    environment = os.environ | {"PATH": f"{Path(BCID).parent}:{os.environ['PATH']}"}
    with subprocess.Popen(
        ["bash", "-c", script], stdout=subprocess.PIPE, text=True, env=environment, start_new_session=True
    ) as shell:
        try:
            said = shell.communicate(timeout=150)[0]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0
    for words in (
        "pressed\n",
        "got press\n",
        "\n25\n",
        '"door opened": 1',
        "threshold = 4",
        '"type":"reply"',
        "['switch']",
        "Resumed: switch",
        '"time":',
        "has ended.",
    ):
        assert words in said


@pytest.fixture
def plug_in(folder, monkeypatch):
    """Installs the manual's examples as a package, for this process and those that it starts."""
    (folder / "my_plugin.py").write_text("\n".join(examples("plugins", "python")))
    (described := folder / "my_plugin-1.dist-info").mkdir()
    (described / "METADATA").write_text("Name: my-plugin\nVersion: 1\n")
    (described / "entry_points.txt").write_text(re.sub(r'project\.entry-points\.|"', "", *examples("plugins", "toml")))
    os.environ["PYTHONPATH"] = str(folder)
    monkeypatch.syspath_prepend(folder)


def test_a_paradigm_from_outside_the_package_answers_a_question(plug_in, folder, workbench):
    Model("burst", "bursts", ["EMG"], ["quiet", "loud"], {"usual": np.array(3.0)}, {}).save(folder / "burst.npz")
    bench = workbench('[sources.eeg]\nurl = "sim:"\n[decoders.burst]\nmodel = "burst.npz"\n')
    assert bench.status("burst")["paradigm"] == "bursts"
    for wanted in ("tea", "nothing"):
        bench.ask(["tea", "water", "nothing"])
        assert bench.follow(wanted)["choice"] == wanted
    first_round, second_round, *_ = bench.messages("round")
    assert second_round["t"] < first_round["from"], "several trials are under way at once"
    bench.ask(error=1e-4, timeout=30)
    assert bench.follow(None)["reason"] == "timeout"


def test_the_plug_ins(plug_in, folder, serve):
    write_recording(folder / "r.vhdr", cached("sim:?channels=Cz", 5))
    bcid("train", "erd", "r.vhdr", "--method", "loudness", "-o", "loud.npz")
    serve("--source", "tone:?hertz=20", "--model", "loud.npz")
    assert '"decoder":"loud"' in bcid("wait", "loud", "--timeout", 30).stdout


def test_the_example_config(folder):
    (folder / "c.toml").write_text("\n".join(examples("config", "toml")))
    assert list(make_plan(config.load_config(folder / "c.toml")).drivers) == ["eeg", "jaw"]
    assert [command.takes_text for command in load_settings(folder / "c.toml").commands] == [False, True]


def test_the_references_name_everything(model):
    settings = {name for each in MODELS for name in decoder_class(load_model(model(each))).specs}
    keys = {*TALK_KEYS, *COMMAND_KEYS}
    keys |= {*TOP_KEYS, *config._SOURCE_KEYS, *config._DECODER_KEYS, *config._LSL_KEYS}
    wanted = {
        "protocol": [*TOPICS, *METHODS],
        "config": settings | keys,
        "devices": known_drivers(),
        "operating": CALIBRATIONS,
    }
    assert not [
        (name, word) for name, words in wanted.items() for word in words if not re.search(rf"`\[?{word}\b", page(name))
    ]


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
            target = path.parent / file if file else path
            headings = re.findall("^#+ (.*)", target.read_text(errors="replace"), re.MULTILINE)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ], path


def test_every_method_that_the_architecture_names_exists():
    methods = {
        f"{node.name}.{getattr(member, 'name', '')}"
        for folder in ("core", "drivers", "decoders", "daemon", "clients")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef)
        for member in node.body
    }
    named = set(re.findall(r"`([A-Z]\w+\.\w+)`", page("architecture")))
    assert len(named) > 20
    assert named <= methods
