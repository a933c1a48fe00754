import codecs
import logging

import pytest

from bcid.core import channels
from bcid.core.errors import BcidError, UsageError
from bcid.core.files import decode_text, unused_path, write_atomically
from bcid.core.logs import Throttle
from bcid.core.stream import StreamInfo
from bcid.core.text import label_key
from bcid.drivers.registry import make_driver


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("c3", "C3"),
        ("C3..", "C3"),
        ("EEG C3-Ref", "C3"),
        ("T3", "T7"),
        ("FCZ", "FCz"),
        ("c3-cz", "C3-Cz"),
        ("thumb", "thumb"),
    ],
)
def test_a_site_has_one_spelling(spelling, name):
    assert channels.tidy(spelling) == name


def test_kinds_follow_from_names_and_repeated_names_stay_apart():
    info = StreamInfo.of(["C3", "c3", "", "VEOG", "EMG left", "ECG"], 250)
    assert info.channels[:3] == ("C3", "C3#2", "Ch3")
    assert info.kinds == ("eeg", "eeg", "eeg", "eog", "emg", "other")


@pytest.mark.parametrize(("count", "rate"), [(0, 250), (513, 250), (1, 0), (1, float("nan")), (1, 50_001)])
def test_streams_beyond_the_limits_are_refused(count, rate):
    with pytest.raises(BcidError, match="bcid takes"):
        StreamInfo.of(["C3"] * count, rate)


def test_a_marker_is_found_however_it_is_padded():
    assert label_key("Stimulus/S  1") == label_key("s1") != label_key("S 11")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_alike_however_it_was_saved(encoding, end):
    assert decode_text(codecs.encode(f"unit = µV{end}b{end}", encoding)) == "unit = µV\nb\n"


def test_a_failed_write_leaves_the_old_file(folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomically(folder / "sub" / "a", b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(BcidError, match="No space"):
        write_atomically(folder / "sub" / "a", b"new")
    assert [(path.name, path.read_bytes()) for path in (folder / "sub").iterdir()] == [("a", b"old")]


def test_an_unused_name_minds_the_siblings(folder):
    (folder / "a.eeg").touch()
    assert unused_path(folder / "a.vhdr", ".eeg").name == "a-2.vhdr"


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("cytn:/dev/x", "Did you mean 'cyton'"),
        ("sim:?strenght=1", "Did you mean 'strength'"),
        ("sim:?rate=nan", "from 100 to 10000"),
        ("cyton:", "cyton:/dev/ttyUSB0"),
        ("cyton:/dev/x?gain=5", "gain"),
        ("rda://localhost:99999", "port"),
        ("lines:/dev/x?channels=C3&kinds=brain", "kind of channel"),
        ("/dev/ttyUSB0", "KIND:TARGET"),
    ],
)
def test_a_wrong_address_names_its_remedy(address, words):
    with pytest.raises(UsageError, match=words):
        make_driver(address)


def test_a_repeated_log_line_thins_out():
    throttle = Throttle()
    assert sum(throttle.filter(logging.makeLogRecord({"msg": "again"})) for _ in range(10_000)) == 15
    assert throttle.filter(logging.makeLogRecord({"msg": "other"}))


def test_one_stray_byte_does_not_garble_the_rest():
    assert decode_text("é ".encode() + b"\xb5V") == "é µV"
