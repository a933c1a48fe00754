"""XDF files as people have them."""

import gzip
import struct

import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.drivers.recordings import open_recording

RATE = 160
FORMATS = {"float32": "<f4", "double64": "<f8", "int32": "<i4", "int64": "<i8"}


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(name, kind, stamps, rows, rate=0, channels=(), form="float32", host="pc"):
    """The header and the samples of a stream. A channel is 'label', 'label:unit' or 'label:unit:type'."""
    fields = [(*channel.split(":"), "", "") for channel in channels]
    listed = "".join(f"<channel><label>{f[0]}</label><unit>{f[1]}</unit><type>{f[2]}</type></channel>" for f in fields)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><hostname>{host}</hostname>"
        f"<channel_count>{len(rows[0])}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{form}</channel_format><desc><channels>{listed}</channels></desc></info>"
    )
    samples = [struct.pack("<BI", 4, len(rows))]
    for stamp, row in zip(stamps, rows, strict=True):
        samples.append(struct.pack("<Bd", 8, stamp))
        if form == "string":
            samples += [bytes([1, len(cell)]) + cell.encode() for cell in row]
        else:
            samples.append(np.asarray(row, FORMATS[form]).tobytes())
    return header.encode(), b"".join(samples)


def eeg(samples=range(1600), name="amp", rate=RATE, start=1000, channels=("C3", "C4"), codes=None, **more):
    """Each sample holds its own number."""
    samples = np.asarray(samples)
    rows = np.repeat(samples[:, None], len(channels), axis=1)
    if codes is not None:
        rows[:, -1] = codes
    return stream(name, "EEG", start + samples / RATE, rows, rate, channels, **more)


def cues(rows=(["left"], ["right"]), form="string", **more):
    return stream("cues", "Markers", [1002, 1008], rows, form=form, **more)


def pulses(first, second):
    codes = np.zeros(1600, int)
    codes[320:330], codes[1280:1290] = first, second
    return codes


@pytest.fixture
def write(tmp_path):
    def write(*streams):
        content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
        for number, (header, samples) in enumerate(streams, 1):
            content += chunk(2, struct.pack("<I", number) + header) + chunk(3, struct.pack("<I", number) + samples)
        (tmp_path / "run.xdf").write_bytes(content)
        return tmp_path / "run.xdf"

    return write


def test_the_stamps_overrule_the_header_and_the_user_overrules_both(write):
    path = write(eeg(rate=320), cues())
    recording = open_recording(path)
    assert (recording.info.rate, recording.seconds) == (160, 10)
    assert recording.markers == [(320, "left"), (1280, "right")]
    assert "states 320 Hz" in recording.warnings[0]
    told = open_recording(path, rate=320)
    assert (told.info.rate, told.markers) == (320, recording.markers)


def test_eeg_without_a_stated_rate_is_read(write):
    assert open_recording(write(eeg(rate=0))).info.rate == 160


def test_short_dropouts_are_gaps_and_markers_stay_on_their_samples(write):
    recording = open_recording(write(eeg(np.r_[:100, 101:700, 720:1600]), cues()))
    assert (recording.gaps, recording.restarts) == ([(100, 101), (700, 720)], set())
    assert [recording.read(sample, sample + 1)[0, 0] for sample, _ in recording.markers] == [320, 1280]


def test_markers_by_another_clock_are_counted(write):
    recording = open_recording(write(eeg(start=1.7e9), cues()))
    assert recording.markers == []
    assert any("2 markers" in warning and "another clock" in warning for warning in recording.warnings)


def test_two_people_are_a_choice(write):
    path = write(eeg(name="anna"), eeg(range(1700), name="ben", host="lab2"), cues())
    with pytest.raises(BcidError, match=r"1 'anna'.*2 'ben' on lab2.*--stream"):
        open_recording(path)
    assert [open_recording(path, stream=word).samples for word in ("Anna", "2", "lab2")] == [1600, 1700, 1700]
    with pytest.raises(BcidError, match=r"no signal 'carl'.*anna"):
        open_recording(path, stream="carl")


def test_streams_of_one_name_at_one_time_are_a_choice(write):
    with pytest.raises(BcidError, match="--stream"):
        open_recording(write(eeg(), eeg(range(800, 2400))))


def test_motion_beside_the_eeg_is_no_choice(write):
    motion = stream("amp", "Accelerometer", 1000 + np.arange(2000) / 200, np.ones((2000, 3)), 200, "XYZ")
    recording = open_recording(write(motion, eeg()))
    assert (recording.info.channels, recording.markers) == (("C3", "C4"), [])
    assert not any("--stream" in warning for warning in recording.warnings)


def test_an_amplifier_started_twice_is_one_signal(write):
    recording = open_recording(write(eeg(range(900, 1600)), cues(), eeg(range(800))))
    assert (recording.samples, recording.gaps, recording.restarts) == (1600, [(800, 900)], {900})
    assert recording.markers == [(320, "left"), (1280, "right")]


@pytest.mark.parametrize("channel", ["Trigger:V", "TRG", "In:mV:Marker", "STI 014:uV:EEG"])
def test_a_trigger_channel_in_the_eeg_gives_exact_codes(write, channel):
    recording = open_recording(write(eeg(channels=("C3:mV", channel), codes=pulses(1, 1234567))))
    assert recording.info.kinds == ("eeg", "other")
    assert recording.markers == [(320, "1"), (1280, "1234567")]


@pytest.mark.parametrize(
    ("markers", "labels"),
    [
        (cues([["mk1=S  1"], ["mk2=S  2"]]), ["S  1", "S  2"]),
        (cues([["", "left"], ["", "right"]]), ["left", "right"]),
        (cues([[2**53 + 1], [0]], "int64"), ["9007199254740993", "0"]),
        (cues([[0.1], [1234567]], "float32"), ["0.1", "1234567"]),
        (cues([[1.5, 7], [2.5, 7]], "double64", channels=["MarkerTime", "MarkerValue"]), ["7", "7"]),
        (cues([[3, 0], [0, 3]], "int32", channels=["Cue", "Button"]), ["3", "Button=3"]),
    ],
    ids=range(6),
)
def test_irregular_marker_streams(write, markers, labels):
    assert open_recording(write(eeg(), markers)).markers == list(zip([320, 1280], labels, strict=True))


@pytest.mark.parametrize(
    ("kind", "rate", "channels"), [("Markers", 160, ()), ("Markers", 0, ()), ("Aux", 160, ("X", "TRIG"))]
)
def test_codes_that_are_sampled_in_a_stream_of_their_own(write, kind, rate, channels):
    rows = np.column_stack([np.zeros(1600), pulses(1, 2)])
    codes = stream("box", kind, 1000 + np.arange(1600) / RATE, rows, rate, channels, "int32")
    assert open_recording(write(codes, eeg())).markers == [(320, "1"), (1280, "2")]


@pytest.mark.parametrize(
    ("stated", "given", "value", "calibrated"),
    [("millivolts", "", 1e3, True), ("", "", 1, True), ("counts", "", 1, False), ("counts", "V", 1e6, True)],
)
def test_units(write, stated, given, value, calibrated):
    recording = open_recording(write(eeg(channels=(f"C3:{stated}", "ECG:mV", "Counter"))), unit=given)
    assert (recording.info.kinds[0], recording.info.calibrated) == ("eeg", calibrated)
    assert recording.read(1, 2)[0, [0, 2]].tolist() == [value, 1]


@pytest.mark.parametrize("name", ["run.xdfz", "day.1.XDF.gz"])
def test_packed_files_whole_and_cut(write, tmp_path, name):
    packed = gzip.compress(write(eeg(), cues()).read_bytes())
    (tmp_path / name).write_bytes(packed)
    assert open_recording(tmp_path / name).markers == [(320, "left"), (1280, "right")]
    (tmp_path / name).write_bytes(packed[:-20])
    with pytest.raises(BcidError, match="--allow-truncated"):
        open_recording(tmp_path / name)
    assert open_recording(tmp_path / name, allow_truncated=True).samples == 1600


def test_a_word_that_is_sent_with_every_sample_is_one_marker(write):
    words = [[{0: "", 1: "left", 2: "right"}[code]] for code in pulses(1, 2)]
    states = stream("task", "Markers", 1000 + np.arange(1600) / RATE, words, RATE, form="string")
    assert open_recording(write(eeg(), states)).markers == [(320, "left"), (1280, "right")]
