"""The decoders that judge a question together: which actions they tell apart, and how well."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import ndtri, softmax

from bcid.core.protocol import REST, STEP_SECONDS, Movement
from bcid.core.stream import Array
from bcid.decoders.selection.parts import Part
from bcid.decoders.selection.reader import PAUSE, RoundReader, movements_of

NOTICE = 1.5  # seconds from a round's announcement to its start, at least
_TAIL = 8.0  # degrees of freedom of the noise; EEG has more outliers than a Gaussian
_LAPSES = 0.03  # the share of rounds in which an attentive person does something else
_LEAST_CHANCE = 0.1  # an action that would be asked for more rarely only confuses
_USUAL_STRENGTH, _STRENGTH_SCATTER = 0.85, 0.4  # of imagery in use, as a ratio to calibration and its logarithm's sd
_QUICK_DOUBT = 0.22  # the share of the doubt about any control that a quick question keeps
_QUANTILES = ndtri((np.arange(4) + 0.5) / 4)
_NOISE = np.random.default_rng(0).standard_normal((200, 8))


def _log_likelihoods(scores: Array, share: float, separation: float, expected: Sequence[Sequence[float]]) -> Array:
    """(..., actions) log likelihoods for scores of any shape, by Student's t.

    `expected` has, for each action, the equally likely means of its score, in units of `separation`. Noise grows as the
    sound `share` of a window falls.
    """
    columns = []
    for each in expected:
        distances = scores[..., None] - separation * np.array(each)
        densities = (1 + share * distances**2 / _TAIL) ** (-(_TAIL + 1) / 2)
        columns.append(np.log(densities.mean(axis=-1) + 1e-300))
    return np.stack(columns, axis=-1)


def _strengths(reader: RoundReader) -> Array:
    """(4,) equally likely ratios of today's d′ to the calibration's. A bet on twice the true d′ wins nothing."""
    if reader.is_body:
        return 1 + _QUANTILES * reader.relative_error
    return _USUAL_STRENGTH * np.exp(_QUANTILES * min(0.9, np.hypot(reader.relative_error, _STRENGTH_SCATTER)))


class Panel:
    """Rounds of one length, judged by one or two decoders.

    How strong each decoder is today is not known, so every round is judged under several hypotheses about that. The
    last hypothesis is that there is no control at all.
    """

    def __init__(self, readers: Sequence[RoundReader], length: float) -> None:
        self.readers, self.length = readers, length
        self.pause = NOTICE if all(reader.is_body for reader in readers) else PAUSE
        self._parts: list[tuple[int, Part]] = [
            (number, part)
            for number, reader in enumerate(readers)
            for part in reader.parts
            if part.window.least_length <= length
        ]
        self._choose_actions(self._candidate_actions())
        while self.chances.min() < _LEAST_CHANCE:
            self._choose_actions([each for n, each in enumerate(self.actions) if n != self.chances.argmin()])
        strengths = [_strengths(reader) for reader in readers]
        self._strengths = np.array(list(product(*strengths)))  # (hypotheses but the last, readers)

    def hypotheses(self, quick: bool) -> Array:
        """(hypotheses,) weights before any round.

        A strong signal seldom vanishes overnight, and a weak one may have been luck. Whoever asks a `quick` question
        vouches that the person attends, which leaves little doubt where the calibration showed control.
        """
        no_control = float(np.interp(self.bits, [0.05, 0.3, 0.9], [0.3, 0.15, 0.02]))
        if quick and any(reader.model.summary.get("control") for reader in self.readers):
            no_control *= _QUICK_DOUBT
        count = len(self._strengths)
        return np.append(np.full(count, (1 - no_control) / count), no_control)

    def _candidate_actions(self) -> list[str]:
        actions = list(dict.fromkeys(name for reader in self.readers for name in reader.model.classes))
        models = [reader.model for reader in self.readers]
        for reader in self.readers:
            if reader.model.kind != "switch":
                continue
            foreign = [action for action in actions if action not in reader.model.classes]
            if any(reader.expected_scores(action, models) == (1,) for action in foreign):
                actions.remove("press")  # a hand presses the switch too, and says more
        return actions

    def _choose_actions(self, actions: list[str]) -> None:
        """Find how often to ask for each, so that a round tells most (Blahut 1972; Arimoto 1972)."""
        models = [reader.model for reader in self.readers]
        self.actions = actions
        self._expected = [[reader.expected_scores(action, models) for action in actions] for reader in self.readers]
        log_likelihoods = np.zeros((len(_NOISE), len(actions), len(actions)))  # (draws, action done, action considered)
        for column, (number, part) in enumerate(self._parts):
            expected = self._expected[number]
            done = np.column_stack([np.resize(each, len(_NOISE)) for each in expected])
            scores = part.separation * done + _NOISE[:, [column % _NOISE.shape[1]]]
            log_likelihoods += _log_likelihoods(scores, 1.0, part.separation, expected)
        self.chances = np.full(len(actions), 1 / len(actions))
        iterations = 30 if len(actions) > 2 else 1  # two actions are asked for equally often
        for _ in range(iterations):
            gains = np.log(np.diagonal(self._factors(log_likelihoods), axis1=1, axis2=2)).mean(axis=0)
            if len(actions) > 2:
                self.chances = _at_most_half(softmax(np.log(self.chances + 1e-12) + gains / max(gains.max(), 0.1)))
        self.bits = max(0.0, float(self.chances @ gains / np.log(2)))

    def _factors(self, log_likelihoods: Array) -> Array:
        """(..., actions): each one's posterior over its chance. Their mean over the coin is 1, whatever the signal."""
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=-1, keepdims=True))
        return (1 - _LAPSES) * likelihoods / (likelihoods @ self.chances)[..., None] + _LAPSES

    @property
    def bits_per_second(self) -> float:
        """What the calibration promises; `bits` is the information in one round."""
        return self.bits / (self.length + self.pause)

    @property
    def movements(self) -> dict[str, Movement]:
        """For each action whose movement is known."""
        known = {name: each for reader in self.readers for name, each in movements_of(reader.model).items()}
        return {action: known[action] for action in self.actions if action in known and action != REST}

    def read_by(self, start: float) -> float:
        """The time up to which signal is needed to judge a round that begins at `start`."""
        return max(part.window.step_range(start, start + self.length)[1] for _, part in self._parts) * STEP_SECONDS

    def judge(self, start: float) -> Array | None:
        """(hypotheses, actions) factors for the round that began at `start`; None if it holds no evidence.

        It is not told which option was to do what.
        """
        log_likelihoods = np.zeros((len(self._strengths), len(self.actions)))
        has_evidence = False
        for number, part in self._parts:
            expected = self._expected[number]
            mean = float(self.chances @ [np.mean(each) for each in expected])
            variance = float(self.chances @ [np.mean((np.array(each) - mean) ** 2) for each in expected])
            if found := self.readers[number].read_round(part, start, start + self.length, mean, variance):
                score, share = found
                has_evidence = True
                for strength in set(self._strengths[:, number]):
                    # A weaker day draws the actions together around their mean, which is what `Part` follows.
                    drawn = [[mean + strength * (value - mean) for value in each] for each in expected]
                    rows = self._strengths[:, number] == strength
                    log_likelihoods[rows] += _log_likelihoods(np.array(score), share, part.separation, drawn)
        if not has_evidence:
            return None
        without_control = np.ones(len(self.actions))
        return np.vstack([self._factors(log_likelihoods), without_control])


def _at_most_half(chances: Array) -> Array:
    """No action is asked for in over half of the rounds, so that two options never get the same."""
    if chances.max() <= 0.5:
        return chances
    return np.where(chances == chances.max(), 0.5, chances * 0.5 / (1 - chances.max()))


def best_panel(readers: Sequence[RoundReader]) -> Panel:
    """The panel that answers fastest: a muscle or eye switch alone, or the best brain switch with the best erd."""

    def fastest(panels: Sequence[Panel]) -> Panel:
        return max(panels, key=lambda panel: panel.bits_per_second)

    def team(*members: RoundReader) -> Panel:
        lengths = [each for each in members[0].lengths if all(each in member.lengths for member in members)]
        return fastest([Panel(members, length) for length in lengths])

    panels = [team(reader) for reader in readers if reader.is_body]
    brain_readers = []
    for kind in ("switch", "erd"):
        of_kind = [reader for reader in readers if reader.model.kind == kind and not reader.is_body]
        if of_kind:
            brain_readers.append(max(of_kind, key=lambda reader: sum(part.separation**2 for part in reader.parts)))
    if brain_readers:
        panels.append(team(*brain_readers))
    return fastest(panels)
