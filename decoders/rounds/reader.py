"""What one decoder can tell of a round.

A model that was trained for rounds has these arrays. Any other switch or erd model is read by its ordinary output.

    round_columns      (channels,) which of the model's channels are used
    round_bands        (bands, 2) in Hz
    round_whiteners    (bands, channels, channels)
    round_windows      (epochs, 4), the fields of `Window`
    round_weights      (epochs, features), scaled so that each score has a noise of 1
    round_levels       (epochs,) the score at rest
    round_separations  (epochs,) d′
    round_uncertainty  () the standard error of the first epoch's d′
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

from bcid.core.protocol import MOVEMENTS, REST, Movement
from bcid.core.stream import Array
from bcid.decoders.model import Model
from bcid.decoders.rounds.epochs import UNREAD_SECONDS, Epoch, Window
from bcid.decoders.rounds.spectra import band_covariances, tangent_vectors
from bcid.decoders.selection.paradigm import Reader
from bcid.decoders.signal.filters import duration_in_steps
from bcid.decoders.signal.framing import DELAY
from bcid.decoders.signal.memory import SignalMemory, Stretch

SHORT_ROUND, LONG_ROUND, PAUSE = 2.0, 4.0, 2.0  # seconds, for imagery
LEAST_D_PRIME = 0.3  # assumed even where calibration found less, since it may have been unlucky
_DAY_TO_DAY = 0.25  # the scatter of d′ between days, beyond the calibration's own standard error
_IDLE_WINDOWS = 8  # the most that are read before a question
_BODY_RELATIVE_ERROR = 0.15  # of a muscle or eye switch's d′
_GUESSED_ERROR = 0.4  # of a d′ that was guessed from a model's hit rate or accuracy
_GUESSED_SHARE = 0.8  # of that d′ is assumed, since rounds are shorter than the trials of training
_BODY_SPREAD = 0.15  # of an output that is 0 at rest and 1 at a press
# For muscle and eye switches: the round's length, when it is read, and d′.
_BODY = {
    "emg": (1.0, Window(False, UNREAD_SECONDS + 0.1, 0.6), 6.0),
    "blink": (2.0, Window(False, UNREAD_SECONDS + 0.1, 1.5), 5.0),
}


def movements_of(model: Model) -> dict[str, Movement]:
    """What the person does for each class, as far as the model tells."""
    if model.kind != "switch":
        return {movement: movement for movement in MOVEMENTS if movement in model.classes}
    if model.method in _BODY:
        return {"press": "clench" if model.method == "emg" else "blink"}
    markers = sorted(model.summary.get("markers", {}).get("press", []))
    named = model.summary.get("movement") or ("hands" if markers == ["left", "right"] else " ".join(markers))
    return {"press": named} if named in MOVEMENTS else {}


class RoundReader(Reader):
    """Reads each epoch of a round as a score. It outlives questions, and so knows today's level and noise."""

    def __init__(self, name: str, model: Model, memory: SignalMemory) -> None:
        super().__init__(name, model, memory)
        self.is_body = model.kind == "switch" and model.method in _BODY
        self.lengths: tuple[float, ...] = (SHORT_ROUND, LONG_ROUND)
        self._read_until = 0  # the step up to which the signal has been looked at
        if "round_weights" in model.arrays:
            self.epochs, error = _trained_epochs(model), float(model.arrays["round_uncertainty"])
        elif self.is_body:
            length, window, d_prime = _BODY[model.method]
            d_prime = 1.0 if model.summary.get("control") is False else d_prime
            self.lengths, error = (length,), _BODY_RELATIVE_ERROR * d_prime
            self.epochs = [Epoch(window, _mean_output, d_prime, 0.0, _BODY_SPREAD)]
        else:
            self.lengths = (LONG_ROUND,) if model.kind == "switch" else self.lengths
            self.epochs, error = [_output_epoch(model)], _GUESSED_ERROR
        self.parts = self.epochs  # their name in release 0.2.0
        self.d_prime = float(np.sqrt(sum(epoch.d_prime**2 for epoch in self.epochs)))
        self.relative_error = float(np.hypot(error, _DAY_TO_DAY)) / self.d_prime

    @classmethod
    def check(cls, model: Model) -> None:
        if "round_weights" not in model.arrays:
            return
        noise = np.random.default_rng(0).normal(0, 10, (4 * duration_in_steps(10), len(model.channels)))
        memory = SignalMemory(np.arange(len(model.channels)))
        memory.add(0, noise, noise[::4, 0], None)
        reader = cls("", model, memory)
        for epoch in reader.epochs:
            window = epoch.window
            if not 0 < window.seconds <= LONG_ROUND or not UNREAD_SECONDS <= window.offset <= 2 * LONG_ROUND:
                raise ValueError("a round's window is out of bounds")
            reader.read_round(epoch, 0.0, LONG_ROUND, 0.5, 0.25)

    def expected_scores(self, action: str, others: list[Model]) -> tuple[float, ...]:
        """The equally likely means of the score under an action, in units of d′.

        `others` are the other decoders' models, which may show what this switch made of their classes.
        """
        if self.model.kind != "switch":
            return (self.model.classes.index(action) - 0.5,) if action in self.model.classes else (0.0,)
        if action in (REST, "press"):
            return (float(action == "press"),)
        movement = movements_of(self.model).get("press")
        own = self.model.summary
        if movement == action or (movement == "hands" and action in ("left", "right")):
            return (1.0,)
        for other in (model.summary for model in others):
            markers = set(other.get("markers", {}).get(action, ()))
            shared_recordings = set(other.get("recordings", ())) & set(own.get("recordings", ()))
            if markers and shared_recordings:
                for label, name in enumerate((REST, "press")):
                    if markers <= set(own.get("markers", {}).get(name, ())):
                        return (float(label),)
        return (0.0, 1.0)  # nobody knows whether it also works this switch

    def read_idle(self, until: float) -> None:
        """Learn the present level from the signal before `until` seconds in which nothing was asked."""
        stride = duration_in_steps(SHORT_ROUND)
        stops = range(duration_in_steps(until), self._read_until + stride, -stride)[:_IDLE_WINDOWS]
        for epoch in self.epochs:
            for stop in reversed(stops):
                epoch.read_idle(self.memory, stop, epoch.d_prime * self.expected_scores(REST, [])[0])
        self._read_until = max(self._read_until, duration_in_steps(until))

    def read_round(
        self, epoch: Epoch, start: float, end: float, mean: float, variance: float
    ) -> tuple[float, float] | None:
        """As `Epoch.read_round`, with the mean and variance of the actions' expected scores."""
        self._read_until = duration_in_steps(end + PAUSE)
        return epoch.read_round(self.memory, start, end, mean * epoch.d_prime, variance * epoch.d_prime**2)


def _trained_epochs(model: Model) -> list[Epoch]:
    arrays = model.arrays
    epochs: list[Epoch] = []
    names = ("round_windows", "round_weights", "round_levels", "round_separations")
    for (after_end, *times), weights, level, d_prime in zip(*(arrays[name] for name in names), strict=True):
        window = Window(bool(after_end), *map(float, times))
        score = partial(_tangent_score, arrays, weights)
        least_d_prime = 0.0 if epochs else LEAST_D_PRIME  # the first epoch is always used
        epochs.append(Epoch(window, score, max(float(d_prime), least_d_prime), float(level), spread=1.0))
    return epochs


def _tangent_score(arrays: dict[str, Array], weights: Array, stretch: Stretch) -> float:
    signal = stretch.signal[None, :, arrays["round_columns"]]
    covariances = band_covariances(signal, stretch.clean[None], arrays["round_bands"])
    return float(tangent_vectors(covariances, arrays["round_whiteners"])[0] @ weights)


def _mean_output(stretch: Stretch) -> float:
    return float(stretch.outputs[stretch.clean].mean())


def _output_epoch(model: Model) -> Epoch:
    """The outputs whose signal begins after the unread start, with d′ guessed from the figures of training."""
    summary = model.summary
    reach = model.settings.get("window", 1.0) + DELAY + float(model.arrays.get("lag", 0.0))
    if model.kind == "switch":
        first, last = min(UNREAD_SECONDS + reach, LONG_ROUND + 0.8), LONG_ROUND + 0.6
        shares = summary.get("hit_rate", 0.4), summary.get("chance_hit_rate", 0.1)
    else:
        first, last = UNREAD_SECONDS + reach + 0.2, SHORT_ROUND + 0.4  # later, as an erd's outputs are averaged
        shares = summary.get("accuracy", 0.65), 1 - summary.get("accuracy", 0.65)
    high, low = ndtri(np.clip(shares, 0.03, 0.97))
    d_prime = max(2 * LEAST_D_PRIME, _GUESSED_SHARE * float(high - low))
    return Epoch(Window(False, first, max(0.6, last - first)), _mean_output, d_prime, 0.0, None)
