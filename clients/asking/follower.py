"""Follows the daemon's messages, and says how the question stands at this moment."""

from dataclasses import dataclass
from typing import Literal

from bcid.core.messages import Answer, Message, Round
from bcid.core.protocol import HEARTBEAT_SECONDS

TOPICS = ("round", "question", "answer", "output", "heartbeat")  # that a `Follower` needs. Outputs are its clock.
Phase = Literal["ready", "go", "pause", "stalled"]
_STALLED_BEATS = round(1.5 / HEARTBEAT_SECONDS)


@dataclass(frozen=True)
class Moment:
    """An open question at one instant: its round, and how far that has got."""

    round: Round
    phase: Phase
    seconds_left: float = 0.0  # of the phases `ready` and `go`
    share_left: float = 0.0  # the same, from 1 to 0


class Follower:
    """Give `hear` every message of `TOPICS`, and read `moment`."""

    def __init__(self) -> None:
        self.answer: Answer | None = None  # of the last question, until the next begins
        self._rounds: list[Round] = []  # the one that is shown, and any that was announced before that one ended
        self._t = 0.0
        self._silent_beats = 0

    def hear(self, message: Message) -> None:
        """Take in a message of any type."""
        if message["type"] == "round":
            self._hear_round(message)
        elif message["type"] == "answer":
            self.answer, self._rounds = message, []
        elif message["type"] == "heartbeat":
            self._silent_beats += 1
        elif message["type"] == "output" and self._rounds:
            latest = self._rounds[-1]
            is_same_stream = message["t"] >= latest["t"]  # a new one starts at 0, and brings its own rounds
            if message["decoder"] in latest["decoders"] and is_same_stream:
                self._t, self._silent_beats = message["t"], 0
        while len(self._rounds) > 1 and self._rounds[0]["to"] <= self._t:
            del self._rounds[0]

    def _hear_round(self, round_: Round) -> None:
        last = self._rounds[-1] if self._rounds else None
        if last is None or last["ask"] != round_["ask"] or round_["t"] < last["t"]:
            self._rounds = []
        self._rounds.append(round_)
        self.answer, self._t, self._silent_beats = None, round_["t"], 0

    @property
    def moment(self) -> Moment | None:
        """None while no question is open."""
        if not self._rounds:
            return None
        shown = self._rounds[0]
        if self._silent_beats >= _STALLED_BEATS:
            return Moment(shown, "stalled")
        if self._t < shown["from"]:
            left = shown["from"] - self._t
            return Moment(shown, "ready", left, left / (shown["from"] - shown["t"]))
        if self._t < shown["to"]:
            left = shown["to"] - self._t
            return Moment(shown, "go", left, left / (shown["to"] - shown["from"]))
        return Moment(shown, "pause")
