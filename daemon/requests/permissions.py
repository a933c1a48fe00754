"""Requests to the interlock. Each is stored before its reply goes out."""

from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.protocol import LATCHED, ORTHOSIS_COMMANDS
from bcid.core.results import Affected, OrthosesTold
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.requests.dispatch import Request, method


@method("arm")
def arm(request: Request, decoder: str | None = None) -> Affected:
    """Let one decoder act, or all. It takes them from a talk that is dead or frozen."""
    engine, names = request.parts.engine, [each.name for each in request.decoders(decoder)]
    engine.keeper.follow_latch()
    request.parts.help.talk.drop_if_frozen()
    engine.interlock.arm(names)
    request.parts.help.give_up_on_talk()
    engine.settle()
    return {"decoders": names}


@method("disarm")
def disarm(request: Request, decoder: str | None = None) -> Affected:
    """Keep one decoder from acting, or all."""
    engine, names = request.parts.engine, [each.name for each in request.decoders(decoder)]
    engine.interlock.disarm(names)
    request.parts.questions.watch()
    engine.settle()
    return {"decoders": names}


@method("pause")
def pause(request: Request, decoder: str | None = None) -> Affected:
    """Pause one decoder, or all but those that watch for drowsiness, without which no switch could resume itself."""
    names = [each.name for each in request.decoders(decoder) if decoder or each.model.kind != "arousal"]
    request.parts.engine.pause(names)
    request.parts.questions.watch()
    request.parts.engine.settle()
    return {"decoders": names}


@method("resume")
def resume(request: Request, decoder: str | None = None) -> Affected:
    """End the pause of one decoder, or of all. It arms nothing."""
    engine, names = request.parts.engine, [each.name for each in request.decoders(decoder)]
    engine.keeper.follow_latch()
    resumed = engine.resume(names)
    engine.settle()
    return {"decoders": resumed}


@method("claim")
def claim(request: Request, decoder: str, reserve: bool = False) -> Affected:
    """Have a decoder's events go to this client alone."""
    holder = Claim(request.caller.number, request.caller.title)
    request.parts.engine.claim(request.decoder(decoder).name, holder, reserve=reserve)
    return {"decoders": [decoder]}


@method("lend")
def lend(request: Request, decoder: str, client: int) -> Affected:
    """Have a claimed decoder's events go to another client instead."""
    borrower = next((each for each in request.parts.server.connections if each.number == client), None)
    if borrower is None:
        raise BcidError(f"There is no client {client}. The status lists them.")
    holder = Claim(borrower.number, borrower.title)
    request.parts.engine.lend(request.decoder(decoder).name, request.caller.number, holder)
    return {"decoders": [decoder]}


@method("release")
def release(request: Request, decoder: str | None = None, unreserve: bool = False) -> Affected:
    """Give up one claim, or all."""
    return {"decoders": request.parts.engine.release(request.caller.number, decoder, unreserve=unreserve)}


@method("orthosis")
def orthosis(request: Request, command: str) -> OrthosesTold:
    """Pass a command to every orthosis. `stop` and `clear` are the emergency stop, for the decoders too."""
    engine, server = request.parts.engine, request.parts.server
    if command not in ORTHOSIS_COMMANDS:
        raise UsageError(f"An orthosis cannot '{command}'. {choices(command, ORTHOSIS_COMMANDS)}")
    engine.keeper.follow_latch()
    if command == "stop":
        engine.keeper.stop()
    elif command == "clear":
        engine.keeper.clear()
    elif command == "arm" and engine.interlock.stopped:
        raise BcidError(LATCHED)
    request.parts.questions.watch()
    engine.settle()
    server.publish({"type": "state", "orthosis": command})
    told: OrthosesTold = {"orthoses": sum(each.name == "orthosis" for each in server.connections)}
    if command == "stop" and engine.keeper.latch_problem:
        told["latch_problem"] = engine.keeper.latch_problem
    return told
