"""The options' scores: a test by betting, which holds whenever it is stopped (Ville 1939)."""

import random

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.selection.question import Question

_HOPELESS = 0.05  # an attentive person's score ever falls this low with a chance of at most this much


class Ballot:
    """Each option holds a stake, which each round multiplies by the factor of that option's action.

    If the signal does not depend on the coin, every factor has a mean of 1. All stakes together then ever reach 1 with
    no more chance than the sum that was put in, which is the question's `error`.
    """

    def __init__(self, question: Question, hypotheses: Array) -> None:
        """`hypotheses` are the (hypotheses,) weights of `Panel.hypotheses`; each keeps a stake of its own."""
        self._question = question
        self._shares = np.outer(hypotheses, question.priors)  # (hypotheses, options)
        self._stakes = question.stake * self._shares
        self._scores = np.ones_like(self._shares)  # the products of the factors alone
        self._shortfall_at_start = self._log_shortfall()

    @property
    def belief(self) -> Array:
        """(options,) probabilities."""
        stakes = self._stakes.sum(axis=0)
        return stakes / stakes.sum()

    def deal(self, chances: Array, coin: random.Random) -> Array:
        """(options,) the number of each option's action in the next round, given the (actions,) `chances`.

        The options lie around a wheel, each as wide as its belief, and the actions around another that is spun. So
        each option gets each action with exactly that action's chance, and each action about that share of the belief.
        """
        belief = self.belief
        middles = (np.cumsum(belief) - belief / 2 + coin.random()) % 1
        return np.searchsorted(np.cumsum(chances)[:-1], middles, "right")

    def count(self, factors: Array, actions: Array) -> None:
        """Take in a round: (hypotheses, actions) `factors`, and the (options,) `actions` that `deal` gave."""
        self._stakes *= factors[:, actions]
        self._scores = np.minimum(self._scores * factors[:, actions], 1e100)

    def top_up(self, seconds: float) -> None:
        """Stake what has come due in this time."""
        self._stakes += self._question.inflow * seconds * self._shares

    def _log_shortfall(self) -> float:
        """The logarithm of the factor that the leading option still needs."""
        stakes, error = self._stakes.sum(axis=0), self._question.error
        lead = float(stakes.max())
        others = max(float(stakes.sum()) - lead, 1e-300)
        shortfall = (1 - error) / error * others / lead  # for its belief to reach 1 - error
        if not self._question.quick:
            shortfall = max(shortfall, 1 / lead)  # and for its stake to reach 1
        return float(np.log(shortfall))

    @property
    def progress(self) -> float:
        """From 0 at the start to 1 at the choice."""
        return float(np.clip(1 - self._log_shortfall() / max(self._shortfall_at_start, 0.5), 0, 1))

    def _score(self, options: slice | int) -> float:
        """The mean score of these options, under the hypotheses of some control."""
        return float(np.average(self._scores[:-1, options], weights=self._shares[:-1, options]))

    @property
    def choice(self) -> int | None:
        """The option that has won. A prior alone wins nothing."""
        leader = int(self.belief.argmax())
        return leader if self._log_shortfall() <= 0 and self._score(leader) > 1.5 else None

    @property
    def attended(self) -> bool:
        """Whether the signal has rather followed some option than none."""
        return self._score(slice(None)) > 1

    @property
    def hopeless(self) -> bool:
        """Whether the signal has shown that it follows no option that matters."""
        confirms = self._question.confirms
        options = self._question.options.index(confirms) if confirms else slice(None)
        return self._score(options) < _HOPELESS
