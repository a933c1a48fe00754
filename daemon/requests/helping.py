"""Requests about the call for help, and talk's reports of whether the user can make one."""

from bcid.core.errors import BcidError
from bcid.core.help.settings import NO_ROUTE
from bcid.core.protocol import ACKNOWLEDGE_MARKER
from bcid.core.results import Acknowledged, HelpState
from bcid.core.text import clean_label
from bcid.daemon.requests.dispatch import Request, method

_MAX_PROBLEM_CHARS = 500


def _state(request: Request) -> HelpState:
    desk = request.parts.help
    return {"call": desk.calls.status(), "help": desk.status()}


@method("call")
def call(request: Request) -> HelpState:
    """Call for help. It is stored before the reply goes out."""
    request.parts.help.call(request.caller.title)
    return _state(request)


@method("call.acknowledge")
def acknowledge(request: Request, call: str | None = None) -> Acknowledged:
    """End the open call, if it has this id or none is given."""
    desk, opened = request.parts.help, request.parts.help.calls.open
    if opened is None or call not in (None, opened.id):
        return {"call": None}
    desk.acknowledge()
    request.parts.engine.mark(ACKNOWLEDGE_MARKER, by="client")
    return {"call": opened.id}


@method("call.test")
def try_routes(request: Request) -> HelpState:
    """Send a test through every route. The status says how far it has got."""
    desk = request.parts.help
    if not desk.settings.routes:
        raise BcidError(f"{NO_ROUTE} Then run: bcid reload")
    desk.calls.test(desk.settings)
    return _state(request)


@method("presence.begin", slow=True)
def begin_presence(request: Request, pid: int, config: str | None = None) -> HelpState:
    """The caller is the user's way to call. From now on its silence is a fault, and its config's routes count."""
    desk, lock = request.parts.help, request.parts.engine.lock
    with lock:
        desk.talk.begin(request.caller, pid)
        if not request.is_connected():
            desk.talk.client_left(request.caller.number)
    desk.read_config(config or "")
    with lock:
        desk.remember()
        return _state(request)


@method("presence")
def report_presence(request: Request, problem: str = "") -> HelpState:
    """The caller's loop runs. `problem` is why the user cannot call all the same."""
    request.parts.help.talk.hear(request.caller, clean_label(problem[:_MAX_PROBLEM_CHARS]))
    return _state(request)


@method("presence.end")
def end_presence(request: Request, pid: int) -> None:
    """The talk with this process id was closed on purpose: that is no fault, and its decoders are free again."""
    desk, engine = request.parts.help, request.parts.engine
    if desk.talk.end(pid):
        engine.interlock.unreserve(list(engine.decoders))
        engine.settle()
        desk.remember()
