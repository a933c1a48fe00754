"""Time stamps against the stated rate: every dropout is seen, and none is invented."""

from pathlib import Path

import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.core.stream import StreamInfo
from bcid.drivers.recordings.timeline import Timeline, recording_on, timeline_of

PATH = Path("some.xdf")
EPOCH = 1.7e9


def bursts(times, size, rng, spread=1e-5):
    arrivals = times[size - 1 :: size] + rng.exponential(0.003, len(times) // size)
    return (arrivals[:, None] + np.arange(size) * spread).ravel()


def held_up(times, rng):
    return np.where((times > 20) & (times < 21.5), 21.5, times)


def set_back(times, seconds, rows):
    times = times.copy()
    times[rows] -= seconds
    return times


QUIRKS = {
    "exact": lambda times, rng: times,
    "jitter": lambda times, rng: times + rng.normal(0, 0.004, len(times)),
    "slight jitter": lambda times, rng: times + rng.normal(0, 0.0004, len(times)),
    "a bout of jitter": lambda times, rng: times + np.where(abs(times - 90) < 3, rng.normal(0, 0.01, len(times)), 0),
    "coarse clock": lambda times, rng: np.ceil(times * 1.0003 * 64) / 64,
    "chunks": lambda times, rng: times + np.repeat(rng.normal(0, 0.01, len(times) // 20), 20),
    "bursts": lambda times, rng: bursts(times, 12, rng),
    "long bursts": lambda times, rng: bursts(times, 120, rng, 0),
    "drift": lambda times, rng: times * 1.0005 + 0.01 * np.sin(times / 20),
    "milliseconds": lambda times, rng: (times * 1.0001).round(3),
    "held up": held_up,
    "one wild stamp": lambda times, rng: set_back(times, EPOCH, 3000),
    "an early chunk": lambda times, rng: set_back(times, 0.1, slice(3000, 3012)),
    "clock set back": lambda times, rng: set_back(times, 30, slice(3000, None)),
}


@pytest.mark.parametrize("rate", [128, 250, 512, 1000])
@pytest.mark.parametrize("quirk", QUIRKS)
def test_no_gap_is_invented_and_a_pause_is_found(quirk, rate):
    rng = np.random.default_rng(0)
    samples = np.arange(rate * 120)
    whole = timeline_of(EPOCH + QUIRKS[quirk](samples / rate, rng), None, PATH)
    assert whole.rate == pytest.approx(rate, rel=0.001)
    assert np.array_equal(whole.index, samples)

    samples[7200:] += 2 * rate
    paused = timeline_of(EPOCH + QUIRKS[quirk](samples / rate, rng), rate, PATH)
    assert (paused.rate, paused.warnings) == (rate, [])
    assert np.abs(paused.index - samples)[np.abs(np.arange(len(samples)) - 7200) > 3].max() <= 0.02 * rate


@pytest.mark.parametrize("share", [0.0005, 0.02, 0.2])
@pytest.mark.parametrize("decimals", [3, 9])
def test_exact_stamps_show_every_lost_sample(share, decimals):
    samples = np.flatnonzero(np.random.default_rng(1).random(10000) > share)
    timeline = timeline_of((EPOCH + samples / 250).round(decimals), 250, PATH)
    assert timeline.rate == 250
    assert np.array_equal(timeline.index, samples - samples[0])


@pytest.mark.parametrize("stated", [125, 256, 500])
@pytest.mark.parametrize("chunk", [1, 10, 50])
def test_the_stamps_overrule_the_stated_rate(stated, chunk):
    stamps = (np.arange(chunk - 1, 15000, chunk)[:, None] / 250 - np.arange(chunk)[::-1] / stated).ravel()
    timeline = timeline_of(stamps, stated, PATH)
    assert (timeline.rate, timeline.index[-1]) == (250, 14999)
    assert f"states {stated} Hz" in timeline.warnings[0]


@pytest.mark.parametrize("quirk", ["exact", "jitter", "bursts", "milliseconds"])
def test_times_find_their_samples_inside_and_outside_the_signal(quirk):
    timeline = timeline_of(EPOCH + QUIRKS[quirk](np.arange(6000) / 100, np.random.default_rng(2)), 100, PATH)
    assert timeline.sample_at(EPOCH + np.array([-2, 0, 12.34, 70])).tolist() == pytest.approx(
        [-200, 0, 1234, 7000], abs=1
    )


def test_stamps_that_stand_still_need_a_stated_rate():
    assert timeline_of(np.zeros(50), 250, PATH).index[-1] == 49
    with pytest.raises(BcidError, match="--rate"):
        timeline_of(np.zeros(50), None, PATH)


def test_gaps_hold_the_last_value_and_a_pause_is_a_restart():
    values = np.arange(4.0)[:, None]
    timeline = Timeline(100, np.array([0, 2, 3, 204]))
    recording = recording_on(PATH, StreamInfo.of(["C3"], 100), timeline, lambda start, stop: values[start:stop])
    assert (recording.gaps, recording.restarts) == ([(1, 2), (4, 204)], {204})
    assert recording.read(1, 5).ravel().tolist() == [0, 1, 2, 2]
