"""The daemon's state in words, for the command line and the terminal UI alike."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bcid.core.errors import listing
from bcid.core.protocol import NO_TROUBLE

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import Answer, DecoderFacts, Round, Scalar
    from bcid.core.status import CallStatus, DecoderStatus, SourceStatus

_EVENT_LABELS = {"switch": ["press", "pause", "resume"], "arousal": ["alert", "all-clear"], "errp": ["undo"]}


def event_labels(decoder: DecoderFacts) -> list[str]:
    """The labels that its events can have."""
    return _EVENT_LABELS.get(decoder["kind"], decoder["classes"])


def meter(share: float, width: int = 21) -> str:
    """A bar that grows from its middle, for a value from -1 to 1."""
    half = width // 2
    cells = round(min(1.0, abs(share)) * half)
    left, right = (cells, 0) if share < 0 else (0, cells)
    return "·" * (half - left) + "█" * left + "|" + "█" * right + "·" * (half - right)


def describe_source(source: SourceStatus) -> str:
    """A source's state, size, loss and delay."""
    if "rate" not in source:
        return str(source["state"])
    words = f"{source['state']}, {len(source['channels'])} ch, {source['rate']:g} Hz, {source['lost']} lost"
    if source["delay"] is not None:
        words += f", delay {1000 * source['delay']:.0f} ms"
    return words if source["calibrated"] else f"{words}, uncalibrated"


def describe_decoder(decoder: DecoderStatus) -> str:
    """What a decoder is, whether it is armed, and whether it is answering a question or recovering from one."""
    state = "disarmed"
    if decoder["armed"]:
        state = "paused" if decoder["paused"] else "armed"
    if decoder.get("answering"):
        state += ", events held back for a question"
    if decoder.get("claimed_by"):
        state += f", claimed by {decoder['claimed_by']}"
    return f"{decoder['signal']} {decoder['kind']} ({decoder['method']}), {state}"


def describe_orthosis(report: Mapping[str, Scalar]) -> str:
    """What an orthosis client last reported. Any client may send a report, so its fields may be missing or wrong."""
    position = report.get("position")
    closed = f"{position:.0%} closed" if isinstance(position, int | float) else "position unknown"
    return f"{report.get('state', 'unknown')}, {closed} ({report.get('cause', 'no cause given')})"


def describe_question(round_: Round) -> str:
    """An open question, with its likeliest options first."""
    likeliest = sorted(round_["belief"].items(), key=lambda pair: -pair[1])
    beliefs = listing((f"{option} {share:.0%}" for option, share in likeliest), 4)
    return f"{round_['question']} (round {round_['number']}: {beliefs})".lstrip()


def describe_round(round_: Round) -> str:
    """When a round is, and what it asks for each option."""
    actions = listing((f"{option}: {action}" for option, action in round_["do"].items()), 4)
    return f"{describe_question(round_)} from {round_['from']:.2f} to {round_['to']:.2f}, {actions}"


def describe_answer(answer: Answer) -> str:
    """How a question ended."""
    outcome = answer["choice"] or f"no answer. {answer.get('message', '')}"
    return f"{answer['question']} -> {outcome} ({answer['rounds']} rounds, {answer['seconds']:.0f} s)".lstrip()


def describe_veto(decoder: DecoderFacts) -> str:
    """Why a decoder sends no events, with the remedy."""
    veto, message = decoder["veto"], decoder["message"]
    if veto in NO_TROUBLE and (trouble := decoder.get("trouble")):
        return trouble
    return message if f": {veto}." in message else f"{veto}: {message}"


def describe_call(call: CallStatus) -> str:
    """An open call for help, for the operator."""
    progress = {
        "sending": "It is being sent.",
        "sent": "It was sent.",
        "failed": "It could not be sent, and is tried again.",
        "no-route": "It sounds in the room only, as the config has no route under [help].",
    }[call["delivery"]]
    since = time.strftime("%H:%M", time.localtime(call["since"]))
    parts = (f"CALLING FOR HELP since {since}.", progress, call["message"], "To end it: bcid call --acknowledge")
    return " ".join(filter(None, parts))
