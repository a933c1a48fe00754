"""A simulated calibration of flashes, made without a screen."""

import random
from pathlib import Path
from typing import cast

import numpy as np

from bcid.core.messages import Flashed
from bcid.core.stream import Marker, Recording
from bcid.core.url import Url
from bcid.drivers.simulator.driver import SimulatorDriver

CAP = "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8"
CLASSES = {"other": ["other"], "target": ["target"]}


def watching(address: str, seconds: float = 90, interval: float = 0.136, seed: int = 0) -> Recording:
    """A recording of the simulator at this `sim:` address, whose person waits for one flash in six."""
    driver, rng = SimulatorDriver(Url(address)), random.Random(seed)
    info, markers, last = driver.describe(), [], -1.0
    for onset in np.arange(2, seconds - 1, interval).tolist():
        is_target = onset - last > 0.5 and rng.random() < 1 / 3
        last = onset if is_target else last
        markers.append(Marker(round(onset * info.rate), "target" if is_target else "other"))
        driver.see_flash(cast(Flashed, {"t": onset, "lit": ["A"] * is_target, "watch": "A"}))
    data = next(driver.whole_blocks(round(seconds * info.rate))).data
    return Recording.of(Path("simulated"), info, data, markers)
