import shutil

import pytest

from bcid.core.errors import BcidError
from bcid.daemon.configuration.config import load_config
from bcid.daemon.configuration.plan import make_plan

TEXT = """# für Zuhause
data = "my data"

[sources.eeg]
url = "sim:?seed=2"

[sources.arm]
url = "replay:r.vhdr?loop=1"

[decoders.hands]
model = "csp.npz"
source = "eeg"
armed = false

[decoders.hands.settings]
threshold = 0.7
"""


@pytest.fixture
def plan(folder, model):
    (folder / "etc").mkdir()
    shutil.copy(model("csp"), folder / "etc")

    def plan(text, *flags):
        (folder / "etc" / "c.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return make_plan(load_config(folder / "etc" / "c.toml", *flags))

    return plan


@pytest.mark.parametrize(
    "saved",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("url", "URL").replace("[decoders", "[Decoders"),
    ],
    ids=["clean", "bom", "utf-16", "cp1252", "case"],
)
def test_it_reads_alike_however_it_was_saved_and_paths_start_at_its_folder(plan, folder, saved):
    found = plan(saved)
    (planned,) = found.decoders
    assert (planned.name, planned.config.armed, planned.config.settings["threshold"]) == ("hands", False, 0.7)
    assert found.store.folder == folder / "etc" / "my data"
    assert found.drivers["arm"].url.target == str(folder / "etc" / "r.vhdr")


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("armed", "armd", r"line 13: unknown key 'armd'. Did you mean 'armed'"),
        ("threshold", "treshold", r"line 16: .*Did you mean 'threshold'"),
        ("0.7", "-1", r"line 16: .*from 0 to 1000"),
        ("false", '"no"', r"line 13: .*true or false"),
        ('source = "eeg"', 'source = "egg"', r"line 12: .*Did you mean 'eeg'"),
        ("seed", "sed", r"line 5: .*Did you mean 'seed'"),
        ("csp.npz", "gone.npz", r"line 11: .*gone.npz does not exist"),
        ("[sources.arm]", "[source.arm]", r"line 7: .*Did you mean 'sources'"),
        ('"my data"', "my data", r"not valid TOML.*line 2"),
        ("# für", "#" * 300_000, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_placed_and_its_cure_named(plan, right, wrong, words):
    with pytest.raises(BcidError, match=words):
        plan(TEXT.replace(right, wrong))


def test_flags_override_it(plan, model):
    found = plan(TEXT, "sim:?seed=3", [model("switch")])
    assert [driver.url.text for driver in found.drivers.values()] == ["sim:?seed=3"]
    assert [(planned.name, planned.config.armed) for planned in found.decoders] == [("switch", True)]


def test_a_damaged_calibrated_model_does_not_keep_the_rest_from_starting(plan, folder):
    (folder / "etc" / "my data" / "models").mkdir(parents=True)
    (folder / "etc" / "my data" / "models" / "switch.npz").write_text("?")
    found = plan(TEXT)
    assert len(found.decoders) == 1
    assert "switch.npz is corrupt" in found.notes[0]


def test_a_table_in_two_spellings_is_refused_rather_than_half_read(folder):
    (folder / "c.toml").write_text('[Sources.a]\nurl = "sim:"\n[sources.b]\nurl = "sim:"\n')
    with pytest.raises(BcidError, match="Spell both alike"):
        load_config(folder / "c.toml")
