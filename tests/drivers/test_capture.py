"""Every file in tests/v2/captures is played to its driver, which must come to the outcome on the file's last line."""

import contextlib
import json
import socket
import struct
from pathlib import Path

import pytest
import serial
from click.testing import CliRunner

from bcid.clients.cli.main import cli
from bcid.clients.keyboard import backends
from bcid.core.errors import BcidError
from bcid.core.ports import open_problem
from bcid.core.url import Url
from bcid.drivers.capture import Capture, CaptureEvent, Capturing, read_capture
from bcid.drivers.emulators import amplifiers
from bcid.drivers.emulators import capture as playing
from bcid.drivers.emulators.capture import Playback, play
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.pty import Pty
from bcid.drivers.emulators.rda import RdaEmulator
from bcid.drivers.registry import make_driver
from tests.support.rig import until

CAPTURES = Path(__file__).parents[1] / "v2" / "captures"
SAMPLE = CAPTURES / "emulated-bitalino.jsonl"


def captured(address, path, enough, **options):
    """Read until the driver fails or `enough(driver)` holds."""
    driver = Capturing(make_driver(address), Path(path), **options)
    with contextlib.closing(driver), contextlib.suppress(BcidError, OSError):
        driver.open()
        until(lambda: (driver.read(0.02), enough(driver))[1], "enough bytes")
    driver.finish()
    return read_capture(Path(path))


def replayed(stack, capture):
    fails = capture.outcome and capture.outcome.error
    total = sum(len(event.data) for event in capture.events if event.kind == "device")
    address = play(stack, capture, speed=1 if fails else 20)
    return captured(address, "again", lambda driver: not fails and driver.byte_counts["device"] >= total).outcome


def emulated(stack, scheme, make):
    feed = Feed("sim:?channels=C3,C4", speed=10)
    if scheme == "rda":
        return stack.enter_context(contextlib.closing(make(feed))).url
    device = make(feed)
    return device.address(scheme, stack.enter_context(contextlib.closing(Pty(device))).path)


def enough_samples(count):
    return lambda driver: driver.outcome.samples >= count


@pytest.mark.parametrize("path", sorted(CAPTURES.iterdir()), ids=lambda path: path.name)
def test_a_kept_capture_gives_its_outcome(stack, path):
    capture = read_capture(path)
    outcome = replayed(stack, capture)
    if capture.outcome:
        assert outcome == capture.outcome
    else:
        assert outcome.samples > 0


@pytest.mark.parametrize(
    ("scheme", "make"),
    [
        ("cyton", amplifiers.Cyton),
        ("openeeg", amplifiers.OpenEeg),
        ("chords", amplifiers.Chords),
        ("lines", amplifiers.Lines),
        ("rda", RdaEmulator),
    ],
)
def test_playback_gives_the_same_samples(stack, scheme, make):
    capture = captured(emulated(stack, scheme, make), "first", enough_samples(200))
    assert capture.outcome.samples >= 200
    assert replayed(stack, capture) == capture.outcome


def test_playback_gives_the_same_failure_to_start(stack):
    address = emulated(stack, "cyton", lambda feed: amplifiers.Cyton(feed, on=False))
    capture = captured(address, "first", enough_samples(1))
    assert "cannot reach the board" in capture.outcome.error
    assert capture.url.text == address
    assert (capture.events[1].kind, capture.events[1].baud) == ("host", 115200)
    assert replayed(stack, capture) == capture.outcome


@pytest.mark.parametrize(
    ("address", "transport", "ending", "words"),
    [
        ("lines:x", "serial", "gone", "PORT was unplugged"),
        ("rda://x", "tcp", "gone", "closed"),
        ("rda://x", "tcp", "reset", "reset"),
    ],
)
def test_a_device_that_goes_is_captured_and_played(stack, monkeypatch, address, transport, ending, words):
    monkeypatch.setattr("bcid.drivers.capture._SECONDS_AFTER_FAILURE", 0)
    capture = Capture(Url(address), transport, [CaptureEvent(0, "open"), CaptureEvent(0, ending)], None)
    again = captured(play(stack, capture), "again", enough_samples(1))
    assert words in again.outcome.error
    assert again.events[-1].kind == ending


@pytest.fixture
def at(monkeypatch):
    """Sets the playback's clock."""
    return lambda seconds: monkeypatch.setattr(playing, "now", lambda: seconds)


def test_replies_wait_for_their_commands_and_only_the_stream_is_sped_up_and_looped(at):
    events = [(0, "open"), (1, "host", b"who"), (2, "device", b"me"), (3, "host", b"go"), (5, "device", b"1")]
    events += [(7, "device", b"2"), (8, "host", b"stop")]
    playback = Playback(
        Capture(Url("x:y"), "serial", [CaptureEvent(*each) for each in events], None), speed=2, loop=True
    )
    at(0)
    playback.opened()
    for seconds, heard, said in [
        (50, b"wh", b""), (60, b"o", b""), (60.9, b"", b""), (61, b"", b"me"), (70, b"go", b""), (71, b"", b"1"),
        (74, b"", b"212"), (80, b"stop", b""),
    ]:  # fmt: skip
        at(seconds)
        playback.hear(heard)
        assert playback.speak() == said, seconds


def test_a_command_that_the_host_leaves_out_is_passed_over_with_its_reply(at):
    events = [
        CaptureEvent(0, "host", b"stop"),
        CaptureEvent(0, "device", b"old"),
        CaptureEvent(0, "host", b"who"),
        CaptureEvent(0, "device", b"me"),
    ]
    playback = Playback(Capture(Url("x:y"), "serial", events, None))
    at(0)
    playback.hear(b"who")
    assert playback.speak() == b"me"


def test_each_opening_of_the_port_starts_over(stack):
    capture = Capture(Url("lines:x"), "serial", [CaptureEvent(0, "open"), CaptureEvent(0.01, "device", b"hello")], None)
    assert play(stack, capture, link=Path("port")) == "lines:port"
    for _ in range(2):
        with serial.Serial("port", timeout=10) as port:
            assert port.read(5) == b"hello"


def test_a_loop_over_rda_leaves_out_the_message_that_was_cut(stack):
    whole = bytes(16) + struct.pack("<II", 24, 7)
    capture = Capture(
        Url("rda://x"), "tcp", [CaptureEvent(0, "open"), CaptureEvent(1, "device", whole + whole[:21])], None
    )
    port = int(play(stack, capture, speed=100, loop=True).rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), 10) as client, client.makefile("rb") as stream:
        assert stream.read(72) == 3 * whole


def test_a_full_capture_stops_growing_and_still_plays(stack):
    address = emulated(stack, "rda", RdaEmulator)
    capture = captured(address, "first", lambda driver: driver.cut_short, most_bytes=30_000)
    assert Path("first").stat().st_size <= 30_000
    assert capture.outcome.samples > 0
    assert replayed(stack, capture) == capture.outcome


def test_a_file_reads_when_cut_off_or_saved_by_an_editor(folder):
    data, whole, path = SAMPLE.read_bytes(), read_capture(SAMPLE), folder / "copy"
    for size in range(data.index(b"\n"), len(data) - 2, 97):
        path.write_bytes(data[:size])
        assert read_capture(path).events == whole.events[: data[: size + 1].count(b"\n") - 1]
    path.write_bytes(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"))
    assert read_capture(path)[1:] == whole[1:]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [(b'"version":1', b'"version":2', "Update"), (b'"open"', b"[", "Line 2"), (b"bcid", b"", "not a capture")],
)
def test_a_bad_file_is_named(folder, old, new, words):
    (folder / "bad").write_bytes(SAMPLE.read_bytes().replace(old, new))
    with pytest.raises(BcidError, match=words):
        read_capture(folder / "bad")


def test_no_file_is_overwritten_or_made_for_a_source_without_raw_bytes(folder):
    (folder / "old").write_text("mine")
    with pytest.raises(BcidError, match="never overwrites"):
        Capturing(make_driver("lines:port"), folder / "old")
    assert (folder / "old").read_text() == "mine"
    with pytest.raises(BcidError, match="no raw bytes"):
        Capturing(make_driver("sim:"), folder / "new")
    assert not (folder / "new").exists()


def doctor(*words):
    findings = json.loads(CliRunner().invoke(cli, ["doctor", "--json", *words]).stdout)["findings"]
    return {finding["subject"]: finding["text"] for finding in findings}


def test_doctor_captures_a_failure_that_emulate_plays_back(stack, start):
    address = emulated(stack, "cyton", lambda feed: amplifiers.Cyton(feed, on=False))
    found = doctor(address, "--capture", "report")
    assert "wearer's signal" in found["capture"]
    assert Path("report").stat().st_mode & 0o077 == 0
    emulator = start("emulate", "cyton", "report")
    assert doctor(until(lambda: emulator.lines, "the address")[0])["source"] == found["source"]


def test_doctor_leaves_no_capture_of_a_port_that_never_opened():
    assert "never opened" in doctor("cyton:absent", "--capture", "report")["capture"]
    assert not Path("report").exists()


def test_advice_names_the_missing_desktop_and_the_restart(folder, monkeypatch):
    monkeypatch.setattr(backends, "UINPUT", folder / "absent")
    assert doctor()["uinput"].startswith("No desktop is in reach")
    assert "restart the computer" in open_problem("port", PermissionError(13, ""))
