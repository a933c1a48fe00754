"""How the simulated sources reach the electrodes."""

import numpy as np

from bcid.core.channels import position
from bcid.core.stream import Array, StreamInfo

MOTOR_SITES = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
DEFAULT_CAP = ["Fp1", "Fp2", "F3", "Fz", "F4", *MOTOR_SITES, "P3", "Pz", "P4", "O1", "Oz", "O2", "EOG", "EMG"]


def cap(count: int) -> list[str]:
    """`count` sites, the most useful first. Past the 10-5 system they are numbered."""
    first = ["C3", "C4", "Cz", "FC3", "FC4", "CP3", "CP4", "Pz"]
    ten_ten = [row + column for row in ("F", "P", "AF", "PO") for column in "531z24678"]
    ring = ["Fpz", "FT7", "FT8", "T7", "T8", "TP7", "TP8"]
    halves = [row + f"{n}h" for row in ("FCC", "CCP", "FFC", "CPP", "AFF", "PPO") for n in range(1, 9)]
    names = list(dict.fromkeys([*first, *MOTOR_SITES, *DEFAULT_CAP[:-2], *ten_ten, *ring, *halves]))
    return names[:count] + [f"X{number}" for number in range(len(names) + 1, count + 1)]


class Head:
    """Spreads sources over a montage. A source fades with distance, as volume conduction blurs it."""

    def __init__(self, info: StreamInfo) -> None:
        self._eeg = np.array([kind == "eeg" for kind in info.kinds], float)
        self.eog = np.array([kind == "eog" for kind in info.kinds], float)
        self.emg = np.array([kind == "emg" for kind in info.kinds], float)
        plus, minus = [], []
        for number, name in enumerate(info.channels):
            first, _, second = name.partition("-")
            # A channel with no known site is put somewhere on a spiral that starts at Cz.
            spiral = 0.05 * np.sqrt(number) * np.array([np.cos(2.4 * number), np.sin(2.4 * number)])
            plus.append(position(first) or spiral)
            minus.append(position(second) or (9.0, 9.0))
        self._plus, self._minus = np.array(plus), np.array(minus)

    def spread(self, centre: str | tuple[float, float], width: float) -> Array:
        """(channels,) each one's gain for a source, exp(-distance² / 2 width²). Units are those of `position`."""
        point = np.array(position(centre) if isinstance(centre, str) else centre)
        plus, minus = (np.exp(-((ends - point) ** 2).sum(1) / (2 * width**2)) for ends in (self._plus, self._minus))
        return (plus - minus) * self._eeg
