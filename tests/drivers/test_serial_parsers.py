from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcid.drivers.emulators import amplifiers
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.serial import bitalino, chords, cyton, lines, openeeg

SIX = [512, 1023, 0, 341, 700, 1]
WORKED = [
    (cyton.CytonParser(), "A007 000001 FFFFFF 00117A FFEE86 7FFFFF 800000 000000 123456 0010FFF01F40 C0", 7,
     [1, -1, 4474, -4474, 2**23 - 1, -(2**23), 0, 0x123456]),
    (openeeg.P2Parser(), "A55A0210 0200 03FF 0000 0155 02BC 0001 01", 16, SIX),
    (openeeg.P3Parser(), "190F 007F47 005502 3C01D0", 12, SIX),
    (openeeg.P3Parser(2), "190F 007FC7", 12, SIX[:2]),
    (bitalino.BitalinoParser(1), "908956", 5, [612]),
    (bitalino.BitalinoParser(2), "FF03885D", 5, [512, 1023]),
    (bitalino.BitalinoParser(6), "D55F1500FF038852", 5, [512, 1023, 0, 341, 63, 21]),
    (chords.ChordsParser(chords.BOARDS["UNO-R4"]), "C77C2A 2000 3FFF 0000 0001 0100 2710 01", 42,
     [8192, 16383, 0, 1, 256, 10000]),
]  # fmt: skip


@pytest.mark.parametrize(("parser", "text", "counter", "values"), WORKED)
def test_the_worked_frames(parser, text, counter, values):
    frame = bytearray.fromhex(text)
    assert (parser.size, parser.counter(frame), list(parser.values(frame))) == (len(frame), counter, values)


def test_the_worked_scales():
    assert 4474 * cyton.microvolts_per_count(24) == pytest.approx(100.0017, abs=1e-4)
    scaled = [100 * bitalino.microvolts_per_count(10, kind) for kind in ("eeg", "emg", "eog")]
    assert scaled == pytest.approx([7.71, 319.4, 158.0], rel=1e-3)
    wave = 50 * np.sqrt(2) * np.sin(2 * np.pi * 31.25 * np.arange(250) / 250)
    assert cyton.impedance_ohms(wave + 9000, 250) == pytest.approx(9585, abs=1)


def frames_of(device, command=b""):
    device.hear(command)
    frames = []
    for row in np.random.default_rng(0).normal(0, 12, (120, device.inputs)):
        frames.append(device.frame(row))
        device.count += 1
    return frames


FEED = Feed("sim:?channels=6")
FORMATS = {
    "cyton": (cyton.CytonParser, frames_of(amplifiers.Cyton(FEED))),
    "daisy": (cyton.DaisyParser, frames_of(amplifiers.Cyton(FEED, daisy=True))),
    "p2": (openeeg.EitherParser, frames_of(amplifiers.OpenEeg(FEED, 2))),
    "p3": (openeeg.EitherParser, frames_of(amplifiers.OpenEeg(FEED, 3))),
    "p3 of two": (openeeg.EitherParser, frames_of(amplifiers.OpenEeg(FEED, 3, inputs=2))),
    "bitalino": (lambda: bitalino.BitalinoParser(4), frames_of(amplifiers.Bitalino(FEED), b"\x3d")),
    "chords": (lambda: chords.ChordsParser(chords.BOARDS["UNO-R4"]), frames_of(amplifiers.Chords(FEED))),
    "lines": (lines.LinesParser, frames_of(amplifiers.Lines(FEED))),
}


def parse(name, *chunks):
    parser = FORMATS[name][0]()
    return [(sample.number, tuple(sample.values)) for chunk in chunks for sample in parser.feed(chunk)]


@pytest.mark.parametrize("name", FORMATS)
@given(cuts=st.lists(st.integers(0, 5000), max_size=30), noise=st.binary(max_size=60), at=st.integers(0, 5000))
def test_any_split_gives_the_same_samples(name, cuts, noise, at):
    stream = b"".join(FORMATS[name][1])
    stream = stream[:at] + noise + stream[at:]
    whole = parse(name, stream)
    assert parse(name, *(stream[a:b] for a, b in pairwise([0, *sorted(cuts), None]))) == whole
    assert len(whole) > 100


@pytest.mark.parametrize("name", FORMATS)
@given(st.binary(max_size=2000))
def test_garbage_never_raises_and_the_stream_is_found_after_it(name, garbage):
    clean = b"".join(FORMATS[name][1])
    assert [values for _, values in parse(name, garbage, clean)[-50:]] == [
        values for _, values in parse(name, clean)[-50:]
    ]


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "lines"])
def test_lost_bytes_give_no_wrong_sample_and_are_counted(name):
    frames = FORMATS[name][1]
    stream, size = b"".join(frames), len(frames[-1])
    truth = set(parse(name, stream))
    for at in range(40 * size, 42 * size):
        for lost in (1, 2, size - 1, size + 1, 3 * size + 2):
            found = parse(name, stream[:at] + stream[at + lost :])
            assert set(found) <= truth, (at, lost)
            assert 105 <= len(found) < len(truth), (at, lost)


MARKED = [name for name in FORMATS if name not in ("lines", "bitalino")]


@pytest.mark.parametrize("name", MARKED)
@pytest.mark.parametrize("dropped", [{40}, {40, 42, 44}, set(range(40, 55))], ids=["one", "alternate", "burst"])
def test_a_frame_that_is_dropped_whole_costs_only_itself(name, dropped):
    frames = FORMATS[name][1]
    truth = parse(name, b"".join(frames))
    found = parse(name, b"".join(frame for n, frame in enumerate(frames) if n not in dropped))
    assert found == [sample for n, sample in enumerate(truth) if n not in dropped]


@pytest.mark.parametrize("name", ["cyton", "daisy"])
def test_a_loss_that_splices_two_frames_gives_no_wild_value(name):
    stream = b"".join(FORMATS[name][1])
    for at in range(40 * 33, 44 * 33):
        found = parse(name, stream[:at] + stream[at + 66 :])
        assert np.abs([values for _, values in found]).max() * cyton.microvolts_per_count(24) < 200, at


@pytest.mark.parametrize("bit", range(8))
def test_a_garbled_counter_invents_no_loss(bit):
    stream = bytearray(b"".join(FORMATS["cyton"][1]))
    truth = parse("cyton", stream)
    stream[40 * 33 + 1] ^= 1 << bit
    found = parse("cyton", stream)
    assert set(found) < set(truth)
    assert len(found) >= len(truth) - 2


@pytest.mark.parametrize(
    "line", [b"1.5,-2", b"1.5 -2", b"1.5\t-2\t", b"1,5;-2", b"a:1.5,b:-2", b"[1.5, -2]", b"1.5|-2.0e0", b"A0=1.5 A1=-2"]
)
def test_lines_take_any_usual_separator(line):
    assert lines.parse_line(line) == [1.5, -2]


def test_lines_pass_over_chatter_and_count_a_broken_line():
    found = parse("lines", b"boot v1.2\r\n7\r\n\xff\xfe\r\n" + b"1,2\r\n" * 5 + b"1,\x00\r\n3,4\r\n")
    assert [values for _, values in found] == [(1, 2)] * 4 + [(3, 4)]
    assert found[-1][0] - found[-2][0] == 2
