"""Finds channels that carry no signal at all: flat, railed, or not numbers."""

from typing import Literal

import numpy as np

from bcid.core.protocol import ChannelFault
from bcid.core.stream import Array, StreamInfo
from bcid.decoders.signal.clipping import ClippingDetector
from bcid.decoders.signal.filters import Linger, Lookback
from bcid.decoders.signal.framing import Frames

FLAT, RAILED, NON_FINITE = 1, 2, 3
FAULT_NAMES: tuple[Literal[""] | ChannelFault, ...] = ("", "flat", "railed", "non-finite")

# A dying electrode looks like a perfect ERD, so flatness must be noticed sooner than any dwell time ends.
_FLAT_STEPS = 3
_QUIET_FLAT_STEPS = 12  # a resting muscle or eye on a coarse ADC may hold one value for a while
_FLAT_MICROVOLTS = 0.1
_RAIL_MICROVOLTS = 3000.0  # flat so far from zero, a channel is taken to sit on a rail that the source did not state
_RAIL_MARGIN = 0.0005  # share of the amplifier's range within which a value counts as on the rail
_RESAMPLER_STEPS = 4  # for so long, a fault is still inside the resampling kernel


class FaultDetector:
    """Gives each channel of each step a fault code."""

    def __init__(self, info: StreamInfo) -> None:
        self._floor = _FLAT_MICROVOLTS if info.calibrated else 0.0
        self._far = _RAIL_MICROVOLTS if info.calibrated else np.inf
        self._needed = np.where(np.array(info.kinds) == "eeg", _FLAT_STEPS, _QUIET_FLAT_STEPS)
        self._rails = None
        self._clipping: list[ClippingDetector] = []
        if info.rails:
            low, high = np.array(info.rails).T
            self._rails = low + _RAIL_MARGIN * (high - low), high - _RAIL_MARGIN * (high - low)
            limits = np.transpose(self._rails)
            self._clipping = [ClippingDetector(emg, tuple(limits[emg]), info.rate) for emg in info.of_kind("emg")]
        self._still = Lookback(_QUIET_FLAT_STEPS - 1)
        self._linger = Linger(_RESAMPLER_STEPS)
        self._watching = False

    def __call__(self, frames: Frames) -> Array | None:
        """(steps, channels) indices into FAULT_NAMES, or None when all is well."""
        spread = frames.high - frames.low
        railed = (frames.low <= self._rails[0]) | (frames.high >= self._rails[1]) if self._rails else None
        if not self._watching:
            all_move = np.minimum.reduce(spread, axis=None) > self._floor
            if all_move and (railed is None or not railed.any()):
                return None
            self._still(np.zeros((_QUIET_FLAT_STEPS, spread.shape[1]), bool))
        still = self._still.windows(spread <= self._floor)
        flat = np.where(self._needed == _FLAT_STEPS, still[..., -_FLAT_STEPS:].all(axis=-1), still.all(axis=-1))
        codes = np.where(flat, np.where(np.abs(frames.high) > self._far, RAILED, FLAT), 0).astype(np.uint8)
        if railed is not None:
            for detector in self._clipping:  # a strong contraction may touch the rails
                railed[:, detector.column] = detector(frames, railed[:, detector.column])
            codes[railed] = RAILED
        codes[np.isnan(spread)] = NON_FINITE
        codes = self._linger(codes)
        self._watching = self._linger.active or bool(still[-1, :, -1].any())
        self._watching |= any(detector.watching for detector in self._clipping)
        return codes if codes.any() else None
