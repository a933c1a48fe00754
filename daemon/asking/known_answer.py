"""Checks of a decoder by a question whose answer is known.

A question's bound holds for a person who takes no notice. It does not hold for a decoder that reads an attentive
person the wrong way round, as an `erd` does when the left and right leads are swapped: its proven answers are then
wrong. Only a known answer shows that. Leads get swapped while the cap is off, so that is when a check falls due.
"""

from bcid.core.protocol import ARTIFACTS
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder

_CAP_OFF_SECONDS = 30.0  # without usable signal; time enough to take the cap off and put it on again
_MOST_TRIES = 3  # checks that nobody answers, after which none is due, so that a weak decoder does not bar the way


class KnownAnswers:
    """Call with the engine's lock held."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def watch(self, seconds: float) -> None:
        """Count `seconds` more for each decoder that has no signal, and make its check due once that is long."""
        for decoder in self._engine.decoders.values():
            is_off = decoder.signal_veto not in ("", "stale", *ARTIFACTS)
            decoder.seconds_off = decoder.seconds_off + seconds if is_off else 0.0
            # A switch and a p300 compare a response with none, so swapped leads only weaken them.
            if (
                decoder.seconds_off >= _CAP_OFF_SECONDS
                and decoder.paradigm
                and decoder.model.kind not in ("switch", "p300")
            ):
                decoder.checks_due = _MOST_TRIES

    def judge(self, decoder: LoadedDecoder, expected: str, choice: str | None) -> None:
        """Take in how a check has ended."""
        decoder.checks_due = 0 if choice else max(0, decoder.checks_due - 1)
        if choice:
            self._engine.interlock.set_aside(decoder.name, choice != expected)
