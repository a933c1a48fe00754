"""The two-class ERD decoders as they run live."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from bcid.core.stream import Array
from bcid.decoders.base import Decoder, Setting, Steps
from bcid.decoders.model import Model
from bcid.decoders.signal.filters import BandPowers, MovingMean, RunningMean
from bcid.decoders.triggers import ClassTrigger, timing

CSP_ORDER = 5
_BIAS_SECONDS, _BIAS_START_WEIGHT = 120.0, 30.0


class ErdDecoder(Decoder):
    """Equation 1 of Blankertz et al.: scale × (mean of the last classifier outputs - bias)."""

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
    def features(self, steps: Steps) -> Array:
        """(steps, features) log powers."""

    def process(self, steps: Steps) -> Array:
        values = self.features(steps) @ self._weights + self._offset
        if self.settings["adapt"]:
            values -= self._drift(values, steps.frozen)
        return (self._average(values) - self.settings["bias"]) * self.settings["scale"]


class CspDecoder(ErdDecoder):
    """Spatial filters first, so that only a few signals pass the Butterworth filter."""

    def restart(self) -> None:
        super().restart()
        arrays = self.model.arrays
        self._powers = BandPowers(arrays["band"][None], arrays["filters"][None], self.settings["window"], CSP_ORDER)

    def features(self, steps: Steps) -> Array:
        return self._powers(steps.signal)
