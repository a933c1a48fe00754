"""Triggers, which turn a decoder's continuous output into events by a threshold, dwell time and refractory period."""

import math
from collections.abc import Sequence

from bcid.core.protocol import STEP_SECONDS
from bcid.decoders.base import Setting, Trigger

_SLACK = 1e-6  # times are multiples of 40 ms, which floats do not hold exactly
_RELEASE_SHARE = 0.3  # of the threshold: the hysteresis that keeps one long rise from giving several presses


def timing(threshold: float, dwell: float, refractory: float) -> dict[str, Setting]:
    """The settings that most triggers share, with these defaults."""
    return {
        "threshold": Setting(threshold, 0, 1000, "How strong the output must be for an event"),
        "dwell": Setting(dwell, 0, 60, "Seconds that it must stay so"),
        "refractory": Setting(refractory, 0, 600, "Seconds after an event in which there is no other"),
    }


PATTERN = {
    "strict": Setting(0, 0, 1, "1: a press takes two detections in a row"),
    "gap": Setting(6, 1, 30, "Most seconds between two detections in a row"),
    "pause_after": Setting(0, 0, 10, "So many detections in a row pause or resume the switch; 0: never"),
}


class _Dwelling(Trigger):
    active = False
    _state = 0
    _since = 0.0
    _last_event = -math.inf

    def _due(self, t: float, state: int) -> bool:
        """Whether a non-zero state has lasted for the dwell time, outside the refractory period."""
        if state != self._state:
            self._state, self._since = state, t - STEP_SECONDS
        dwelt = t - self._since >= self.settings["dwell"] - _SLACK
        return bool(state) and dwelt and t - self._last_event >= self.settings["refractory"] - _SLACK

    def interrupt(self, *, brief: bool = False) -> None:
        self._state, self.active = 0, False


class ClassTrigger(_Dwelling):
    """Emits a class once |output| has been over the threshold for the dwell time, and again each refractory period.

    The two times are the command activation term and the command relaxation term of Krepki et al. (2007, 3.6).
    """

    def step(self, t: float, value: float) -> Sequence[str]:
        threshold = self.settings["threshold"] * (1 + self.raised_by)
        state = 0
        if abs(value) > threshold:
            state = 1 if value > 0 else -1
        if state != self._state:
            self.active = False
        if not self._due(t, state):
            return ()
        self._last_event, self.active = t, True
        return (self.classes[1 if state > 0 else 0],)


class SwitchTrigger(_Dwelling):
    """One press for each rise of the output, and the repeated pattern that strict mode and pausing use."""

    _released = False  # a switch that starts out high was not pressed by anybody
    _in_a_row = 0

    @property
    def release_level(self) -> float:
        """The output must fall below this before the switch can press again."""
        return _RELEASE_SHARE * self.settings["threshold"]

    def step(self, t: float, value: float) -> Sequence[str]:
        threshold = self.settings["threshold"] * (1 + self.raised_by)
        if value < self.release_level:
            self._released, self.active = True, False
        if not self._due(t, self._released and value > threshold):
            return ()
        self._in_a_row = self._in_a_row + 1 if t - self._last_event <= self.settings["gap"] + _SLACK else 1
        self._released, self._last_event = False, t
        # Fewer than three in a row would turn ordinary presses into pauses.
        is_pattern = self.settings["pause_after"] and self._in_a_row >= max(3, self.settings["pause_after"])
        if is_pattern and (self.may_pause or self.paused):
            self._in_a_row, self.paused = 0, not self.paused
            return ("pause" if self.paused else "resume",)
        awaits_second = self.settings["strict"] and self._in_a_row % 2 == 1
        if self.paused or awaits_second:
            return ()
        self.active = True
        return ("press",)

    def interrupt(self, *, brief: bool = False) -> None:
        super().interrupt()
        if not brief:
            self._released, self._in_a_row = False, 0


class AlertTrigger(_Dwelling):
    """`alert` above the threshold, and `all-clear` only once the output is back below a lower one."""

    def follow(self, *, paused: bool, may_pause: bool, alerting: bool) -> None:
        super().follow(paused=paused, may_pause=may_pause, alerting=alerting)
        self.active = alerting

    def step(self, t: float, value: float) -> Sequence[str]:
        threshold = self.settings["threshold"]
        crossed = value < threshold - self.settings["hysteresis"] if self.active else value > threshold
        if not self._due(t, crossed):
            return ()
        self.active, self._state, self._last_event = not self.active, 0, t
        return ("alert" if self.active else "all-clear",)

    def interrupt(self, *, brief: bool = False) -> None:
        if not brief:  # a drowsy person blinks too often for a dwell time of seconds to pass without one
            self._state = 0


class UndoTrigger(Trigger):
    """`undo` for each output above the threshold. There is one output for each command."""

    def step(self, t: float, value: float) -> Sequence[str]:
        return ("undo",) if value > self.settings["threshold"] else ()

    def interrupt(self, *, brief: bool = False) -> None:
        """Nothing builds up."""


class NoTrigger(Trigger):
    """For a decoder that only answers questions."""

    def step(self, t: float, value: float) -> Sequence[str]:
        return ()

    def interrupt(self, *, brief: bool = False) -> None:
        """Nothing builds up."""
