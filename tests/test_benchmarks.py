"""Fetching the reference recordings, against a local server."""

import hashlib
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import edfio
import numpy as np
import pytest

from bcid.core.errors import BcidError
from benchmarks import data


def test_a_file_is_checked_cut_and_not_fetched_twice(stack, folder, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (served := folder / "served/eegmmidb/1.0.0").mkdir(parents=True)
    signals = [
        edfio.EdfSignal(np.arange(160.0) * n, 160, label=name) for n, name in enumerate(("C3..", "T7..", "Oz.."), 1)
    ]
    whole = edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.5, None, "T1")]).to_bytes()
    (served / "a.edf").write_bytes(whole)
    (served / "b.edf").write_bytes(whole[:-2])
    (served / "SHA256SUMS.txt").write_text("".join(f"{hashlib.sha256(whole).hexdigest()} {n}.edf\n" for n in "ab"))
    server = stack.enter_context(
        ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory="served"))
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    base = f"http://127.0.0.1:{server.server_port}"
    with pytest.raises(BcidError, match=r"b\.edf is not what"):
        data.fetch_set(base, "eegmmidb", ["a.edf", "b.edf"], Path("data"))
    server.shutdown()
    data.fetch_set(base, "eegmmidb", ["a.edf"], Path("data"))
    (path,) = Path("data/eegmmidb").iterdir()
    cut = edfio.read_edf(path)
    assert (cut.labels, cut.annotations[0].text) == (("C3..", "Oz.."), "T1")
    assert np.array_equal(cut.signals[1].digital, signals[2].digital)


def test_the_files_that_it_fetches_are_the_reference_ones(shared):
    for name, files in data.wanted().items():
        assert sorted(files) == sorted(str(path.relative_to(shared / name)) for path in (shared / name).rglob("*.edf"))


def test_the_benchmarks_are_listed():
    command = [sys.executable, "-m", "benchmarks"]
    listed = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=True).stdout
    assert {"day", "language", "onsets", "scorers.attend"} <= {line.split()[0] for line in listed.splitlines()}
