"""What real LSL senders and BrainFlow boards do that tidy ones do not."""

import contextlib
import itertools

import numpy as np
import pytest

from bcid.core.channels import is_bookkeeping, kind_of
from bcid.core.errors import BcidError, UsageError
from bcid.core.stream import Block, StreamInfo
from bcid.core.text import label_key
from bcid.daemon.sources.source import Source
from bcid.daemon.sources.supervisor import Arrival
from bcid.drivers.brainflow_counters import LossCounter
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.lsl import LslEmulator
from bcid.drivers.lsl_time import Clocks, GapFinder
from bcid.drivers.recordings.lsl_metadata import describe
from bcid.drivers.registry import make_driver
from tests.drivers.test_lsl import lsl  # noqa: F401
from tests.support.devices import opened
from tests.support.talking import read_driver

pytestmark = pytest.mark.xdist_group("lsl")
UNIX = 1.8e9


def stamped(style, size, real, stated):
    """Forty chunks' stamps: exact, all at the push, or counted back from the push at the stated rate."""
    jitter = np.random.default_rng(0).uniform(0, 0.03, 40)
    for chunk in range(40):
        exact = 100 + np.arange(chunk * size, (chunk + 1) * size) / real
        pushed = exact[-1] + jitter[chunk]
        yield {"exact": exact, "pushed": np.full(size, pushed), "back": pushed - np.arange(size)[::-1] / stated}[style]


@pytest.mark.parametrize("style", ["exact", "pushed", "back"])
@pytest.mark.parametrize("real", [250, 195, 320])
def test_bursts_invent_no_loss_and_a_lost_burst_is_seen(style, real):
    finder, size = GapFinder(250), real // 2
    chunks = list(stamped(style, size, real, 250))
    del chunks[30]
    lost = [finder.lost(chunk).sum() for chunk in chunks]
    assert np.flatnonzero(lost).tolist() == [30]
    assert lost[30] == pytest.approx(size, rel=0.1)


def test_exact_stamps_show_one_lost_packet():
    finder, chunks = GapFinder(256), list(stamped("exact", 12, 256, 256))
    del chunks[30]
    assert [finder.lost(chunk)[0] for chunk in chunks] == [0] * 30 + [12] + [0] * 8


@pytest.mark.parametrize(("signal", "marker"), list(itertools.product([0, UNIX, -4990], [0, UNIX])))
def test_a_marker_keeps_its_place_whichever_clocks_are_used(signal, marker):
    clocks, moment = Clocks(), (0.0, 5000.01, UNIX + 5000.01)
    clocks.note_signal(signal + 5000, *moment)
    before = signal + 5000 + clocks.shift - clocks.marker_time(marker + 4999.7, *moment)
    assert before == pytest.approx(0.3, abs=0.011)


def play(monkeypatch, real, block=0.04, pause=0.0, scale=1.0, seconds=30):
    """A source that states 205 Hz, after each block. The device pauses once, halfway."""
    source, random, clock = Source("eeg", make_driver("lsl:x"), print), np.random.default_rng(0), [0.0]
    monkeypatch.setattr("bcid.daemon.sources.source.now", lambda: clock[0])
    source.begin(StreamInfo.of(["C3", "C4"], 205))
    size = round(block * real)
    for start in range(0, seconds * real, size):
        clock[0] = (start + size) / real + random.uniform(0, 0.02) + (pause if start > seconds * real / 2 else 0)
        source.arrive(Arrival(Block(start, scale * random.normal(0, 10, (size, 2))), clock[0], block))
        yield clock[0], source


@pytest.mark.parametrize("real", [160, 185, 250, 410])
@pytest.mark.parametrize("block", [0.04, 0.4])
def test_a_wrong_rate_is_named_and_vetoed_throughout(monkeypatch, real, block):
    said = set()
    for time, source in play(monkeypatch, real, block, pause=0.8):
        if time > 2.5:
            assert source.stale
            assert float(source.misstated.split()[3]) == pytest.approx(real, rel=0.02)
            said.add(source.misstated)
    assert len(said) <= 3


@pytest.mark.parametrize("pause", [0, 0.3, 0.8, 3])
def test_a_pause_is_no_wrong_rate(monkeypatch, pause):
    assert not any(source.misstated for _, source in play(monkeypatch, 205, pause=pause))


@pytest.mark.parametrize(("scale", "remedy"), [(1e-6, "?unit=V "), (1e-3, "?unit=mV "), (0, "")])
def test_volts_are_told_from_a_dead_lead(scale, remedy):
    source = Source("eeg", make_driver("lsl:x"), print)
    source.begin(StreamInfo.of(["C3", "C4"], 250))
    data = scale * np.random.default_rng(0).normal(0, 10, (750, 2))
    for start in range(0, 750, 10):
        for checked in source.frontend.feed(Block(start, data[start : start + 10])):
            source.assess(checked)
    assert source.quality["C3"]["status"] == "flat"
    assert remedy in source.misstated
    assert bool(source.misstated) == bool(remedy)


def test_bookkeeping_is_no_eeg():
    names = (
        "Timestamp,Counter,Interpolate,HardwareMarker,Markers,RAW_CQ,CQ_AF3,EEG.RawCq,EEG.Interpolated,CQ.Overall,"
        "EQ.AF3,POW.AF3.Theta,MOT.Q0,TIME_STAMP_ms,Battery Level,Validation Indicator,Gyroscope X,Sample Index,"
        "Analog Channel 0,Other,Timestamp (Formatted),timestamps,package_num"
    )
    assert [name for name in names.split(",") if not is_bookkeeping(name)] == []
    assert kind_of("Right AUX") == kind_of("Timestamp") == "other"
    assert {kind_of(name) for name in ("EEG.AF3", "EEG 1", "EXG Channel 0", "TP9", "Ch3", "POz", "T7")} == {"eeg"}
    assert describe([], 17, 250, "Data")[0].kinds == ("eeg",) * 8 + ("other",) * 9


def test_numbered_markers_are_one_class():
    assert label_key("mk1=S  1") == label_key("mk27=S  1") == label_key("S1") != label_key("mk1=S  2")


def test_a_sender_with_many_quirks_is_read_rightly(lsl, stack):  # noqa: F811
    script = "sim:?script=feet&pause=1&hold=1"
    feed = Feed(script, speed=2)
    quirks = ["bursts", "unix-time", "namesakes", "bookkeeping", "numbered"]
    stack.enter_context(contextlib.closing(LslEmulator(feed, "unruly", quirks)))
    info, blocks = read_driver(opened(stack, "lsl:unruly"), 7 * feed.info.rate)
    assert info.kinds == (*feed.info.kinds, "other", "other", "other", "other")
    assert blocks[-1].end == sum(len(block.data) for block in blocks)
    cues = [sample / info.rate for block in blocks for sample, label in block.markers if label == "feet"]
    sent = itertools.islice(Feed(script).start().blocks(round(info.rate)), 7)
    truth = [sample / info.rate for block in sent for sample, label in block.markers if label == "feet"]
    assert cues[-1] == pytest.approx(truth[-1], abs=0.01)


def test_two_headsets_of_one_name_are_listed_and_can_be_chosen(lsl, stack):  # noqa: F811
    outlets = [lsl.StreamOutlet(lsl.StreamInfo("twin", "EEG", n, 256, "float32", f"id{n}")) for n in (1, 2)]
    with pytest.raises(BcidError, match=r"source_id=id1.*source_id=id2"):
        opened(stack, "lsl:twin")
    assert len(opened(stack, "lsl:twin?source_id=id1").read(0)[0].channels) == outlets[0].channel_count


@pytest.mark.parametrize(
    ("board", "packets", "size"),
    [
        ("cyton", [*range(256)] * 2, 1),
        ("cyton_daisy", [*range(0, 256, 2)] * 4, 1),
        ("ganglion_native", [*range(100, 200)] * 4, 2),
        ("ganglion", [*range(1, 101)] * 4, 2),
        ("muse_2", [*range(65280, 65536), *range(100)], 12),
    ],
)
def test_each_boards_counter_shows_its_losses_even_as_it_wraps(board, packets, size):
    counters, losses = np.repeat(np.delete(packets, [99, 255, 256]), size).astype(float), LossCounter(board)
    lost = np.concatenate([losses(part) for part in np.array_split(counters, 37)])
    assert {int(at): lost[at] for at in np.flatnonzero(lost)} == {99 * size: size, 254 * size: 2 * size}


def test_brainflow_plays_a_daisy_file_with_its_gap(folder, stack):
    shim = pytest.importorskip("brainflow.board_shim")
    layout = shim.BoardShim.get_board_descr(shim.BoardIds.CYTON_DAISY_BOARD)
    table, index = np.ones((60, layout["num_rows"])), np.delete(np.arange(63), [20, 21, 22])
    table[:, layout["package_num_channel"]], table[:, layout["timestamp_channel"]] = 2 * index, UNIX + index / 125
    np.savetxt(folder / "daisy.csv", table, "%.6f", "\t")
    address = f"brainflow:playback_file?file={folder / 'daisy.csv'}"
    with pytest.raises(UsageError, match="master_board"):
        make_driver(address)
    info, blocks = read_driver(opened(stack, f"{address}&master_board=cyton_daisy"), 60)
    assert (len(info.channels), blocks[-1].end) == (16, 63)
