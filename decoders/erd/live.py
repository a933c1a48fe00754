"""The two-class ERD decoders as they run live. `csp`, `spec_csp` and `tangent` train them, and list their arrays."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.base import Decoder, Setting, Steps
from bcid.decoders.erd.centre import Centre, TangentStream
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import (
    RATE,
    SAMPLES_PER_STEP,
    TINY,
    BandPowers,
    Lookback,
    MovingMean,
    RunningMean,
    band_pass,
)
from bcid.decoders.triggers import ClassTrigger, timing

CSP_ORDER = 5
SPEC_FREQUENCIES = np.arange(7, 31)
SPEC_PASS = (4.0, 45.0)  # keeps offsets and drift from leaking into the weighted frequencies
_BIAS_SECONDS, _BIAS_START_WEIGHT = 120.0, 30.0  # the drift's time constant, and the seconds that its start at 0 counts


class ErdDecoder(Decoder):
    """Equation 1 of Blankertz et al. (2007): scale × (mean of the last classifier outputs - bias)."""

    trigger = ClassTrigger
    specs: ClassVar[Mapping[str, Setting]] = timing(0.5, 0.4, 1.0) | {
        "window": Setting(1.0, 0.2, 4, "Seconds of signal behind each output"),
        "scale": Setting(1, -100, 100, "Multiplies the output"),
        "bias": Setting(0, -100, 100, "Is subtracted from the output, before scaling"),
        "average": Setting(8, 1, 100, "How many outputs are averaged"),
        "adapt": Setting(0, 0, 1, "1: follow slow drift, without labels"),
    }

    def __init__(self, model: Model, rate: float, settings: Mapping[str, float]) -> None:
        super().__init__(model, rate, settings)
        self._weights, self._offset = model.arrays["weights"], float(model.arrays["offset"])
        self._drift = RunningMean(_BIAS_SECONDS, 0.0, _BIAS_START_WEIGHT)

    def restart(self) -> None:
        self._average = MovingMean(round(self.settings["average"]))

    @abstractmethod
    def classify(self, steps: Steps) -> Array:
        """(steps,) weighted sums of the features, without the offset."""

    def process(self, steps: Steps) -> Array:
        values = self.classify(steps) + self._offset
        if self.settings["adapt"]:
            values -= self._drift(values, steps.frozen)
        return (self._average(values) - self.settings["bias"]) * self.settings["scale"]


class CspDecoder(ErdDecoder):
    """Log power of CSP components. The spatial filters come first, so that only a few signals need the band-pass."""

    def restart(self) -> None:
        super().restart()
        arrays = self.model.arrays
        self._powers = BandPowers(arrays["band"][None], arrays["filters"][None], self.settings["window"], CSP_ORDER)

    def classify(self, steps: Steps) -> Array:
        return self._powers(steps.signal).dot(self._weights)


def fourier_basis(length: int) -> Array:
    """(samples, frequencies): a window's tapered Fourier coefficients, scaled so that its length does not matter."""
    taper = np.hanning(length + 2)[1:-1, None] ** 0.5
    return taper * np.exp(-2j * np.pi * np.arange(length)[:, None] * SPEC_FREQUENCIES / RATE) / np.linalg.norm(taper)


class SpecCspDecoder(ErdDecoder):
    """Equation 7 of Tomioka et al. (2006): ln Σ_f α_f |wᵀ X_f|², for the spectrum X of each step's window."""

    def restart(self) -> None:
        super().restart()
        length = round(self.settings["window"] * RATE)
        self._filter, self._history, self._basis = band_pass(SPEC_PASS, 2), Lookback(length - 1), fourier_basis(length)

    def classify(self, steps: Steps) -> Array:
        arrays = self.model.arrays
        projected = self._filter(steps.signal @ arrays["filters"])
        windows = self._history.windows(projected)[SAMPLES_PER_STEP - 1 :: SAMPLES_PER_STEP]
        power = (windows @ self._basis.real) ** 2 + (windows @ self._basis.imag) ** 2
        return np.log((power * arrays["spectral"]).sum(axis=2) + TINY) @ self._weights


class TangentDecoder(ErdDecoder):
    """A linear classifier in the tangent space. It gives a value every fifth step, and holds it in between."""

    specs: ClassVar[Mapping[str, Setting]] = {
        **ErdDecoder.specs,
        "adapt": ErdDecoder.specs["adapt"]._replace(default=1),
    }

    def __init__(self, model: Model, rate: float, settings: Mapping[str, float]) -> None:
        super().__init__(model, rate, settings)
        self._centre = Centre(model.arrays["centre"])

    def restart(self) -> None:
        super().restart()
        arrays, self._held = self.model.arrays, np.zeros(1)
        self._passes = [band_pass((float(low), float(high))) for low, high in arrays["bands"]]
        centre = self._centre if self.settings["adapt"] else Centre(arrays["centre"])
        self._stream = TangentStream(centre, self.settings["window"])

    def classify(self, steps: Steps) -> Array:
        banded = np.stack([band(steps.signal) for band in self._passes], axis=1)
        chosen, pieces = self._stream(banded, steps.frozen, bool(self.settings["adapt"]))
        if not pieces:
            return self._held.repeat(len(banded) // SAMPLES_PER_STEP)
        values = np.concatenate([self._held, *(piece @ self._weights for piece in pieces)])
        self._held = values[-1:]
        return values[np.searchsorted(chosen, np.arange(len(banded) // SAMPLES_PER_STEP), "right")]
