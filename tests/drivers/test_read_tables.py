import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.core.stream import Marker
from bcid.drivers.recordings import open_recording
from tests.support.people import samples

DATA = np.random.default_rng(0).normal(0, 20, (1000, 16)).round(2)
ALL = range(len(DATA))
GUI = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"


def table(head, row, channels=2, rows=ALL, separator=","):
    """`row(n)` gives a row's cells, with ... where the channels stand."""
    lines = [[text for cell in row(n) for text in (DATA[n, :channels] if cell is ... else [cell])] for n in rows]
    return head + "".join(separator.join(map(str, cells)) + "\n" for cells in lines)


@pytest.fixture
def opened(tmp_path):
    def open_text(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return open_recording(tmp_path / "a.csv", **options)

    return open_text


PLAIN = table("Time (s),C3 (µV),C4 (µV),Marker\n", lambda n: [n / 250, ..., 16777217 if n == 100 else 0])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "cp1252"),
        (PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace(",", " "), "utf-8-sig"),
        ("# " + PLAIN.replace(",", "   ").replace(".", ","), "utf-8"),
        ("My run,,,\n\n" + PLAIN + ",,,\n", "utf-8"),
        ('"' + PLAIN.strip().replace(",", '","').replace("\n", '"\n"').replace(".", ",") + '"', "utf-8"),
        (PLAIN.replace("Time (s),C3 (µV),C4 (µV),Marker", "Time,C3,C4,Marker\ns,uV,uV,"), "utf-8"),
    ],
    ids=["windows", "german", "spaces", "aligned", "heading", "quoted", "row-of-units"],
)
def test_a_table_as_people_save_it(opened, text, encoding):
    recording = opened(text, encoding)
    assert (recording.info.channels, recording.info.rate, recording.info.calibrated) == (("C3", "C4"), 250, True)
    assert (recording.markers, recording.gaps, recording.warnings) == ([Marker(100, "16777217")], [], [])
    np.testing.assert_array_equal(samples(recording), DATA[:, :2])


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("time", lambda n: n / 250),
        ("time_ms", lambda n: 4 * n),
        ("Time [µs]", lambda n: 4000 * n),
        ("timestamp", lambda n: 1_700_000_000_000 + 4 * n),
        ("when", lambda n: np.datetime64("2024-01-01T23:59:59") + np.timedelta64(4 * n, "ms")),
    ],
)
def test_times_give_the_rate_and_gaps_and_words_are_markers(opened, title, stamp):
    rows = [*range(400), *range(430, 1000)]
    recording = opened(
        table(f"{title},C3,C4,label\n", lambda n: [stamp(n), ..., "left" if 600 <= n < 700 else ""], rows=rows)
    )
    assert (recording.info.rate, recording.gaps, recording.markers) == (250, [(400, 430)], [Marker(600, "left")])


def test_the_rate_is_asked_for_and_units_are_applied(opened):
    text = table("C3 (mV),C4_uV\n", lambda n: [...])
    with pytest.raises(BcidError, match="--rate"):
        opened(text)
    np.testing.assert_allclose(samples(opened(text, rate=250)), DATA[:, :2] * [1000, 1])
    np.testing.assert_allclose(samples(opened(text, rate=250, unit="uV")), DATA[:, :2])


def test_what_is_guessed_without_titles_is_said(opened):
    recording = opened(table("", lambda n: [n / 250, ..., 3 if n == 500 else 0]))
    assert (recording.info.channels, recording.info.calibrated) == (("Ch1", "Ch2"), False)
    assert recording.markers == [Marker(500, "3")]
    assert "column 1 as time, column 4 as markers" in recording.warnings[0]


def test_moved_openbci_columns_swap_nothing(opened):
    recording = opened(table(GUI + "EXG Channel 1,EXG Channel 0,Sample Index\n", lambda n: [..., n % 256]))
    assert recording.info.channels == ("Ch1", "Ch2")
    np.testing.assert_array_equal(samples(recording), DATA[:, [1, 0]])


@pytest.mark.parametrize("channels", [4, 8, 16])
def test_old_openbci_channels_are_counted_from_the_rows(opened, channels):
    recording = opened(table(GUI, lambda n: [n % 256, ..., 0.1, 0.2, 0.9, "12:00:00.000"], channels, separator=", "))
    np.testing.assert_array_equal(samples(recording), DATA[:, :channels])


def test_many_short_losses_under_bursty_stamps_are_no_lower_rate(opened):
    head = GUI + "Sample Index,EXG Channel 0,EXG Channel 1,Timestamp\n"
    rows = [n for n in ALL if n % 20 != 10]
    recording = opened(table(head, lambda n: [n % 256, ..., 1.7e9 + n // 30 * 30 / 250], rows=rows))
    assert (recording.info.rate, recording.warnings) == (250, [])
    assert recording.gaps == [(n, n + 1) for n in range(10, 1000, 20)]
    assert opened(table(head, lambda n: [n, ..., 1.7e9 + n * 0.007], rows=range(2))).info.rate == 250


@pytest.mark.parametrize("lost", [3, 200, 256, 300])
def test_brainflow_losses_are_found_beyond_a_turn_of_the_counter(opened, lost):
    rows = [*range(400), *range(400 + lost, 1000)]
    text = table("", lambda n: [n % 256, ..., *[0] * 13, 1.7e9 + n / 250, 2.0 if n == 900 else 0.0], 8, rows, "\t")
    recording = opened(text)
    assert (len(recording.info.channels), recording.info.rate) == (8, 250)
    assert (recording.gaps, recording.markers) == ([(400, 400 + lost)], [Marker(900, "2")])


@pytest.mark.parametrize(
    ("head", "row", "rate"),
    [
        ("timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0\n", lambda n: [f"{1.7e9 + n / 256:.3f}", ..., 1, 0], 256),
        (
            "title:a, sampling:128, labels:COUNTER INTERPOLATED AF3 T7 T8 AF4, chan:6, units:emotiv\n",
            lambda n: [n % 128, 0, ...],
            128,
        ),
        (
            "title:a, start timestamp:1700000000.0, sampling rate:eeg_128;mot_32, samples:1000\n"
            "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.T8,EEG.AF4,EEG.RawCq,CQ.AF3,POW.AF3.Theta\n",
            lambda n: [1.7e9 + n / 128, n % 128, 0, ..., 500, 4, ""],
            128,
        ),
        ("EEG 1,EEG 2,EEG 3,EEG 4,Battery Level,Counter,Validation Indicator\n", lambda n: [..., 90, n + 7, 1], 250),
    ],
    ids=["muse-lsl", "emotiv-1", "emotiv-2", "unicorn"],
)
def test_vendors_tables_give_their_electrodes_in_microvolts(opened, head, row, rate):
    recording = opened(table(head, row, 4))
    assert (recording.info.rate, recording.info.calibrated, recording.gaps, recording.warnings) == (rate, True, [], [])
    np.testing.assert_array_equal(samples(recording)[:, recording.info.of_kind("eeg")], DATA[:, :4])


def test_mind_monitors_event_rows_are_markers_and_no_samples(opened):
    def row(n):
        return [f"2024-01-01 12:00:{n / 256:06.3f}", 0.5, ..., 1]

    head = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,HSI_TP9,Elements\n"
    recording = opened(table(head, row, 4, ALL[:500]) + table(f"{row(500)[0]},,,,,,,/Marker/1\n", row, 4, ALL[500:]))
    assert (recording.info.channels, recording.info.rate) == (("TP9", "AF7", "AF8", "TP10"), 256)
    assert recording.markers == [Marker(500, "/Marker/1")]
    np.testing.assert_array_equal(samples(recording), DATA[:, :4])


def test_a_long_table_keeps_its_values_and_line_numbers(opened, monkeypatch):
    monkeypatch.setattr("bcid.drivers.recordings.text._CHUNK_CHARS", 3000)
    monkeypatch.setattr("bcid.drivers.recordings.table._IN_MEMORY_BYTES", 1000)
    np.testing.assert_array_equal(samples(opened(PLAIN)), DATA[:, :2])
    with pytest.raises(BcidError, match=r"Line 752 of .* 5 values, not 4"):
        opened(PLAIN.replace("\n3.0,", "\n3.0,1,").replace(",0\n3.004", ",1\n3.004"))
    assert "last line" in opened(PLAIN + "4.0,1.").warnings[0]
