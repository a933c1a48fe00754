"""The arousal decoder as it runs live. `training` lists its model's arrays."""

from collections.abc import Mapping
from typing import ClassVar

from bcid.core.stream import Array
from bcid.decoders.base import Decoder, Setting, Steps
from bcid.decoders.signal.filters import BandPowers, RunningMean
from bcid.decoders.triggers import AlertTrigger, timing

ALPHA_BAND = (8.0, 13.0)  # Hz
WINDOW = 2.0  # seconds
SMOOTHING = 4.0  # seconds


class ArousalDecoder(Decoder):
    """The CII is 0 at the calibration's mean alert state, and 1 at its mean drowsy one. It may go beyond both."""

    trigger = AlertTrigger
    specs: ClassVar[Mapping[str, Setting]] = timing(0.7, 5.0, 5.0) | {
        "hysteresis": Setting(0.3, 0, 10, "The all-clear needs the CII this far below the threshold"),
    }
    vetoed_by = ("muscle", "knock")  # drowsy people blink a lot, and an alert must still get through
    settling = WINDOW + 0.3

    def restart(self) -> None:
        arrays = self.model.arrays
        self._powers = BandPowers(arrays["band"][None], arrays["filters"][None], WINDOW)
        self._smooth = RunningMean(SMOOTHING)

    def process(self, steps: Steps) -> Array:
        arrays = self.model.arrays
        return self._smooth(self._powers(steps.signal) @ arrays["weights"] + arrays["offset"], steps.frozen)
