"""How fast a person will choose by flashes, from the d′ of one flash."""

import math

import numpy as np

from bcid.decoders.flashes.queue import READING_SECONDS
from bcid.decoders.flashes.schedule import dark_flashes, group_count

_LAST_RESPONSE_SECONDS = 0.7
_LATER_SHARE = 0.85  # of the held-out d′ is to be expected later on
_ERROR = 0.05
_NODES = 32
_OVERHEAD_NATS = 0.7  # the last flash overshoots, and the signal's strength has to be found out


def nats_per_second(d_prime: float, interval: float) -> float:
    """The mean growth of the wanted option's log e-process.

    For a flash in which it is free to light, that is the mutual information between its lighting and the score:
    p E[ln(L / M) | lit] + (1 − p) E[ln(1 / M) | dark], with M = p L + 1 − p.
    """
    p, d_prime = 1 / group_count(interval), max(d_prime, 0.01)
    noise, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    lit, dark = (np.exp(d_prime * (noise + mean - d_prime / 2)) for mean in (d_prime, 0.0))
    gains = p * np.log(lit / (p * lit + 1 - p)) - (1 - p) * np.log(p * dark + 1 - p)
    free_share = 1 / (1 + p * dark_flashes(interval))
    return float(np.average(gains, weights=weights)) * free_share / interval


def expected_seconds(d_prime: float, interval: float, options: int) -> float:
    """The mean time of a proven answer, with the time to read the options. `d_prime` is the calibration's."""
    nats = math.log(options / _ERROR) + _OVERHEAD_NATS
    return READING_SECONDS + nats / nats_per_second(_LATER_SHARE * d_prime, interval) + _LAST_RESPONSE_SECONDS
