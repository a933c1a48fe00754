"""What is done for a recording of any format: triggers, BIDS tables, units, caps and warnings."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bcid.clients.cli.main import cli
from bcid.core.errors import BcidError
from bcid.core.stream import Marker, Recording, StreamInfo
from bcid.drivers.recordings import open_recording
from bcid.drivers.recordings.plausibility import settle_markers
from bcid.drivers.recordings.triggers import markers_of
from tests.support.recordings import write_recording


def written(name, channels=("C3", "Cz", "C4"), microvolts=20, seconds=10, markers=(), last_column=None):
    data = np.random.default_rng(0).normal(0, microvolts, (100 * seconds, len(channels)))
    if last_column is not None:
        data[:, -1] = last_column
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    write_recording(Path(name), Recording.of(Path(name), StreamInfo.of(channels, 100), data, markers))
    return name


@pytest.mark.parametrize(
    ("codes", "wanted"),
    [
        ([0, 0, 1, 1, 0, 0, 0, 1234567, 0, 0], [(2, "1"), (7, "1234567")]),
        ([0xFF00] * 5 + [0xFF01, 0xFF00, 0xFF02] + [0xFF00] * 5, [(5, "1"), (7, "2")]),
        ([0] + [0xF0] * 8 + [0xF3, 0xF0], [(9, "3")]),
        ([255] * 5 + [254] + [255] * 5, [(5, "254")]),
        ([1, 1, 3, 3, 3, 3, 1, 1], [(0, "1"), (2, "3"), (6, "1")]),
        ([0, 0] + [2] * 10 + [1, 0], [(2, "2"), (12, "1")]),
        ([0, 0, 0.5, 0, np.nan, 0, -3, 0], [(2, "0.5"), (6, "-3")]),
    ],
)
def test_codes_become_exact_markers_and_the_return_to_idle_is_none(codes, wanted):
    assert markers_of(np.array(codes)) == wanted


def test_a_trigger_channel_gives_markers_and_a_noisy_one_a_warning():
    codes = np.zeros(1000)
    codes[200:204], codes[700] = 12, 3
    assert open_recording(written("a.vhdr", ("C3", "TRIGGER"), last_column=codes)).markers == [(200, "12"), (700, "3")]
    noisy = open_recording(written("b.vhdr", ("C3", "TRIGGER")))
    assert noisy.markers == []
    assert "changes too often" in noisy.warnings[0]


@pytest.mark.parametrize(("encoding", "separator", "mark"), [("utf-8", "\t", "."), ("utf-16", ";", ",")])
def test_bids_tables_are_found_and_inherited(encoding, separator, mark):
    path = written("set/sub-01/eeg/sub-01_task-a_eeg.vhdr", markers=[Marker(150, "left")])
    rows = (
        "Run 1\r\nOnset|duration|Trial Type|value\r\n1.5|4|left|1\r\n4.25|4|n/a|007\r\nn/a|1|lost|2\r\n99|1|late|3\r\n"
    )
    Path("set/task-a_events.tsv").write_text(rows.replace("|", separator).replace(".", mark), encoding)
    Path("set/sub-01/eeg/sub-01_task-b_events.tsv").write_text("onset\ttrial_type\n1\tother task\n")
    Path("set/sub-01/eeg/sub-01_channels.tsv").write_text("name\ttype\tstatus\nC3\tEEG\tbad\nCz\tVEOG\tgood\n")
    recording = open_recording(path)
    assert recording.markers == [(150, "left"), (425, "007")]
    assert recording.info.kinds == ("other", "eog", "eeg")
    for words in ("1 rows", "1 of 3 markers lie outside", "C3 as bad"):
        assert words in " ".join(recording.warnings)


def test_a_table_without_onsets_is_named():
    Path("run_events.tsv").write_text("time\tlabel\n1\ta\n")
    with pytest.raises(BcidError, match="no column 'onset'"):
        open_recording(written("run.vhdr"))


def test_markers_by_another_clock_are_counted():
    markers = [Marker(-(10**11), "a"), Marker(-(10**11) + 9, "b")]
    recording = Recording.of(Path("x"), StreamInfo.of(["C3"], 100), np.zeros((50, 1)), markers)
    settle_markers(recording)
    assert recording.markers == []
    assert "2 of 2 markers" in recording.warnings[0]
    assert "another clock" in recording.warnings[0]


@pytest.mark.parametrize(("size", "remedy"), [(4e4, "--unit uV"), (0.02, "--unit mV"), (2e-5, "--unit V")])
def test_a_size_that_is_no_eeg_is_named_with_the_option(size, remedy):
    assert remedy in open_recording(written("a.vhdr", microvolts=size)).warnings[0]


def test_the_unit_option_mends_it():
    recording = open_recording(written("a.vhdr", microvolts=0.02), unit="mV")
    assert recording.warnings == []
    assert recording.read(0, 1000).std() == pytest.approx(20, rel=0.1)


def test_a_caps_own_labels_are_not_taken_for_sites():
    labels = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    names = dict(zip(labels, open_recording(written("a.vhdr", labels, seconds=2)).info.channels, strict=True))
    assert (names["D19"], names["A1"], names["B22"], names["C3"]) == ("C3", "Cz", "C4", "cap C3")
    assert open_recording("a.vhdr", cap="none").info.channels == tuple(labels)
    unknown = open_recording(written("b.vhdr", labels[60:80], seconds=2))
    assert "C3" not in unknown.info.channels
    assert "--cap" in unknown.warnings[0]


def test_warnings_reach_the_json_and_a_poor_verdict():
    markers = [Marker(500 * number + 300, "ab"[number % 2]) for number in range(24)]
    path = written("a.vhdr", microvolts=4e4, seconds=130, markers=markers)
    assert "no EEG" in json.loads(CliRunner().invoke(cli, ["info", path, "--json"]).stdout)["warnings"][0]
    words = "train", "erd", path, "--class", "left=a", "--class", "right=b", "--method", "csp", "-o", "m.npz"
    done = CliRunner().invoke(cli, words)
    assert "no EEG" in done.stderr
    assert "not the person" in done.stdout.splitlines()[-1]
    assert "--unit" in done.stdout.splitlines()[-1]
