import struct

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from bcid.core.errors import BcidError
from bcid.core.stream import Marker
from bcid.drivers.recordings import open_recording

DATA = np.random.default_rng(0).integers(-60, 60, (400, 2)).astype(float)  # 4 s of C3 and C4, in µV
CODES = np.zeros(400)
CODES[[50, 51, 250]] = 3, 3, 201
CODE_MARKERS = [Marker(50, "3"), Marker(250, "201")]


def stored(recording):
    return np.concatenate([block.data for block in recording.blocks()])


def edf(path, starts=(0, 1, 2, 3), cue=2.5, unit=b"uV", form=b"+D"):
    """Four records of a second, with one annotation."""
    width = 3 if path.suffix == ".bdf" else 2
    name = path.suffix[1:].upper().encode()
    head = (b"\xffBIOSEMI" if width == 3 else b"0").ljust(168) + b"01.01.2000.00.001024    "
    head += (name + form).ljust(44) + b"4       1       3   "
    head += b"C3".ljust(16) + b"C4".ljust(16) + (name + b" Annotations").ljust(16) + b" " * 240
    head += unit.ljust(8) * 2 + b" " * 8 + (b"-32768  " * 3 + b"32767   " * 3) * 2 + b" " * 240
    head += b"100     100     30      " + b" " * 96
    for start, rows in zip(starts, DATA.reshape(4, 100, 2), strict=True):
        head += b"".join(int(value).to_bytes(width, "little", signed=True) for value in rows.T.ravel())
        notes = f"+{start}\x14\x14\0" + (f"+{cue}\x14gö\x14\0" if start == starts[-1] else "")
        head += notes.encode().ljust(30 * width, b"\0")
    path.write_bytes(head)
    return path


@pytest.mark.parametrize(("name", "form"), [("a.edf", b"+D"), ("a.edf", b"+C"), ("a.bdf", b"+D")])
@pytest.mark.parametrize(("first", "pause"), [(0, 30), (0, 0.01), (0.25, 0.5), (1000, 2)])
def test_a_pause_between_records_is_a_gap(folder, name, form, first, pause):
    starts = [first, first + 1, first + 2 + pause, first + 3 + pause]
    recording = open_recording(edf(folder / name, starts, starts[2] + 0.5, form=form))
    resumed = 200 + round(pause * 100)
    assert (recording.gaps, recording.restarts, recording.warnings) == ([(200, resumed)], {resumed}, [])
    assert recording.markers == [Marker(resumed + 50, "gö")]
    np.testing.assert_allclose(stored(recording), DATA, atol=1e-6)


def test_a_shortened_pause_takes_its_markers_along(folder):
    recording = open_recording(edf(folder / "a.edf", (0, 1, 90_000, 90_001), 90_000.5))
    assert recording.markers[0].sample == recording.gaps[0][1] + 50 == 360_250


def test_record_starts_that_go_back_are_named(folder):
    assert "overlapping start times" in open_recording(edf(folder / "a.edf", (0, 1, 0, 1.5))).warnings[0]


@pytest.mark.parametrize(
    ("unit", "factor"),
    [(b"V", 1e6), (b"mv", 1e3), (b"nV", 1e-3), (b"uV\0\0", 1), (b"Uv", 1), (b"\xb5V", 1), (b"\xe6V", 1)]
    + [("μV".encode(page), 1) for page in ("utf-8", "shift_jis", "gbk")]
    + [("µV".encode(), 1)],
)
def test_edf_units(folder, unit, factor):
    recording = open_recording(edf(folder / "a.edf", unit=unit))
    assert recording.info.calibrated
    np.testing.assert_allclose(stored(recording), DATA * factor, atol=1e-6 * factor)


@pytest.mark.parametrize("unit", ["", "a.u."])
def test_eeg_without_a_unit_is_uncalibrated_eeg(folder, unit):
    channels = {"C3": unit, "ECG": "mV", "Skin": "degC"}
    signals = [edfio.EdfSignal(DATA[:, 0], 100, label=name, physical_dimension=u) for name, u in channels.items()]
    edfio.Edf(signals).write(folder / "a.edf")
    recording = open_recording("a.edf")
    assert (recording.info.kinds, recording.info.calibrated) == (("eeg", "other", "other"), False)
    assert "--unit" in recording.warnings[0]
    told = open_recording("a.edf", unit="nV")
    assert told.info.calibrated
    np.testing.assert_allclose(stored(told)[0], DATA[0, 0] * np.array([1e-3, 1e3, 1]), rtol=1e-3)


@pytest.mark.parametrize("name", ["Trigger", "MARKER"])
@pytest.mark.parametrize("slower", [1, 2])
def test_edf_codes_stay_exact_at_any_rate(folder, name, slower):
    eeg = edfio.EdfSignal(DATA[:, 0], 100, label="C3", physical_dimension="uV")
    codes = edfio.EdfSignal(CODES[::slower], 100 / slower, label=name, physical_dimension="mV", physical_range=(0, 999))
    edfio.Edf([eeg, codes]).write(folder / "a.edf")
    assert open_recording("a.edf").markers == CODE_MARKERS


def test_biosemi_status_and_floating_bits_are_no_codes(folder):
    status = CODES + 0xFF00 + 0x100000 * (np.arange(400) > 99) - 0x800000
    eeg = edfio.BdfSignal(DATA[:, 0], 100, label="C3", physical_dimension="uV")
    edfio.Bdf([eeg, edfio.BdfSignal(status, 100, label="Status", physical_range=(-(2**23), 2**23 - 1))]).write("a.bdf")
    assert open_recording("a.bdf").markers == CODE_MARKERS


@pytest.mark.parametrize(("code", "factor"), [(4256, 1e6), (4274, 1e3), (4275, 1), (4276, 1e-3), (0, None)])
def test_gdf_unit_codes(folder, code, factor):
    head = b"GDF 2.20".ljust(184, b"\0") + struct.pack("<H50xq2IH2x", 3, 4, 1, 1, 2)
    head += b"C3".ljust(16) + b"C4".ljust(16) + bytes(172) + struct.pack("<2H8d", code, code, *[-99, -99, 99, 99] * 2)
    head += bytes(160) + struct.pack("<4I", 100, 100, 3, 3) + bytes(64)
    (folder / "a.gdf").write_bytes(head + DATA.astype("<i2").reshape(4, 100, 2).swapaxes(1, 2).tobytes())
    recording = open_recording("a.gdf")
    assert recording.info.calibrated == bool(factor)
    np.testing.assert_allclose(stored(recording), DATA * (factor or 1), atol=1e-6)


def brainvision(folder, data=None, settings="", markers="Mk1=Stimulus,S 1,251,1,0", stem="a", suffixes="vhdr eeg vmrk"):
    header, samples, marks = (folder / f"{stem}.{suffix}" for suffix in suffixes.split())
    header.write_text(
        f"[Common Infos]\nDataFile={samples.name}\nMarkerFile={marks.name}\nNumberOfChannels=2\n"
        f"SamplingInterval=10000\n{settings}\n[Channel Infos]\nCh1=C3,,1,uV\nCh2=C4,,1,uV\n"
    )
    samples.write_bytes(data or DATA.astype("<i2").tobytes())
    marks.write_text(f"[Common Infos]\nDataFile={samples.name}\n[Marker Infos]\n{markers}\n")
    return header


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(
    ("name", "dtype"), [("INT_16", ">i2"), ("UINT_16", "<u2"), ("INT_32", ">i4"), ("IEEE_FLOAT_32", ">f4")]
)
def test_brainvision_binary(folder, order, name, dtype):
    values = DATA + (40_000 if name == "UINT_16" else 0)
    settings = f"DataOrientation={order}\n[Binary Infos]\nBinaryFormat={name}\n"
    settings += f"UseBigEndianOrder={'YES' if dtype[0] == '>' else 'NO'}"
    data = (values.T if order == "VECTORIZED" else values).astype(dtype).tobytes()
    np.testing.assert_array_equal(open_recording(brainvision(folder, data, settings)).read(7, 400), values[7:])


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(("mark", "separator"), [(".", " "), (",", "\t"), (".", ",")])
def test_brainvision_text(folder, order, mark, separator):
    rows = (DATA.T if order == "VECTORIZED" else DATA) / 4
    lines = ["titles", *(separator.join(["x", *(str(value).replace(".", mark) for value in row)]) for row in rows)]
    settings = f"DataFormat=ASCII\nDataOrientation={order}\n[ASCII Infos]\nDecimalSymbol={mark}\n"
    brainvision(folder, "\r\n".join(lines).encode(), settings + "SkipLines=1\nSkipColumns=1", suffixes="vhdr dat vmrk")
    np.testing.assert_array_equal(stored(open_recording("a.dat")), DATA / 4)


def test_ahdr_has_a_spare_channel(folder):
    brainvision(folder, np.column_stack([DATA, CODES]).astype("<i2").tobytes(), suffixes="ahdr eeg amrk")
    np.testing.assert_array_equal(stored(open_recording("a.ahdr")), DATA)


@pytest.mark.parametrize(("date", "gap"), [("20200101000012000000", (200, 1200)), ("", (199, 200))])
def test_a_new_segment_is_a_gap_and_marker_numbers_may_repeat(folder, date, gap):
    markers = f"Mk1=New Segment,,1,1,0,20200101000000000000\nMk1=New Segment,,201,1,0,{date}\n"
    recording = open_recording(brainvision(folder, markers=markers + "Mk2=S,a,11,1,0\nMk2=S,b,251,1,0"))
    assert (recording.gaps, recording.restarts) == ([gap], {gap[1]})
    assert recording.markers == [Marker(10, "a"), Marker(gap[1] + 50, "b")]
    np.testing.assert_array_equal(recording.read(gap[1], recording.samples), DATA[200:])


def test_a_marker_file_without_its_section_is_named(folder):
    brainvision(folder).with_suffix(".vmrk").write_text("Mk1=S,a,11,1,0")
    assert "no [Marker Infos]" in open_recording("a.vhdr").warnings[0]


def test_copies_are_read_and_the_names_in_their_headers_are_told(folder):
    header = brainvision(folder)
    (folder / "b.vmrk").write_text((folder / "a.vmrk").read_text().replace("S 1", "edited"))
    copy = open_recording("b.vmrk")
    assert copy.markers == [Marker(250, "edited")]
    assert "names a.vmrk, but b.vmrk is read" in copy.warnings[0]
    (folder / "b.vhdr").write_text(header.read_text())
    assert "a.eeg, which is read but may belong to another" in open_recording("b.vhdr").warnings[0]
    (folder / "b.eeg").write_bytes((-DATA).astype("<i2").tobytes())
    np.testing.assert_array_equal(stored(open_recording("b.vhdr")), -DATA)


@pytest.mark.parametrize("name", ["a.fif", "a.1.fif.gz", "A.FIF"])
@pytest.mark.parametrize("date", [None, 1e9])
def test_fif(folder, name, date):
    info = mne.create_info(["C3", "Left", "MEG 0111", "STI 014", "STI 001"], 100, ["eeg", "eog", "mag", "stim", "stim"])
    volts = np.where(CODES > 0, 5, 0)
    raw = mne.io.RawArray([*DATA.T * 1e-6, DATA[:, 0], CODES, volts], info, first_samp=777, verbose="error")
    raw.set_meas_date(date).set_annotations(mne.Annotations([1, 3], [0, 0.5], ["go", "BAD_ACQ_SKIP"]))
    raw.save(name.lower(), verbose="error")
    recording = open_recording((folder / name.lower()).rename(name))
    assert (recording.info.kinds, recording.gaps) == (("eeg", "eog"), [(300, 350)])
    assert recording.markers == sorted([*CODE_MARKERS, Marker(100, "go")])
    np.testing.assert_allclose(recording.read(0, 300), DATA[:300], atol=1e-4)


def eeglab(data, trials=1):
    events = np.array([(7.0, 51.0), ("boundary", 200.5), ("go", 251.0)], [("type", "O"), ("latency", "O")])
    sites = np.array([("C3",), ("C4",)], [("labels", "O")])
    fields = {"nbchan": 2, "pnts": 400, "trials": trials, "srate": 100.0, "xmin": 0.0}
    savemat("a.set", {"EEG": {"data": data, "chanlocs": sites, "event": events, **fields}})
    return "a.set"


@pytest.mark.parametrize("data", [DATA.T, "a.fdt"], ids=["inside", "fdt"])
@pytest.mark.parametrize("name", ["a.set", "a.SET"])
def test_eeglab(folder, data, name):
    DATA.astype("<f4").tofile("a.fdt")
    recording = open_recording((folder / eeglab(data)).rename(name))
    assert (recording.markers, recording.restarts) == ([Marker(50, "7"), Marker(250, "go")], {200})
    np.testing.assert_allclose(recording.read(0, 400), DATA, atol=1e-4)


def test_what_cannot_be_read_is_not_called_damaged(folder):
    for name in ("a.docx", "a.eeg", "a.mat"):
        (folder / name).write_bytes(b"something else" * 99)
    causes = {"a.docx": "bcid reads EDF", "a.eeg": "no .vhdr", "a.mat": "Export it as", ".": "is a folder"}
    for name, cause in causes.items():
        with pytest.raises(BcidError, match=cause):
            open_recording(name)
    with pytest.raises(BcidError, match="epochs"):
        open_recording(eeglab(DATA.T, trials=2))
    with pytest.raises(BcidError, match="is missing"):
        open_recording(eeglab("a.fdt"))
