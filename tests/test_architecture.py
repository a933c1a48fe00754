import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "core": {"core"},
    "drivers": {"core", "drivers"},
    "decoders": {"core", "decoders"},
    "daemon": {"core", "drivers", "decoders", "daemon"},
    "clients": {"core", "clients"},
}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield node.module


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        tree = ast.parse(path.read_text())
        names = imports(tree.body if path.parent.name == "cli" else ast.walk(tree))  # a command may import as it runs
        assert {name.split(".")[1] for name in names if name.startswith("bcid.")} <= MAY_IMPORT[layer], path


def test_nothing_but_a_command_imports_the_command_line():
    for path in (ROOT / "clients").rglob("*.py"):
        found = [
            name for name in imports(ast.walk(ast.parse(path.read_text()))) if name.startswith("bcid.clients.cli.")
        ]
        assert path.parent.name == "cli" or not found, path


@pytest.mark.parametrize("folder_name", ["decoders", "clients/feedback"])
def test_pure_parts_have_no_sockets_threads_or_clocks(folder_name):
    for path in (ROOT / folder_name).rglob("*.py"):
        found = set(imports(ast.walk(ast.parse(path.read_text()))))
        assert not found & {"socket", "threading", "asyncio", "time", "bcid.core.clock", "pickle"}, path


def test_no_modules_import_each_other_in_a_circle():
    paths = [path for layer in MAY_IMPORT for path in (ROOT / layer).rglob("*.py")]
    names = [".".join(["bcid", *path.relative_to(ROOT).with_suffix("").parts]) for path in paths]
    graph = {name: imports(ast.walk(ast.parse(path.read_text()))) for name, path in zip(names, paths, strict=True)}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(paths)


def loaded_by(code):
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], capture_output=True, text=True
    )
    assert not done.returncode, done.stderr
    return set(done.stdout.split())


def test_no_command_loads_numpy_before_it_runs():
    assert "numpy" not in loaded_by("from bcid.clients.cli.main import cli; cli(['--help'], standalone_mode=False)")


def test_status_does_not_pay_for_the_protocols_types():
    assert "bcid.core.messages" not in loaded_by("import bcid.clients.cli.main, bcid.clients.cli.observe")


def test_the_live_path_needs_only_numpy_and_scipy(model):
    paths = [str(model(name)) for name in ("hands", "switch", "svm")]
    code = "import bcid.daemon.daemon, bcid.decoders.registry as r, pathlib\n"
    code += f"[r.load_model(pathlib.Path(p)) for p in {paths}]"
    assert not loaded_by(code) & {"sklearn", "mne", "matplotlib", "textual", "pylsl"}


def test_only_the_public_client_is_at_the_top_of_clients():
    assert {path.name for path in (ROOT / "clients").glob("*.py")} == {"__init__.py", "client.py"}


def test_audio_does_not_import_talk():
    for path in (ROOT / "clients/audio").glob("*.py"):
        assert not any("clients.talk" in name for name in imports(ast.walk(ast.parse(path.read_text())))), path


def test_talks_logic_loads_no_terminal_and_no_audio():
    logic = [f"bcid.clients.talk.{path.stem}" for path in (ROOT / "clients/talk").glob("[a-z]*.py")]
    devices = {"rich", "tty", "bcid.clients.talk.terminal", "bcid.clients.draw", "bcid.clients.audio"}
    assert not loaded_by(f"import {', '.join(logic)}") & devices


def test_no_class_name_is_defined_twice():
    places = {}
    for path in (path for layer in MAY_IMPORT for path in (ROOT / layer).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ClassDef):
                places.setdefault(node.name, []).append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert places
    assert not {name: found for name, found in places.items() if len(found) > 1}
