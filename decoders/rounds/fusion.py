"""Evidence fusion: how one or two decoders judge a round together, and which actions the rounds should ask for.

Each epoch of each decoder gives a score. Under an action a, it scatters around d′ × m_a, where m_a is that action's
expected score. The epochs count as independent, so their likelihoods multiply to f_a. If action a is assigned with the
probability p_a, its e-value is

    e_a = (1 − λ) × f_a / Σ_b p_b f_b + λ

where λ is the share of lapses. Whatever the signal, Σ_a p_a e_a = 1.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import ndtri, softmax

from bcid.core.protocol import REST, STEP_SECONDS, Movement
from bcid.core.stream import Array
from bcid.decoders.rounds.epochs import Epoch
from bcid.decoders.rounds.reader import PAUSE, RoundReader, movements_of

NOTICE = 1.5  # the least seconds from a round's announcement to its start, in which the person finds their mark
_DEGREES_OF_FREEDOM = 8.0  # of the scores' noise, since EEG has more outliers than a Gaussian
_LAPSES = 0.03  # the share of rounds in which an attentive person does something else
_LEAST_PROBABILITY = 0.1  # an action that would be asked for more rarely only confuses
_BLAHUT_ITERATIONS = 30
_QUANTILES = ndtri((np.arange(4) + 0.5) / 4)  # four equally likely values of a standard Gaussian
_NOISE = np.random.default_rng(0).standard_normal((200, 8))  # (draws, epochs), to work out a round's information

# These were set on the reference recordings.
_USUAL_STRENGTH = 0.85  # imagery's d′ in use, as a ratio to that of the calibration
_STRENGTH_SCATTER, _MOST_SCATTER = 0.4, 0.9  # the standard deviation of that ratio's logarithm
_NO_CONTROL_BY_BITS = ((0.05, 0.3, 0.9), (0.3, 0.15, 0.02))  # bits in a round, and the probability of no control today
_QUICK_DOUBT = 0.22  # the share of that probability which a quick question keeps


def _log_likelihoods(scores: Array, clean_share: float, d_prime: float, expected: Sequence[Sequence[float]]) -> Array:
    """(..., actions) log likelihoods for scores of any shape, by Student's t with a variance of 1 / `clean_share`.

    `expected` has, for each action, the equally likely means of its score, in units of `d_prime`.
    """
    columns = []
    for means in expected:
        distances = scores[..., None] - d_prime * np.array(means)
        densities = (1 + clean_share * distances**2 / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
        columns.append(np.log(densities.mean(axis=-1) + 1e-300))
    return np.stack(columns, axis=-1)


def _strengths(reader: RoundReader) -> Array:
    """(4,) equally likely ratios of today's d′ to the calibration's. Assuming twice the true d′ gains no evidence."""
    if reader.is_body:
        return 1 + _QUANTILES * reader.relative_error
    return _USUAL_STRENGTH * np.exp(_QUANTILES * min(_MOST_SCATTER, np.hypot(reader.relative_error, _STRENGTH_SCATTER)))


class Fusion:
    """Judges rounds of one length. Each decoder's strength today is unknown, so it does so under several hypotheses."""

    def __init__(self, readers: Sequence[RoundReader], length: float) -> None:
        self.readers, self.length = readers, length
        self.pause = NOTICE if all(reader.is_body for reader in readers) else PAUSE
        self._epochs: list[tuple[int, Epoch]] = [
            (number, epoch)
            for number, reader in enumerate(readers)
            for epoch in reader.epochs
            if epoch.window.least_length <= length
        ]
        self._weigh_actions(self._candidate_actions())
        while self.probabilities.min() < _LEAST_PROBABILITY:
            self._weigh_actions([each for n, each in enumerate(self.actions) if n != self.probabilities.argmin()])
        self._strengths = np.array(list(product(*map(_strengths, readers))))  # (hypotheses, readers)

    def hypotheses(self, quick: bool) -> Array:
        """(hypotheses,) prior probabilities. What they leave of 1 is that of no control.

        A strong signal seldom vanishes overnight, and a weak one may have been luck. Whoever asks a `quick` question
        vouches that the person attends, which leaves little doubt where the calibration showed control.
        """
        no_control = float(np.interp(self.bits, *_NO_CONTROL_BY_BITS))
        if quick and any(reader.model.summary.get("control") for reader in self.readers):
            no_control *= _QUICK_DOUBT
        return np.full(len(self._strengths), (1 - no_control) / len(self._strengths))

    def _candidate_actions(self) -> list[str]:
        actions = list(dict.fromkeys(name for reader in self.readers for name in reader.model.classes))
        models = [reader.model for reader in self.readers]
        for reader in self.readers:
            if reader.model.kind != "switch":
                continue
            foreign = [action for action in actions if action not in reader.model.classes]
            if any(reader.expected_scores(action, models) == (1,) for action in foreign):
                actions.remove("press")  # imagining one hand works the switch too, and says more
        return actions

    def _weigh_actions(self, actions: list[str]) -> None:
        """Set the `probabilities` with which a round tells most, and the `bits` that it then tells.

        That is the capacity of a channel, found by the iteration of Blahut (1972) and Arimoto (1972): each probability
        is multiplied by exp(E[log e_a | a]), and all are normalised. Here the step is scaled to the largest of these.
        """
        models = [reader.model for reader in self.readers]
        self.actions = actions
        self._expected = [[reader.expected_scores(action, models) for action in actions] for reader in self.readers]
        log_likelihoods = np.zeros((len(_NOISE), len(actions), len(actions)))  # (draws, action done, action considered)
        for column, (number, epoch) in enumerate(self._epochs):
            expected = self._expected[number]
            done = np.column_stack([np.resize(each, len(_NOISE)) for each in expected])
            scores = epoch.d_prime * done + _NOISE[:, [column % _NOISE.shape[1]]]
            log_likelihoods += _log_likelihoods(scores, 1.0, epoch.d_prime, expected)
        self.probabilities = np.full(len(actions), 1 / len(actions))
        for _ in range(_BLAHUT_ITERATIONS if len(actions) > 2 else 1):
            gains = np.log(np.diagonal(self._e_values(log_likelihoods), axis1=1, axis2=2)).mean(axis=0)
            if len(actions) > 2:  # two actions are asked for equally often
                stepped = np.log(self.probabilities + 1e-12) + gains / max(gains.max(), 0.1)
                self.probabilities = _at_most_half(softmax(stepped))
        self.bits = max(0.0, float(self.probabilities @ gains / np.log(2)))

    def _e_values(self, log_likelihoods: Array) -> Array:
        """From (..., actions) to the same shape, by the module's formula."""
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=-1, keepdims=True))
        return (1 - _LAPSES) * likelihoods / (likelihoods @ self.probabilities)[..., None] + _LAPSES

    @property
    def bits_per_second(self) -> float:
        """What the calibration promises."""
        return self.bits / (self.length + self.pause)

    @property
    def movements(self) -> dict[str, Movement]:
        """For each action whose movement is known."""
        known = {name: each for reader in self.readers for name, each in movements_of(reader.model).items()}
        return {action: known[action] for action in self.actions if action in known and action != REST}

    def read_by(self, start: float) -> float:
        """The time up to which signal is needed to judge a round that begins at `start`."""
        return max(epoch.window.step_range(start, start + self.length)[1] for _, epoch in self._epochs) * STEP_SECONDS

    def judge(self, start: float) -> Array | None:
        """(hypotheses, actions) e-values for the round that began at `start`; None if too little signal was clean.

        It is not told which option was to do what, as the bound on wrong answers requires.
        """
        log_likelihoods = np.zeros((len(self._strengths), len(self.actions)))
        has_evidence = False
        for number, epoch in self._epochs:
            expected = self._expected[number]
            mean = float(self.probabilities @ [np.mean(each) for each in expected])
            variance = float(self.probabilities @ [np.mean((np.array(each) - mean) ** 2) for each in expected])
            if found := self.readers[number].read_round(epoch, start, start + self.length, mean, variance):
                score, clean_share = found
                has_evidence = True
                for strength in set(self._strengths[:, number]):
                    # On a weaker day the actions lie closer to their mean, which is the level that `Epoch` follows.
                    scaled = [[mean + strength * (value - mean) for value in each] for each in expected]
                    rows = self._strengths[:, number] == strength
                    log_likelihoods[rows] += _log_likelihoods(np.array(score), clean_share, epoch.d_prime, scaled)
        return self._e_values(log_likelihoods) if has_evidence else None


def _at_most_half(probabilities: Array) -> Array:
    """No action is asked for in over half of the rounds, so that two equally likely options never get the same."""
    most = probabilities.max()
    return probabilities if most <= 0.5 else np.where(probabilities == most, 0.5, probabilities * 0.5 / (1 - most))


def fastest_fusion(readers: Sequence[RoundReader]) -> Fusion:
    """A muscle or eye switch alone, or the best brain switch with the best two-class decoder, at its best length."""
    teams = [[reader] for reader in readers if reader.is_body]
    switches = [reader for reader in readers if reader.model.kind == "switch" and not reader.is_body]
    two_class = [reader for reader in readers if reader.model.kind != "switch"]
    if switches or two_class:
        teams.append([max(group, key=lambda reader: reader.d_prime) for group in (switches, two_class) if group])
    fusions = (
        Fusion(team, length)
        for team in teams
        for length in team[0].lengths
        if all(length in reader.lengths for reader in team)
    )
    return max(fusions, key=lambda fusion: fusion.bits_per_second)
