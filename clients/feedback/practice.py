"""Practice for the switch."""

import math

from bcid.clients.feedback.base import Feedback
from bcid.core.protocol import REST, STEP_SECONDS

TRIALS = 10
_WINDOW = 5.0  # seconds after a cue in which a press is a hit
_TASK = 4.0  # seconds for which the imagery is asked for


class SwitchPractice(Feedback):
    """Rest and cues to press, in turn. Its markers `press` and `rest` are those that a switch is trained on."""

    title = "Switch practice"
    kinds = ("switch",)
    trials = hits = false = 0
    cued = hit = False
    threshold = 1.0  # the switch's, for the drawing
    pressed_at = -math.inf
    _since = _idle = _until = 0.0

    def step(self) -> None:
        self._idle += 0 if self.cued else STEP_SECONDS
        if self.cued and abs(self.t - self._since - _TASK) < STEP_SECONDS / 2:
            self.marks.append("rest")
        if self.t < self._until:
            return
        if self.cued or not self._until:
            outcome = "hit" if self.hit else "miss"
            self.marks.append(outcome if self.cued else "rest")
            self.cued, self._until = False, self.t + self.dice.uniform(6, 10) / self.speed
            self.finished = self.trials == TRIALS
        else:
            self.cued, self.hit, self.trials = True, False, self.trials + 1
            self._since, self._until = self.t, self.t + _WINDOW
            self.marks.append("press")

    def command(self, side: int) -> None:
        self.pressed_at = self.t
        if not self.cued:
            self.false += 1
            self.marks.append("false")
        elif not self.hit:
            self.hit, self.hits = True, self.hits + 1

    @property
    def wanted(self) -> int:
        return int(self.cued and self.t - self._since < _TASK)

    @property
    def action(self) -> str:
        """What the person is asked to do now."""
        return "press" if self.wanted and not self.hit else REST

    @property
    def score(self) -> str:
        rate = 60 * self.false / max(self._idle, 1)
        chance = 1 - math.exp(-rate * _WINDOW / 60)
        false = f"false presses {self.false} ({rate:.1f} a minute)"
        return f"{self.trials}/{TRIALS}  hits {self.hits} (chance {chance:.0%})  {false}"
