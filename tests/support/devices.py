"""Drivers on emulated devices that play a known signal."""

import contextlib
from itertools import pairwise

import numpy as np

from bcid.core.stream import Recording, StreamInfo
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.pty import Pty
from bcid.drivers.recordings import open_recording
from bcid.drivers.registry import make_driver
from tests.support.people import samples
from tests.support.recordings import write_recording

NAMES = ["C3", "Cz", "EMG", "EOG", "C4", "Pz", *(f"E{n}" for n in range(10))]


def noise(folder, rate, count):
    data = np.random.default_rng(1).uniform(-35, 35, (round(8 * rate), count))
    write_recording(folder / "noise.vhdr", Recording.of(folder, StreamInfo.of(NAMES[:count], rate), data))
    return Feed(str(folder / "noise.vhdr"), speed=2), samples(open_recording(folder / "noise.vhdr"))


def opened(stack, address):
    driver = stack.enter_context(contextlib.closing(make_driver(address)))
    driver.open()
    return driver


def plugged(stack, device):
    return stack.enter_context(contextlib.closing(Pty(device))).path


def assert_is_a_stretch_of(blocks, truth, step):
    assert all(a.end == b.start for a, b in pairwise(blocks))
    data = np.concatenate([block.data for block in blocks])
    offset = (np.abs(truth[:-1] - data[0]) + np.abs(truth[1:] - data[1])).sum(axis=1).argmin()
    assert (np.abs(data - truth[offset : offset + len(data)]) <= step).all()
