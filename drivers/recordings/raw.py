"""From one of MNE's Raw objects to a Recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bcid.core.channels import kind_of
from bcid.core.stream import Array, Recording, StreamInfo
from bcid.drivers.recordings import unreadable


def wrap(path: Path, raw: Any, columns: list[int], names: Sequence[str], scales: Sequence[float | None]) -> Recording:
    """`scales` turn MNE's values into microvolts. None marks a channel that is no voltage, and keeps its values."""
    factors = np.array([scale or 1.0 for scale in scales])
    calibrated = any(scales)
    kinds = [kind_of(name) if scale or not calibrated else "other" for name, scale in zip(names, scales, strict=True)]

    def read(start: int, stop: int) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.multiply(raw.get_data(columns, start, stop, verbose="error").T, factors, order="C")
        except Exception as error:
            raise unreadable(path, error) from error

    return Recording(
        path, StreamInfo.of(names, raw.info["sfreq"], kinds, calibrated=calibrated), int(raw.n_times), read
    )
