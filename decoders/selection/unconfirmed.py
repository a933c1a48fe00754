"""Raises a detector's threshold while its detections go unconfirmed. No I/O and no clock.

A threshold is fitted on the rest between a calibration's trials. Hours of real idling cross it about twice as often,
and each crossing opens a question. So the threshold is multiplied by 1 + r, where

    r ← r + step                      at each detection that nobody confirms
    r ← r − step × seconds / interval    while the detector listens

This is the stochastic approximation of Robbins and Monro (1951): r settles where one detection in `interval` goes
unconfirmed. r stays within limits, so that a user who tries and fails never loses the switch.
"""

_STEP, _MOST = 0.15, 1.0
_INTERVAL_SECONDS = 90.0  # of listening; a little under the default budget of one false press a minute


class UnconfirmedDetections:
    """`raised_by` is r."""

    def __init__(self) -> None:
        self.raised_by = 0.0

    def count(self) -> None:
        """Nobody followed the question that a detection opened."""
        self.raised_by = min(_MOST, self.raised_by + _STEP)

    def pass_time(self, seconds: float) -> None:
        """The detector has listened for so long."""
        self.raised_by = max(0.0, self.raised_by - _STEP * seconds / _INTERVAL_SECONDS)
