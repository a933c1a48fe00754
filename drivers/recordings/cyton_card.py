"""Reads what an OpenBCI Cyton writes to its SD card: a counter and the channels' counts, in hexadecimal."""

import re
from pathlib import Path

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.files import read_text
from bcid.core.limits import MAX_TEXT_RECORDING_BYTES
from bcid.core.stream import Recording
from bcid.drivers.recordings.counters import add_losses
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.raw import recording_of

_RATE, _MICROVOLTS_A_COUNT = 250.0, 4.5e6 / 24 / (2**23 - 1)
_ROW = re.compile(r"([0-9A-F]{2})((?:,[0-9A-F]{6}){8,16})(?:,[0-9A-F]{1,4})*,?", re.IGNORECASE)


def read(path: Path, options: ReadOptions) -> Recording:
    """The file tells neither its rate nor its gain, so the board's usual ones are taken, with a warning."""
    lines = [line.strip(" \0") for line in read_text(path, "recording", MAX_TEXT_RECORDING_BYTES).split("\n")]
    rows = [match for line in lines if (match := _ROW.fullmatch(line))]
    if not rows:
        raise BcidError(f"The recording {path} holds no samples. Record it again.")
    rows = [row for row in rows if len(row[2]) == len(rows[0][2])]  # the counter shows a damaged one as a loss
    digits = np.frombuffer(bytes.fromhex("".join(row[2] for row in rows).replace(",", "")), np.uint8)
    counts = digits.reshape(len(rows), -1, 3).astype(np.int32) @ (1 << 16, 1 << 8, 1)
    counts -= (counts >> 23) << 24
    names = [f"Ch{number + 1}" for number in range(counts.shape[1])]
    recording = recording_of(
        path, lambda start, stop: counts[start:stop], len(rows), _RATE, names, ["uV"] * len(names), options,
        resolutions=_MICROVOLTS_A_COUNT,
    )  # fmt: skip
    add_losses(recording, np.array([int(row[1], 16) for row in rows]))
    if not options.rate:
        recording.warnings.append(
            f"{path} is from a Cyton's SD card, and is read at 250 Hz and a gain of 24. For another rate, pass --rate."
        )
    return recording
