"""Grades each electrode for display. The vetoes come from `faults` and `artifacts`, not from here."""

import numpy as np

from bcid.core.messages import ChannelQuality
from bcid.core.stream import Array, StreamInfo
from bcid.decoders.signal.faults import FAULT_NAMES
from bcid.decoders.signal.filters import RATE
from bcid.decoders.signal.frontend import CheckedFrames

REMEDIES = {
    "flat": "Check that the electrode and its lead are plugged in.",
    "railed": "The electrode has lost contact: put it back on, and check the reference and ground.",
    "non-finite": "The source sends values that are no numbers: restart it.",
    "mains": "Add gel or press the electrode on, and move away from power cables.",
    "drift": "Let the electrode settle for a minute; check for sweat or a tugging lead.",
    "noisy": "Add gel or press the electrode on, and relax the jaw and neck.",
}
_SECONDS = 1.0
# Bounds on the usual step between samples of EEG that is taken for µV, but is in another unit.
_STEPS_IN_UNIT = {("volts", "V"): (1e-8, 5e-4), ("millivolts", "mV"): (5e-4, 5e-2)}
_MOST_HUM, _MOST_DRIFT, _MOST_EEG_RMS = 50.0, 300.0, 150.0  # µV RMS, µV a second, µV RMS
# Seconds looked at for hum: a whole number of cycles at both 50 and 60 Hz. The band that counts as hum is about
# 1 / seconds wide, and whatever muscle lies in it is counted too, so a short look reads far too much.
_HUM_SECONDS = 0.9
# Without a scale, hum and drift are judged against the rest of the channel's own signal.
_MOST_HUM_RATIO, _MOST_DRIFT_RATIO = 4.0, 25.0


class QualityMeter:
    """Grades each channel once a second."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        t = np.arange(round(_HUM_SECONDS * info.rate)) / info.rate
        waves = [wave(2 * np.pi * hum * t) for hum in (50, 60) for wave in (np.cos, np.sin)]
        self._hum_fit = np.linalg.pinv(np.column_stack([*waves, np.ones_like(t), t]), rcond=1e-3)[:4]
        t = np.arange(round(_SECONDS * RATE)) / RATE
        waves = [wave(2 * np.pi * hum * t) for hum in (50, 60) for wave in (np.cos, np.sin)]
        self._trend = np.column_stack([t, np.ones_like(t), *waves])
        self._trend_fit = np.linalg.pinv(self._trend, rcond=1e-3)
        self._eeg = np.array(info.kinds) == "eeg"
        self._signal: list[Array] = []
        self._raw: list[Array] = []
        self._count = 0
        self.wrong_unit = ""  # the cause and the remedy, if the channels are flat only for being in a larger unit
        self._faults = np.zeros(len(info.channels), np.uint8)

    def feed(self, checked: CheckedFrames) -> dict[str, ChannelQuality] | None:
        """Each channel's grade and measures, whenever another second is full."""
        frames = checked.frames
        if frames.fresh:
            self._signal, self._raw, self._count = [], [], 0
        self._signal.append(frames.signal)
        self._count += len(frames.signal)
        if self._count > (_SECONDS - _HUM_SECONDS - 0.05) * RATE:
            self._raw.append(frames.raw.copy())
        if checked.faults is not None:
            self._faults = np.maximum(self._faults, checked.faults.max(axis=0))
        if self._count < _SECONDS * RATE:
            return None
        report = self._grade(np.concatenate(self._signal)[-len(self._trend) :], np.concatenate(self._raw))
        self._signal, self._raw, self._count = [], [], 0
        self._faults[:] = 0
        return report

    def _describe_unit(self, raw: Array) -> str:
        """A dead input holds one value. One in volts goes on moving, a million times too little."""
        electrodes = self._info.of_kind("eeg", "eog", "emg")
        flat = [column for column in electrodes if FAULT_NAMES[self._faults[column]] == "flat"]
        most_are_flat = len(flat) > len(electrodes) / 2
        if not (self._info.calibrated and most_are_flat) or len(raw) < 2:
            return ""
        step = np.median(np.abs(np.diff(raw[:, flat], axis=0)))
        for (word, unit), (least, most) in _STEPS_IN_UNIT.items():
            if least < step <= most:
                return f"The values look like {word}, not microvolts. Add ?unit={unit} to an LSL source's address."
        return ""

    def _grade(self, signal: Array, raw: Array) -> dict[str, ChannelQuality]:
        trend = self._trend_fit @ signal
        rms, drift = (signal - self._trend @ trend).std(axis=0), np.abs(trend[0])
        waves = (self._hum_fit @ raw[-self._hum_fit.shape[1] :]).reshape(2, 2, -1)
        hum = np.sqrt((waves**2).sum(axis=1).max(axis=0) / 2)  # a house has one of the two frequencies
        if self._info.calibrated:
            found = [hum > _MOST_HUM, drift > _MOST_DRIFT, self._eeg & (rms > _MOST_EEG_RMS)]
        else:
            found = [hum > _MOST_HUM_RATIO * rms, drift > _MOST_DRIFT_RATIO * rms, np.zeros_like(self._eeg)]
        self.wrong_unit = self._describe_unit(raw)
        grades = np.select(found, ["mains", "drift", "noisy"], "ok").tolist()
        measures = np.round([rms, hum, drift], 1).T.tolist()
        return {
            name: {"status": FAULT_NAMES[fault] or grade, "rms": values[0], "mains": values[1], "drift": values[2]}
            for name, fault, grade, values in zip(
                self._info.channels, self._faults.tolist(), grades, measures, strict=True
            )
        }
