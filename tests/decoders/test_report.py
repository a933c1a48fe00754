import base64
import re
from dataclasses import replace

import pytest

from bcid.decoders.registry import load_model
from bcid.decoders.report.page import render
from tests.support.people import MODELS, PERSON, cached
from tests.support.recordings import write_recording
from tests.support.talking import bcid

RHYTHMS = {"Spectra", "ERD curves", "ERD/ERS maps", "Sparse explanation", "EMG and EOG check"}
FILTERS = {"Scalp maps of patterns and filters", "Spectral weights"}


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("spec-csp", RHYTHMS | FILTERS),
        ("switch", RHYTHMS | FILTERS | {"Hits against false presses"}),
        ("emg", {"Hits against false presses"}),
        ("arousal", {"CII against errors", "Spectra", "Scalp map"}),
        ("lrp", {"Potentials"}),
    ],
)
def test_each_kind_gets_its_figures_below_the_verdict(model, name, titles):
    loaded = load_model(model(name))
    page = render(loaded, name, MODELS[name]()[2].recordings)
    assert titles <= set(re.findall("<h2>(.*?)</h2>", page))
    assert "left out:" not in page
    assert page.index(loaded.summary["verdict"]) < page.index("<h2>")
    sources = re.findall('(?:src|href)="(.*?)"', page)
    assert sources
    assert all(base64.b64decode(each.removeprefix("data:image/png;base64,"))[1:4] == b"PNG" for each in sources)


def test_a_person_without_control_and_names_that_look_like_markup(folder):
    write_recording(folder / "r.vhdr", cached(f"{PERSON}&script=left,right&strength=0", 150))
    bcid("train", "erd", "r.vhdr", "--class", "<script>$x_$=left", "--class", "b&b=right", "-o", "m.npz")
    page = (folder / bcid("report", "m.npz").stdout.strip()).read_text()
    assert "No control" in page
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    (folder / "r.vhdr").unlink()
    assert "recordings are gone" in bcid("report", "m.npz").stderr


@pytest.mark.parametrize(("control", "invites"), [(True, True), (None, True), (False, False)])
def test_the_page_gives_the_verdict_once_with_its_uncertainty_and_how_to_ask(model, control, invites):
    loaded = load_model(model("csp"))
    page = render(replace(loaded, summary=loaded.summary | {"control": control}), "csp", [])
    assert re.search("<strong>(.*?)</strong>", page)[1] == loaded.summary["verdict"]
    assert page.lower().count("a yes or no will take") == 1
    assert ("bcid ask" in page) is invites
    assert "from {:.2f} to {:.2f}, nine times in ten".format(*loaded.summary["accuracy_range"]) in page
