"""Requests that put a question to the user."""

from bcid.core.errors import UsageError
from bcid.core.results import Asked
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.requests.dispatch import Request, method
from bcid.decoders.selection.confirmation import Confirmation
from bcid.decoders.selection.question import Question


@method("ask")
def ask(
    request: Request,
    options: list[object],
    question: str | None = None,
    priors: object = None,
    error: object = 0.05,
    timeout: object = 180,
    quick: bool = False,
    decoder: str | None = None,
    notice: object = 0,
    give_up: bool = False,
    expect: str | None = None,
) -> Asked:
    """Open a question. Its rounds and its answer come as topics."""
    checked = Question.of(options, question or "", priors, error, timeout, quick, notice, give_up)
    if expect is not None and (expect not in checked.options or quick or decoder is None):
        raise UsageError("'expect' must be one of the options. It needs a 'decoder' to check, and cannot be 'quick'.")
    request.parts.engine.keeper.follow_latch()
    asker = Claim(request.caller.number, request.caller.title)
    return {"ask": request.parts.questions.ask(checked, asker, decoder, expect)}


@method("confirm")
def confirm(
    request: Request, options: list[object], per_hour: dict[str, object], question: str = "", notice: object = 0
) -> None:
    """From now on, a detection by a decoder that the caller holds opens this question, and sends no event."""
    checked = Confirmation.of(options, per_hour, question, notice)
    request.parts.questions.confirmations.set(request.caller.number, checked)


@method("confirm.stop")
def stop_confirming(request: Request) -> None:
    """Send the caller its decoders' events again."""
    request.parts.questions.confirmations.set(request.caller.number, None)


@method("ask.cancel")
def cancel(request: Request, ask: int | None = None) -> Asked:
    """End the open question, whoever asked it."""
    return {"ask": request.parts.questions.cancel(ask)}
