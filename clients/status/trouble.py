"""Decides when to tell the user and the carer that the switch cannot work. No I/O and no clock.

The daemon judges each decoder, and names the cause and the remedy. This adds what only a client can know: that the
daemon is gone, which decoders matter to it, and when to speak.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bcid.core.language import marked
from bcid.core.messages import DecoderState, Message
from bcid.core.protocol import NO_TROUBLE, RESTS, TWO_CLASS_KINDS

TOPICS = ("state", "heartbeat")
MENDED = marked("The switch works again.")

_PATIENCE_SECONDS = 3.0  # trouble that passes sooner is not worth a word
_PROOF_SECONDS = 2.0  # it must work for this long to count as mended; the filters take most of that to settle
_REPEAT_SECONDS = 30.0  # trouble that lasts is announced again, for a carer who was out of the room
_NEWS_SECONDS = 10.0  # a new cause is shown sooner, but is not spoken over the one before
_CALIBRATION_FOR = {"press": "switch", "left": "erd", "right": "erd"}
_TALK = "talk"
_TALK_GRACE_SECONDS = 20.0  # without a daemon, nothing shows whether `bcid talk` is still there to speak
_NO_DAEMON = "The switch does not work, as bcid is not answering. If this lasts, restart the computer."


class _Cause(NamedTuple):
    words: str
    is_rest: bool = False  # the user ends it, and may be asleep: it is told at once, and once only


_NONE = _Cause("")


class TroubleWatch:
    """Give it every message of `TOPICS`, and call `update` several times a second.

    `labels` are the events that the client needs, each as `press` or `decoder/press`; each needs one working decoder.
    `decoder/` is any event of that decoder, and `/` any command. With None, one working switch is enough, or where no
    switch is loaded, one erd or else p300 decoder.
    With `yields_to_talk`, it leaves the speaking to a `bcid talk` that
    holds the switch or has lent it.
    """

    def __init__(self, labels: set[str] | None = None, *, yields_to_talk: bool = False) -> None:
        self._labels, self._yields_to_talk = labels, yields_to_talk
        self._talk_seen_at = -math.inf
        self._states: dict[str, DecoderState] = {}
        self._informed = False  # a heartbeat has come on this connection, and the states come before it
        self._cause, self._cause_since = _NONE, 0.0
        self._trouble_since: float | None = None
        self._told, self._told_at = "", -math.inf
        self._shown = _NONE

    @property
    def problem(self) -> str:
        """The trouble to show; empty if there is none."""
        return self._shown.words

    @property
    def fault(self) -> str:
        """The trouble at this instant, unless it is a rest that the user can end."""
        return "" if self._cause.is_rest else self._cause.words

    @property
    def decoders(self) -> list[DecoderState]:
        """The states of the decoders that matter to this client."""
        return [state for group in self._groups().values() for state in group]

    @property
    def working(self) -> bool:
        """Whether the daemon is known to be there, with nothing wrong."""
        return self._informed and self._cause == _NONE and not self.problem

    def hear(self, message: Message) -> None:
        """Take in one message."""
        if message["type"] == "heartbeat":
            self._informed = True
        elif message["type"] == "state" and "decoder" in message:
            self._states[message["decoder"]] = message
            if message.get("veto") == "unloaded":
                del self._states[message["decoder"]]

    def forget(self) -> None:
        """Start afresh, as when the client is disarmed. Trouble that is still there will be announced again."""
        self._told, self._shown, self._trouble_since = "", _NONE, None

    def update(self, link_problem: str, time: float, own_problem: str = "") -> str | None:
        """The words to announce by sound now, if any.

        `link_problem` is `Link.problem`, and `time` is in seconds. `own_problem` is why the client itself cannot act.
        """
        if link_problem:
            self._states.clear()
            self._informed = False
            cause = _Cause(f"{_NO_DAEMON}\n{link_problem}")  # only the first line is spoken
        else:
            cause = self._judge() if self._informed else self._cause
        if own_problem:
            cause = _Cause(own_problem)
        if cause != self._cause:
            self._cause, self._cause_since = cause, time
        is_left_to_talk = self._is_left_to_talk(time, own_problem)
        if is_left_to_talk:
            self._told = ""
        if cause == _NONE:
            return self._recover(time)
        if self._trouble_since is None:
            self._trouble_since = time
        self._show(cause, time, time - self._trouble_since)
        return None if is_left_to_talk else self._complain(time)

    def _is_left_to_talk(self, time: float, own_problem: str) -> bool:
        if not self._yields_to_talk:
            return False
        if not self._informed:
            return time - self._talk_seen_at < _TALK_GRACE_SECONDS
        holds = any(state.get("claimed_by") == _TALK for state in self._states.values())
        has_lent = any(state.get("lent_by") == _TALK for state in self._states.values())
        self._talk_seen_at = time if holds or has_lent else -math.inf
        return holds or (has_lent and not own_problem)  # it knows nothing of the borrower's own faults

    def _recover(self, time: float) -> str | None:
        if time - self._cause_since < _PROOF_SECONDS:
            return None
        told = self._told
        self.forget()
        return MENDED if told else None

    def _show(self, cause: _Cause, time: float, lasted: float) -> None:
        waited = time - self._cause_since if self.problem else lasted
        if cause.is_rest or waited >= _PATIENCE_SECONDS:
            self._shown = cause

    def _complain(self, time: float) -> str | None:
        is_overdue = time - self._told_at >= _REPEAT_SECONDS
        is_news = self.problem != self._told
        if self._shown.is_rest or not self._told:
            due = is_news
        else:
            due = is_overdue or (is_news and time - self._told_at >= _NEWS_SECONDS)
        if not due:
            return None
        self._told, self._told_at = self.problem, time
        return self.problem

    def _groups(self) -> dict[str, list[DecoderState]]:
        """For each event that is needed, the decoders that could give it."""
        states = list(self._states.values())
        if self._labels is None:
            of_kinds = ([state for state in states if state.get("kind") == kind] for kind in ("switch", "erd", "p300"))
            return {"press": next(filter(None, of_kinds), [])}
        return {label: _possible_senders(label, states) for label in sorted(self._labels)}

    def _judge(self) -> _Cause:
        for label, group in self._groups().items():
            if not group:
                return _Cause(self._missing(label))
            if all(map(_trouble_of, group)):
                state = group[0]
                is_rest = state["veto"] in RESTS and _trouble_of(state) == state["message"]
                name = "The switch" if state["decoder"] == "switch" else f"The decoder '{state['decoder']}'"
                return _Cause(f"{name} {'is paused' if is_rest else 'does not work'}. {_trouble_of(state)}", is_rest)
        return _NONE

    def _missing(self, label: str) -> str:
        name, _, event = label.rpartition("/")
        if name and name not in self._states:
            return f"The decoder '{name}' is not loaded. Check its name, or load it with: bcid load"
        lack = f"No loaded decoder gives '{event or 'press'}'." if self._states else "No decoder is loaded."
        return f"{lack} Make one with: bcid calibrate {_CALIBRATION_FOR.get(event, 'switch')}"


def _possible_senders(wanted: str, states: Iterable[DecoderState]) -> list[DecoderState]:
    """The decoders that could send an event. Any may send one that is not a class, such as `alert` or `pause`."""
    name, _, label = wanted.rpartition("/")
    named = [state for state in states if name in ("", state["decoder"])]
    if not name and not label:
        return [state for state in named if state.get("kind") in ("switch", *TWO_CLASS_KINDS)]
    givers = [state for state in named if label in state.get("classes", ())]
    return givers if givers or label in _CALIBRATION_FOR else named


def _trouble_of(state: DecoderState) -> str:
    if "trouble" in state:
        return state["trouble"]
    return "" if state.get("veto", "") in NO_TROUBLE else state["message"]  # an older daemon gives only the veto
