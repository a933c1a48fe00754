"""The switches as they run live. `auto`, `svm` and `body` list the arrays of their models."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy.signal import firwin
from scipy.special import expit

from bcid.core.stream import Array
from bcid.decoders.base import Decoder, Setting, Steps
from bcid.decoders.model import Model
from bcid.decoders.signal.artifacts import EYE_BAND, MuscleLevel
from bcid.decoders.signal.filters import (
    RATE,
    SAMPLES_PER_STEP,
    TINY,
    BandPowers,
    LogPower,
    Lookback,
    RunningMean,
    band_pass,
    duration_in_steps,
)
from bcid.decoders.switch.noise import NoiseFollower
from bcid.decoders.triggers import PATTERN, SwitchTrigger, timing

SVM_BANDS = [(low, low + 2) for low in range(6, 35)]
_SVM_FIR_ORDER = 20
_BASELINE_SECONDS = 8.0  # for a model that does not give its own
_LONGEST_LAG = 10.0
_COMMON = PATTERN | {"confirm": Setting(0, 0, 60, "Most false presses an hour: each is confirmed in rounds; 0: off")}


class _Switch(Decoder):
    trigger = SwitchTrigger


class SwitchDecoder(_Switch):
    """A weighted sum of log powers, less its slow baseline, accumulated over time.

    A model has one stage, or several that follow each other, such as an ERD and its rebound. They are evenly spaced
    over `lag` seconds, and each is delayed to meet the last. The output is in standard deviations of its own noise;
    if the model has `usual_move`, it stays so when the noise grows.
    """

    specs: ClassVar[Mapping[str, Setting]] = timing(2.5, 0.12, 2.0) | _COMMON
    trust_after_loss = 0.95  # bridged samples let a few more false presses through, which 5% less output offsets

    def __init__(self, model: Model, rate: float, settings: Mapping[str, float]) -> None:
        super().__init__(model, rate, settings)
        self._noise = NoiseFollower(float(model.arrays["usual_move"])) if "usual_move" in model.arrays else None

    def restart(self) -> None:
        if self._noise:
            self._noise.restart()
        arrays = self.model.arrays
        self._powers = BandPowers(arrays["bands"], arrays["filters"], 1.0)
        self._weights = arrays["weights"]  # (features, stages)
        delays = np.linspace(min(float(arrays["lag"]), _LONGEST_LAG), 0, self._weights.shape[1])
        self._lags = [Lookback(duration_in_steps(float(delay))) for delay in delays[:-1]]
        # The baseline starts anew as well: an electrode that comes back may have another level, which is no press.
        self._baseline = RunningMean(float(arrays.get("baseline", _BASELINE_SECONDS)))
        self._evidence = RunningMean(float(arrays["smoothing"]), 0.0, float(arrays["smoothing"]))

    def process(self, steps: Steps) -> Array:
        stages = self._powers(steps.signal) @ self._weights
        stages -= self._baseline(stages, steps.frozen)
        if steps.frozen is not None:
            stages[steps.frozen] = 0
        total = stages[:, -1]
        for number, lag in enumerate(self._lags):
            total = total + lag(stages[:, number])[: len(stages)]
        evidence = self._evidence(total, steps.frozen)
        return self._noise(evidence, steps.frozen) if self._noise else evidence


class SvmFeatures:
    """The 29 log band powers of one derivation (Solis-Escalante et al., 2.2.2)."""

    def __init__(self, derivation: Array) -> None:
        """`derivation` is the (channels,) weights of a spatial filter."""
        self._derivation = derivation[:, None]
        self._taps = np.array([firwin(_SVM_FIR_ORDER + 1, band, pass_zero=False, fs=RATE) for band in SVM_BANDS]).T
        self._offset_filter = band_pass((2.0, 45.0), 2)  # so short a FIR filter would let an electrode's offset through
        self._history, self._power = Lookback(_SVM_FIR_ORDER), LogPower(1.0)

    def __call__(self, signal: Array) -> Array:
        """From (steps × 4, channels) in µV to (steps, bands) log µV² over the last second."""
        derived = self._offset_filter(signal @ self._derivation)[:, 0]
        return self._power(self._history.windows(derived) @ self._taps)


class SvmDecoder(_Switch):
    """The probability of ERD, of rebound, or their product, each from an SVM with a Gaussian kernel."""

    specs: ClassVar[Mapping[str, Setting]] = timing(0.5, 0.4, 1.6) | _COMMON

    def restart(self) -> None:
        self._features = SvmFeatures(self.model.arrays["derivation"])
        self._lag = Lookback(duration_in_steps(min(float(self.model.arrays["lag"]), _LONGEST_LAG)))

    def process(self, steps: Steps) -> Array:
        arrays = self.model.arrays
        features = (self._features(steps.signal) - arrays["mean"]) / arrays["spread"]
        if "rebound_vectors" not in arrays:
            return svm_probability(arrays, "erd", features)
        rebound = svm_probability(arrays, "rebound", features)
        if "erd_vectors" not in arrays:
            return rebound
        erd = svm_probability(arrays, "erd", features)
        if steps.frozen is not None:
            erd[steps.frozen] = 0
        return self._lag(erd)[: len(features)] * rebound


def svm_probability(arrays: Mapping[str, Array], name: str, features: Array) -> Array:
    """(windows,) Platt's probabilities, from (windows, bands) standardised features and the SVM called `name`.

    p = sigmoid(slope × Σ weight × exp(-gamma ‖features - support vector‖²) + shift)
    """
    vectors = arrays[f"{name}_vectors"]
    gamma, slope, shift = arrays[f"{name}_shape"]
    distances = (features**2).sum(axis=1)[:, None] + (vectors**2).sum(axis=1) - 2 * features @ vectors.T
    return expit(slope * (np.exp(-gamma * distances) @ arrays[f"{name}_weights"]) + shift)


class _BodySwitch(_Switch):
    """The output is 0 at rest and 1 at the strength of the calibration's presses, on a log scale."""

    settling = 1.0

    def __init__(self, model: Model, rate: float, settings: Mapping[str, float]) -> None:
        super().__init__(model, rate, settings)
        self._rest, self._press = model.arrays["levels"]

    def _scaled(self, level: Array) -> Array:
        return (np.log(level + TINY) - self._rest) / (self._press - self._rest)


class EmgDecoder(_BodySwitch):
    """A muscle switch. It is not brain control."""

    specs: ClassVar[Mapping[str, Setting]] = timing(0.6, 0.24, 1.0) | _COMMON
    vetoed_by = ()
    uses_raw = True

    def restart(self) -> None:
        self._level = MuscleLevel(self.rate)

    def process(self, steps: Steps) -> Array:
        assert steps.raw is not None
        assert steps.edges is not None
        return self._scaled(self._level(steps.raw, steps.edges).mean(axis=1))


class BlinkDecoder(_BodySwitch):
    """An eye switch, for a few firm blinks in a row. An ordinary blink or two are over before the dwell time."""

    specs: ClassVar[Mapping[str, Setting]] = timing(0.7, 1.28, 1.5) | _COMMON
    vetoed_by = ()

    def restart(self) -> None:
        self._filter = band_pass((2.0, EYE_BAND[1]), 2)
        self._history = Lookback(duration_in_steps(0.16))

    def process(self, steps: Steps) -> Array:
        peaks = np.abs(self._filter(steps.signal)).reshape(-1, SAMPLES_PER_STEP * steps.signal.shape[1]).max(axis=1)
        return self._scaled(self._history.windows(peaks).max(axis=-1))
