"""Draws which options light in each flash.

An option that has lit within the last 0.5 s stays dark, since the response needs that long to recover. That also keeps
each option far below the three flashes a second of WCAG 2.3.1. The others are dealt into k groups, and one group is
drawn. So each lights with a probability of exactly p = 1 / k, whatever the groups are, and the groups can be chosen to
tell the likely options apart and to keep neighbours on the screen apart (Townsend et al. 2010).
"""

import math
import random
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from bcid.core.stream import Array

_RECOVERY_SECONDS = 0.5
_RARITY = 5  # in the long run, an option lights in at most one flash of so many
_NEIGHBOUR_COST = 1.0  # against a group's posterior, so it outweighs that

Places = Mapping[str, tuple[int, int]]  # each option's column and row on the screen


def dark_flashes(interval: float) -> int:
    """For how many flashes an option stays dark after it has lit."""
    return math.ceil(_RECOVERY_SECONDS / interval - 1e-9) - 1


def group_count(interval: float) -> int:
    """k. An option then lights once in k + `dark_flashes` flashes, on average.

    The longer an option must stay dark, the fewer of its flashes are left to chance, and the smaller p should be. The
    schedule's entropy H(p) / (1 + p × dark) is largest at about k = 2 + dark / 3.
    """
    dark = dark_flashes(interval)
    return max(_RARITY - dark, round(2 + dark / 3))


class Schedule:
    """`recent` holds what the last flashes lit, and lasts over questions."""

    def __init__(self, options: Sequence[str], interval: float, rng: random.Random, recent: deque[set[str]]) -> None:
        self._options, self._recent, self._groups = options, recent, group_count(interval)
        self._rng, self._shuffler = rng, np.random.default_rng(rng.getrandbits(64))
        self._neighbours: list[list[int]] = [[] for _ in options]

    def lay_out(self, places: Places) -> None:
        """Learn where the options are."""
        at = {places[option]: number for number, option in enumerate(self._options) if option in places}
        for (x, y), number in at.items():
            beside = ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1))
            self._neighbours[number] = [at[place] for place in beside if place in at]

    def draw(self, posterior: Array) -> tuple[Array, Array]:
        """Which options light, and the probability that each had of lighting. All three arrays are (options,)."""
        dark = set[str]().union(*self._recent)
        is_free = np.array([option not in dark for option in self._options])
        shuffled = self._shuffler.permutation(np.flatnonzero(is_free))
        groups, masses, shares = [-1] * len(self._options), [0.0] * self._groups, posterior.tolist()
        for number in shuffled[np.argsort(-posterior[shuffled], kind="stable")].tolist():
            costs = masses.copy()
            for neighbour in self._neighbours[number]:
                if groups[neighbour] >= 0:
                    costs[groups[neighbour]] += _NEIGHBOUR_COST
            groups[number] = group = costs.index(min(costs))
            masses[group] += shares[number] + 0.1 / len(shares)  # so that unlikely options are spread evenly too
        lit = np.array(groups) == self._rng.randrange(self._groups)
        self._recent.append({self._options[number] for number in np.flatnonzero(lit).tolist()})
        return lit, is_free / self._groups


def no_recent_flashes(interval: float) -> deque[set[str]]:
    """An empty `recent` for a `Schedule`."""
    return deque(maxlen=dark_flashes(interval))
