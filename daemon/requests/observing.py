"""Requests for the status and for subscriptions, and a client's report on itself."""

import os

from bcid.core import VERSION
from bcid.core.clock import now
from bcid.core.errors import UsageError, choices
from bcid.core.messages import Scalar
from bcid.core.protocol import TOPICS
from bcid.core.status import ClientStatus, Status
from bcid.core.text import clean_label
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.listeners import unheard
from bcid.daemon.requests.dispatch import Request, method


@method("status")
def status(request: Request) -> Status:
    """The whole daemon, as it is for this client."""
    parts, viewer = request.parts, request.caller.number
    engine, plan = parts.engine, parts.deployment.plan
    engine.keeper.follow_latch()
    clients = [each.status() for each in parts.server.connections]
    return {
        "version": VERSION,
        "pid": os.getpid(),
        "uptime": round(now() - parts.began, 1),
        "config": str(plan.config.path) if plan.config.path else None,
        "data": str(plan.store.folder),
        "notes": engine.keeper.notes + parts.deployment.notes + parts.questions.notes + parts.help.notes,
        "unheard": "" if plan.config.lsl.get("events") else _unheard(engine, clients),  # LSL hides its listeners
        "emergency": engine.interlock.stopped,
        "interlock": engine.interlock.state(viewer),
        "sources": {name: source.status() for name, source in engine.sources.items()},
        "decoders": {name: engine.display.status(each, viewer) for name, each in engine.decoders.items()},
        "recording": parts.recordings.status(),
        "calibration": parts.calibrations.cue,
        "question": parts.questions.round,
        "flashes": parts.questions.flashes,
        "screen": screen.client if (screen := parts.questions.screens.current) else None,
        "clients": clients,
        "call": parts.help.calls.status(),
        "help": parts.help.status(),
    }


def _unheard(engine: Engine, clients: list[ClientStatus]) -> str:
    """A warning if no client would act on a press of any switch; else empty."""
    warnings = []
    for name, decoder in engine.decoders.items():
        if decoder.model.kind == "switch":
            holder = engine.interlock.holder(name)
            warnings.append(unheard(name, clients, holder.client if holder else None))
    return warnings[0] if warnings and all(warnings) else ""


@method("subscribe")
def subscribe(request: Request, topics: list[object]) -> None:
    """Send this client these topics, and at once the current state, cue or round if they are among them."""
    engine, caller, cue = request.parts.engine, request.caller, request.parts.calibrations.cue
    is_new_to_rounds = "round" in _topics(topics) - caller.topics
    caller.topics |= _topics(topics)
    if "state" in topics:
        caller.after_reply += [source.announcement() for source in engine.sources.values()]
        caller.after_reply += [engine.display.announcement(each, caller.number) for each in engine.decoders.values()]
    if "cue" in topics and engine.interlock.calibrating and cue:
        caller.after_reply.append(cue)
    if is_new_to_rounds and request.parts.questions.round:
        caller.after_reply.append(request.parts.questions.round)
    if "question" in topics and request.parts.questions.flashes:
        caller.after_reply.append(request.parts.questions.flashes)


@method("unsubscribe")
def unsubscribe(request: Request, topics: list[object]) -> None:
    """Stop sending this client these topics."""
    request.caller.topics -= _topics(topics)


def _topics(topics: list[object]) -> set[str]:
    for topic in topics:
        if topic not in TOPICS:
            raise UsageError(f"Unknown topic '{str(topic)[:60]}'. {choices(str(topic), TOPICS)}")
    return set(map(str, topics))


@method("report")
def report(request: Request, name: str, state: dict[str, Scalar] = {}) -> None:  # noqa: B006 - never changed
    """Show this client in the status."""
    if len(state) > 16 or any(isinstance(value, list | dict) or len(str(value)) > 500 for value in state.values()):
        raise UsageError("A client's state is at most 16 short texts, numbers or truth values.")
    request.caller.name, request.caller.report = clean_label(name), state
