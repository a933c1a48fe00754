import json
import struct

import edfio
import mne
import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.core.stream import Marker, Recording, StreamInfo
from bcid.drivers.recordings import open_recording
from tests.support.people import samples
from tests.support.recordings import write_recording
from tests.support.talking import bcid

DATA = np.random.default_rng(0).normal(0, 20, (500, 2)).round(2)
OPENBCI = "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
OPENBCI += "Sample Index, EXG Channel 0, EXG Channel 1, Marker Channel\n"
OPENBCI += "".join(f"{n % 256}, {a}, {b}, {7 if n == 100 else 0}\n" for n, (a, b) in enumerate(DATA))


def edf(path, unit="uV", factor=1):
    signals = [
        edfio.EdfSignal(row * factor, 250, label=name, physical_dimension=unit)
        for name, row in zip(("C3..", "EEG T3-Ref"), DATA.T, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.4, None, "T1")]).write(path)
    return path


@pytest.mark.parametrize(("unit", "factor"), [("uV", 1), ("mV", 1e-3), ("UV", 1), ("nV", 1e3)])
def test_edf_comes_in_microvolts(folder, unit, factor):
    recording = open_recording(edf(folder / "A.EDF", unit, factor))
    assert (recording.info.channels, recording.markers) == (("C3", "T7"), [Marker(100, "T1")])
    np.testing.assert_allclose(samples(recording), DATA, atol=0.02)


def test_gdf_comes_in_microvolts(folder):
    def each(code, *values):
        return b"".join(struct.pack(f"<{code}", value) for value in values)

    head = b"GDF 1.25" + b" " * 160 + b"2020010100000000" + struct.pack("<q44xq2II", 768, 2, 1, 1, 2)
    head += each("16s", b"C3".ljust(16), b"C4".ljust(16)) + b" " * 160 + each("8s", *[b"uV".ljust(8)] * 2)
    head += each("d", -300, -300, 300, 300) + each("q", -30000, -30000, 30000, 30000) + b" " * 160
    head += each("I", 250, 250, 3, 3) + bytes(64)
    body = (DATA * 100).round().astype("<i2").reshape(2, 250, 2).swapaxes(1, 2).tobytes()
    (folder / "a.gdf").write_bytes(head + body + bytes([1, 250, 0, 0]) + struct.pack("<IIH", 1, 101, 769))
    recording = open_recording("a.gdf")
    assert (recording.info.rate, recording.markers) == (250, [Marker(100, "769")])
    np.testing.assert_allclose(samples(recording), DATA, atol=0.02)


def test_a_truncated_recording_is_named_and_its_start_can_be_used(folder):
    path = edf(folder / "cut.edf")
    path.write_bytes(path.read_bytes()[:-200])
    assert "cut.edf is truncated" in bcid("info", path, code=1).stderr
    assert json.loads(bcid("info", path, "--json", "--allow-truncated").stdout)["samples"] == 250


def test_what_is_written_opens_in_mne_and_comes_back_whole(folder):
    recording = Recording.of(folder, StreamInfo.of(["C3", "a,b"], 250, ["eeg", "emg"]), DATA, [Marker(7, "gö, [x]=1")])
    recording.gaps = [(100, 120)]
    write_recording(folder / "r.vhdr", recording)
    raw, again = mne.io.read_raw_brainvision(folder / "r.vhdr", verbose="error"), open_recording("r.vhdr")
    np.testing.assert_allclose(raw.get_data()[:, 120:].T * 1e6, DATA[120:], atol=1e-4)
    assert any(name.lower().startswith("bad") for name in raw.annotations.description)
    assert (again.info, again.markers, again.gaps) == (recording.info, recording.markers, recording.gaps)
    with pytest.raises(BcidError, match="never overwrites"):
        write_recording(folder / "r.vhdr", recording)


@pytest.mark.parametrize(
    "saved",
    [
        OPENBCI.encode(),
        OPENBCI.replace("\n", "\r\n").encode("utf-16"),
        OPENBCI.upper().encode("utf-8-sig"),
        OPENBCI.replace(", ", ";").replace(".", ",").encode(),
        OPENBCI.replace(", ", "\t").replace("\n", "\r").encode() + b"\r\r",
        "\n".join(
            ", ".join([*cells[1:], cells[0]]) for cells in (row.split(", ") for row in OPENBCI.split("\n"))
        ).encode(),
    ],
    ids=["clean", "utf-16", "bom-upper", "spreadsheet", "tabs", "columns-moved"],
)
def test_openbci_text_as_people_save_it(folder, saved):
    (folder / "a.txt").write_bytes(saved)
    recording = open_recording("a.txt")
    assert (recording.markers, recording.gaps) == ([Marker(100, "7")], [])
    np.testing.assert_array_equal(samples(recording), DATA)


def test_a_bad_line_is_named(folder):
    (folder / "a.txt").write_text(OPENBCI.replace("\n9, ", "\n9, x", 1))
    with pytest.raises(BcidError, match="Line 14 of"):
        open_recording("a.txt")


@pytest.mark.parametrize("name", ["a.txt", "a.edf", "a.vhdr", "a.vmrk"])
def test_damaged_files_open_or_give_a_plain_error(folder, name):
    (folder / "a.txt").write_text(OPENBCI[:1500])
    write_recording(folder / "a.vhdr", open_recording(edf(folder / "a.edf")))
    whole, dice, opened = (folder / name).read_bytes(), np.random.default_rng(0), 0
    for _ in range(150):
        at, junk = (
            int(dice.integers(min(len(whole), 1200))),
            [b"", b"-", b"\0", b"9e99", b"nan", b"\n", b",", b"\xff"][dice.integers(8)],
        )
        is_cut_off = dice.integers(8) == 0
        (folder / name).write_bytes(whole[:at] + junk + (b"" if is_cut_off else whole[at + max(1, len(junk)) :]))
        try:
            recording = open_recording(name)
            opened += all(block.data.shape[1] == len(recording.info.channels) for block in recording.blocks())
        except BcidError as error:
            assert "a." in str(error)
    assert opened


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (ImportError("No module named 'h5py'"), "needs another package"),
        (MemoryError(), "too little memory"),
        (OSError(5, "Input/output error"), "Input/output error"),
    ],
)
def test_a_file_is_not_blamed_for_the_machine(folder, monkeypatch, error, cause):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(mne.io, "read_raw_edf", fail)
    with pytest.raises(BcidError, match=cause) as raised:
        open_recording(edf(folder / "a.edf"))
    assert "damaged" not in str(raised.value)


def test_every_public_format_opens(shared):
    paths = [path for path in (shared / "formats").iterdir() if path.suffix not in (".eeg", ".vmrk")]
    assert len(paths) >= 10
    assert all(open_recording(path).samples for path in paths)
    for name in ("test.vhdr", "test_bdf_stim_channel.bdf"):
        theirs = mne.io.read_raw(shared / "formats" / name, verbose="error").get_data([0])[0]
        np.testing.assert_allclose(samples(open_recording(shared / "formats" / name))[:, 0], theirs * 1e6, rtol=1e-6)
