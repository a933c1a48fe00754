"""Steers the simulated person: by key, by a plot, or as a player of the feedback application."""

import itertools
from collections.abc import Callable, Sequence

from bcid.clients.feedback.base import Feedback
from bcid.core.clock import now

_IMAGERY = ("left", "right", "feet")
_HOLD_SECONDS = 3.5


class Autopilot:
    """Each intent is sent with an end, so the person comes to rest when the app is closed."""

    def __init__(self, steer: Callable[..., object], plot: Sequence[tuple[str, float]]) -> None:
        self._steer, self._plot = steer, itertools.cycle(plot or [("rest", _HOLD_SECONDS)])
        self.automatic = bool(plot)
        self._intent, self._until = "rest", 0.0

    @property
    def intent(self) -> str:
        """What the person is doing."""
        return self._intent if now() < self._until else "rest"

    def by_hand(self, intent: str) -> None:
        """A key was pressed, which ends automatic play."""
        self.automatic = False
        self._intend(intent, _HOLD_SECONDS if intent in _IMAGERY else 0.8)

    def advance(self, game: Feedback | None) -> None:
        """Play on, if that is switched on."""
        if not self.automatic:
            return
        if game is None:
            if now() >= self._until:
                self._intend(*next(self._plot))
            return
        side = 0 if game.finished else game.wanted
        name = game.classes[side > 0] if side else "rest"
        intent = name if name in (*_IMAGERY, "rest") else "feet" if name == "press" else _IMAGERY[side > 0]
        if intent != self._intent or now() > self._until - _HOLD_SECONDS * 0.9:
            self._intend(intent, _HOLD_SECONDS)

    def _intend(self, intent: str, seconds: float) -> None:
        self._intent, self._until = intent, now() + seconds
        self._steer(intent=intent, seconds=seconds)
