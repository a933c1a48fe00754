import contextlib
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcid.core.errors import BcidError
from bcid.core.stream import Block, Marker, StreamInfo
from bcid.drivers.base import Idle
from bcid.drivers.rda.wire import RdaError, RdaParser, data_message, message, start_message

G = "8E455843 96C9864C AF4A98BB F6C91450"
START = bytes.fromhex(
    f"{G} 3A000000 01000000 02000000 0000000000409F40 9A9999999999B93F 000000000000E03F 433300 433400"
)
DATA32 = bytes.fromhex(
    f"{G} 52000000 04000000 07000000 02000000 01000000 0000C842 0000A0C1 0000D242 00000041"
    "1E000000 01000000 01000000 FFFFFFFF 5374696D756C757300 5320203100"
)
DATA16 = bytes.fromhex(f"{G} 2C000000 02000000 07000000 02000000 00000000 6400 ECFF 6900 0800")
KEEP_ALIVE, STOP = bytes.fromhex(f"{G} 18000000 10270000"), bytes.fromhex(f"{G} 18000000 03000000")


def parse(*chunks):
    parser = RdaParser()
    return [item for chunk in chunks for item in parser.feed(chunk)]


def numbered(number, frame=DATA16):
    return frame[:24] + struct.pack("<I", number) + frame[28:]


@pytest.mark.parametrize(("frame", "markers"), [(DATA32, [Marker(1, "S  1")]), (DATA16, [])])
def test_the_worked_frames(frame, markers):
    info, block = parse(START, KEEP_ALIVE, frame)
    assert (info.channels, info.rate) == (("C3", "C4"), 500)
    np.testing.assert_allclose(block.data, [[10, -10], [10.5, 4]])
    assert list(block.markers) == markers


def test_the_emulator_sends_the_worked_frames():
    resolutions = np.array([0.1, 0.5])
    block = Block(0, np.array([[10, -10], [10.5, 4]]), [Marker(1, "S  1")])
    assert start_message(["C3", "C4"], 500, resolutions) == START
    assert data_message(7, block, resolutions) == DATA32
    assert data_message(7, block._replace(markers=()), resolutions, 16) == DATA16


def test_lost_blocks_advance_the_clock_and_the_counter_may_wrap():
    numbers = [2**24 - 2, 2**24 - 1, 0, 3]
    assert [block.start for block in parse(START, *map(numbered, numbers))[1:]] == [0, 2, 4, 10]


def test_unknown_types_are_passed_over_and_a_new_start_brings_a_new_montage():
    other = start_message(["Cz"], 250, np.ones(1)) + data_message(1, Block(0, np.ones((3, 1))), np.ones(1))
    items = parse(message(100000, bytes(18)), START, message(77, b"abc"), DATA32, STOP, other)
    assert [type(item) for item in items] == [Idle, StreamInfo, Block, Idle, StreamInfo, Block]
    assert (items[-2].channels, items[-1].start) == (("Cz",), 0)


@pytest.mark.parametrize(
    "frame",
    [bytes(24), START[:16] + struct.pack("<II", 2**31, 4), START + numbered(1, DATA16[:28] + b"\xff" + DATA16[29:])],
)
def test_nonsense_is_an_error_at_once(frame):
    with pytest.raises(RdaError):
        parse(frame)


STREAM = START + DATA32 + KEEP_ALIVE + numbered(8) + numbered(11, DATA32) + STOP + START + DATA16


@given(st.lists(st.integers(0, len(STREAM))))
def test_any_fragmentation_gives_the_same(cuts):
    assert repr(parse(*(STREAM[a:b] for a, b in pairwise([0, *sorted(cuts), len(STREAM)])))) == repr(parse(STREAM))


def test_damage_gives_sound_shapes_or_the_parsers_own_error():
    dice, blocks = np.random.default_rng(0), 0
    for _ in range(5000):
        damaged = np.frombuffer(STREAM, np.uint8).copy()
        damaged[dice.integers(len(STREAM), size=2)] = dice.choice([0, 1, 127, 128, 255, *dice.integers(256, size=5)], 2)
        with contextlib.suppress(BcidError):
            for item in RdaParser().feed(damaged.tobytes()):
                if isinstance(item, StreamInfo):
                    width = len(item.channels)
                elif isinstance(item, Block):
                    blocks += 1
                    assert item.data.shape[1] == width
                    assert item.start >= 0
    assert blocks > 1000
