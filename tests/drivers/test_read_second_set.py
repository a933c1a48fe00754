"""Channels that are no signal, markers that are joined or elsewhere, and formats that share a suffix."""

from collections import Counter
from pathlib import Path

import edfio
import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.core.stream import Block, StreamInfo
from bcid.decoders.signal.frontend import Frontend
from bcid.decoders.signal.quality import QualityMeter
from bcid.decoders.training.job import Job, train
from bcid.drivers.recordings import open_recording
from bcid.drivers.serial.dropouts import LongDropouts
from bcid.drivers.serial.framing import Sample
from tests.support.flashing import watching
from tests.support.talking import let_signal_pass


def labels(recording):
    return Counter(label for _, label in recording.markers)


@pytest.mark.parametrize(
    ("name", "markers", "warning"),
    [
        ("eeglab-renamed-fdt/run1.set", {"T1": 7, "T2": 7}, "taken from run1.fdt"),
        ("edf-analogue-trigger/sleep.bdf", {"T1": 8, "T2": 7}, "changes too often"),
        ("openvibe-joined-events/graz.csv", {"768": 15, "786": 15, "769": 8, "770": 7, "33282": 7}, ""),
        ("eeglab-boundary-99/numeric.set", {"1": 8, "2": 7}, ""),
        ("bids-class-in-value/sub-01_task-hands_eeg.vhdr", {"left": 8, "right": 7}, ""),
        ("bci2000-dat/S001R01.dat", {"1": 8, "2": 7}, ""),
    ],
)
def test_the_same_eeg_in_awkward_files(shared, name, markers, warning):
    recording = open_recording(shared / "awkward" / name)
    assert (recording.info.channels, labels(recording)) == (("C3", "Cz", "C4"), markers)
    assert np.allclose(recording.read(0, 1), [-23, -11, -35], atol=0.1)
    assert [warning in each for each in recording.warnings] == [True] * bool(warning)
    assert recording.gaps == ([(9999, 10_000)] if "boundary" in name else [])


@pytest.mark.parametrize(
    ("name", "shape", "rate", "size"),
    [("opensignals-text/opensignals.txt", (6000, 2), 100, 9.5), ("cyton-sd-card/OBCI_01.TXT", (5000, 8), 250, 39)],
)
def test_a_devices_layout_gives_its_rate_and_unit(shared, name, shape, rate, size):
    recording = open_recording(shared / "awkward" / name)
    data = recording.read(0, recording.samples)
    assert (data.shape, recording.info.rate, set(recording.info.kinds)) == (shape, rate, {"eeg"})
    assert np.allclose(data.std(axis=0), size, rtol=0.05)


@pytest.mark.parametrize("rate", [None, 256])
def test_one_row_a_second_names_the_apps_setting(shared, rate):
    with pytest.raises(BcidError, match="Constant"):
        open_recording(shared / "awkward/mind-monitor-one-row-a-second/muse.csv", rate=rate)


@pytest.mark.parametrize("suffix", [".csv", ".edf"])
def test_what_is_no_signal_is_told_by_its_values_in_any_format(suffix):
    at, rng = np.arange(2000), np.random.default_rng(0)
    columns = {
        "C3": rng.normal(0, 20, 2000),
        "Ch2": np.zeros(2000),  # a dead electrode is still one
        "k": (at + 3 * (at >= 1000)) % 256,
        "line": 2.0 * (at % 400 // 10 == 5),
        "ok": 1.0 * (at % 700 > 5),
        "volts": np.full(2000, 3.7),
        "Left ear": rng.normal(0, 20, 2000),
    }
    path = Path(f"r{suffix}")
    if suffix == ".csv":
        np.savetxt(path, np.array(list(columns.values())).T, "%.2f", ",", header=",".join(columns), comments="")
    else:
        unit = {"physical_dimension": "uV", "physical_range": (-327.68, 327.67)}
        edfio.Edf(
            [edfio.EdfSignal(np.array(each, float), 200, label=name, **unit) for name, each in columns.items()]
        ).write(path)
    recording = open_recording(path, rate=200)
    assert [recording.info.channels[column] for column in recording.info.of_kind("eeg")] == ["C3", "Ch2"]
    assert (labels(recording), recording.gaps) == ({"2": 5}, [(1000, 1003)])


def test_a_rate_that_the_times_contradict_is_not_taken_silently():
    rows = np.column_stack((np.arange(500) / 250, np.random.default_rng(0).normal(0, 20, 500)))
    np.savetxt("r.csv", rows, "%.4f", ",", header="Time,C3", comments="")
    assert open_recording("r.csv", rate=250).warnings == []
    assert "show 250 Hz" in open_recording("r.csv", rate=500).warnings[0]


def test_a_p300_file_of_bci2000_trains_as_it_is():
    recording = watching(seconds=60)
    rows = np.zeros(recording.samples, [("signal", "<f4", (8,)), ("states", "<u2")])
    rows["signal"] = 10 * recording.read(0, recording.samples)
    for sample, label in recording.markers:
        rows["states"][sample : sample + 20] = 1 | 5 << 1 | (label == "target") << 9
    lines = [
        "BCI2000V= 1.1 HeaderLen= 1000 SourceCh= 8 StatevectorLen= 2 DataFormat= float32",
        *(
            "Running 1 0 0 0",
            "StimulusCode 8 0 0 1",
            "StimulusType 1 0 1 1",
            "Source int SamplingRate= 250 % % % // rate",
        ),
        f"Source:Signal%20Properties floatlist SourceChGain= 8 {'0.1 ' * 8}% % %",
        f"Source list ChannelNames= 8 {' '.join(recording.info.channels)}",
    ]
    Path("p.dat").write_bytes("\r\n".join([*lines, ""]).encode().ljust(1000) + rows.tobytes())
    opened = open_recording("p.dat")
    assert opened.markers == recording.markers
    assert train("p300", None, Job([opened])).summary["control"]


def test_a_marker_with_the_formats_own_escape_reads_back(serve):
    daemon = serve("--source", "sim:?channels=C3&speed=20")
    let_signal_pass(daemon, 1)
    daemon.client.call("record.start", path=str(Path("r.vhdr").absolute()))
    let_signal_pass(daemon, 1)
    daemon.client.call("mark", label=r"a\1b, c")
    let_signal_pass(daemon, 1)
    daemon.client.call("record.stop")
    assert list(labels(open_recording("r.vhdr"))) == [r"a\1b, c"]


@pytest.mark.parametrize(("silence", "counted", "lost"), [(1.036, 2, 258), (0.2, 49, 49), (3.0, 0, 0)])
def test_a_dropout_longer_than_the_counters_turn_is_measured_by_the_clock(silence, counted, lost):
    dropouts = LongDropouts()
    dropouts.renumbered([Sample(0, ())], 10.0, 250, 256)
    _, after = dropouts.renumbered([Sample(1, ()), Sample(2 + counted, ())], 10 + silence, 250, 256)
    assert after.number == 2 + lost


def test_muscle_is_not_read_as_hum():
    info, t = StreamInfo.of(["C3"], 250), np.arange(250 * 60) / 250
    data = (np.sqrt(2) * np.sin(2 * np.pi * 50 * t) + np.random.default_rng(0).normal(0, 20, len(t)))[:, None]
    frontend, meter = Frontend(info), QualityMeter(info)
    blocks = (Block(start, data[start : start + 10]) for start in range(0, len(t), 10))
    reports = [meter.feed(checked) for block in blocks for checked in frontend.feed(block)]
    assert np.median([each["C3"]["mains"] for each in reports if each]) < 3
