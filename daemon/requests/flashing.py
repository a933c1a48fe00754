"""Requests of a screen that shows flashes."""

from bcid.core.errors import UsageError
from bcid.core.limits import MAX_OPTIONS
from bcid.core.results import ScreenOffered
from bcid.daemon.requests.dispatch import Request, method


@method("screen")
def screen(request: Request, flashes: bool = True, places: dict[str, object] = {}) -> ScreenOffered:  # noqa: B006
    """Say whether this connection shows flashes, and at which [column, row] it has each option."""
    screens, caller = request.parts.questions.screens, request.caller
    if flashes:
        checked = _places(places)
        caller.topics |= {"flash", "question", "answer"}
        screens.offer(caller.number, checked)
    else:
        screens.client_left(caller.number)
    return {"active": screens.current is not None and screens.current.client == caller.number}


def _places(given: dict[str, object]) -> dict[str, tuple[int, int]]:
    places = {}
    for option, place in given.items():
        match place:
            case [int(column), int(row)] if len(given) <= MAX_OPTIONS:
                places[option] = column, row
            case _:
                raise UsageError(f"'places' gives up to {MAX_OPTIONS} options each a [column, row], in whole numbers.")
    return places


@method("shown")
def shown(request: Request, ask: int, number: int, t: object = None, clock: object = None) -> None:
    """Report a flash's true onset, in seconds of signal or by CLOCK_MONOTONIC."""
    onset = t if clock is None else clock
    is_number = isinstance(onset, int | float) and not isinstance(onset, bool) and abs(onset) < 1e12
    if not (is_number and isinstance(onset, int | float)) or None not in (t, clock):
        raise UsageError("'shown' needs the onset as one number: either 't' or 'clock'.")
    times = (float(onset), None) if clock is None else (None, float(onset))
    request.parts.questions.screens.shown(request.caller.number, ask, number, *times)
