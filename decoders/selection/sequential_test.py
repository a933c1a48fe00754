"""The sequential test that adds up a question's evidence, and says when it is enough for a choice.

It keeps two numbers for each option i. With the prior π_i, and each trial's likelihood ratio L_i and e-value e_i:

    posterior    P_i ∝ π_i × Π L_i      which option is wanted, if the model of the signal is right
    e-process    E_i = α_i × Π e_i      whether the signal follows that option at all, whatever the model

The leading option is chosen once P_i ≥ 1 − error and, unless the question is quick, E_i ≥ 1.

If the signal does not depend on the trials' random assignment, every e-value has a mean of 1, so Σ E_i is a test
martingale. By Ville's inequality it ever reaches 1 with a probability of at most Σ α_i, however long the question
goes on (Ville 1939; Ramdas, Grünwald, Vovk and Shafer 2023, "Game-theoretic statistics and safe anytime-valid
inference"). That bounds the answers of a person who takes no notice. It says nothing of a wrong model of one who does.
"""

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.selection.paradigm import Evidence
from bcid.decoders.selection.question import Question

_LEAST_SUPPORT = 1.5  # the product of e-values that a choice needs, so that a lopsided prior never decides alone
_HOPELESS_SUPPORT = 0.05  # an attentive person's product ever falls this low with at most this probability
_LEAST_DISTANCE = 0.5  # nats; progress would jump about if a question began nearer than this to its choice
_LARGEST = 1e100  # products are capped, since they would overflow in a long question


class SequentialTest:
    """Both numbers are kept under each of a paradigm's hypotheses, and under that of no control, and then added up.

    The arrays are (hypotheses + 1, options). Under no control, the last row, no trial is evidence of anything.
    """

    def __init__(self, question: Question, hypotheses: Array) -> None:
        """`hypotheses` are those of `Paradigm.hypotheses`."""
        self._question = question
        weights = np.append(hypotheses, 1 - hypotheses.sum())
        self._priors, self._alphas = np.outer(weights, question.priors), np.outer(weights, question.alphas)
        self._posterior = (1 - question.late_share) * self._priors  # not normalised
        self._e_process = (1 - question.late_share) * self._alphas
        self._products = np.ones_like(self._priors)  # of the e-values alone
        self._distance_at_start = self._distance()

    @property
    def posterior(self) -> Array:
        """(options,) probabilities."""
        by_option = self._posterior.sum(axis=0)
        return by_option / by_option.sum()

    def update(self, evidence: Evidence) -> None:
        """Multiply in one trial's evidence."""
        self._posterior[:-1] *= evidence.likelihood_ratios
        self._e_process[:-1] *= evidence.e_values
        self._products[:-1] = np.minimum(self._products[:-1] * evidence.e_values, _LARGEST)
        if (largest := self._posterior.max()) > _LARGEST:
            self._posterior /= largest / _LARGEST

    def change_hypotheses(self, hypotheses: Array) -> None:
        """Go on under another paradigm. Each option keeps its posterior and its e-process, so the bound holds on."""
        weights = np.append(hypotheses, 1 - hypotheses.sum())
        products = np.average(self._products, axis=0, weights=self._priors)
        self._posterior, self._e_process, self._priors, self._alphas = (
            np.outer(weights, each.sum(axis=0))
            for each in (self._posterior, self._e_process, self._priors, self._alphas)
        )
        self._products = np.tile(products, (len(weights), 1))

    def pass_time(self, seconds: float) -> None:
        """Add the part of the question's `late_share` that falls in this time. It starts afresh, with no evidence."""
        share = self._question.late_share * seconds / self._question.timeout
        self._posterior += share * self._priors
        self._e_process += share * self._alphas

    def _distance(self) -> float:
        """The logarithm of the factor that the leading option still needs to be chosen."""
        posterior, error = self.posterior, self._question.error
        leader = posterior.argmax()
        factor = (1 - error) / error * max(1 - posterior[leader], 1 / _LARGEST) / posterior[leader]
        if not self._question.quick:
            factor = max(factor, 1 / self._e_process[:, leader].sum())
        return float(np.log(factor))

    @property
    def progress(self) -> float:
        """From 0 at the start to 1 at the choice."""
        return float(np.clip(1 - self._distance() / max(self._distance_at_start, _LEAST_DISTANCE), 0, 1))

    def _support(self, options: slice | list[int]) -> float:
        """The product of the e-values, averaged over these options and over the hypotheses of some control."""
        return float(np.average(self._products[:-1, options], weights=self._priors[:-1, options]))

    @property
    def choice(self) -> int | None:
        """The number of the option that the stopping rule has chosen, if any."""
        leader = int(self.posterior.argmax())
        return leader if self._distance() <= 0 and self._support([leader]) > _LEAST_SUPPORT else None

    @property
    def attention(self) -> float:
        """The e-value of the whole question so far, Σ π_i Π e_i: evidence that the signal follows any option at all.

        For somebody who takes no notice its mean is 1, wherever the question stops. So those of several questions
        multiply to a test martingale again.
        """
        return self._support(slice(None))

    @property
    def hopeless(self) -> bool:
        """Whether the evidence says that the signal follows no option that is worth waiting for."""
        awaited = [self._question.options.index(option) for option in self._question.awaited]
        return self._support(awaited or slice(None)) < _HOPELESS_SUPPORT
