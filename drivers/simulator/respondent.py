"""What the simulated person wants when they are asked, and what they do in a round to get it."""

import math
from collections import deque
from collections.abc import Container, Iterable

from bcid.core.errors import UsageError
from bcid.core.messages import Flashed, Round
from bcid.core.protocol import REST

_MEANT_FOR = 4.0  # seconds after a deliberate movement in which a detection is taken to be its result
_USUAL_MOVEMENT = "feet"  # for a decoder that does not say which one works it


class Respondent:
    """Picks the movement for each round of a question, and the flashes to wait for. Times are in seconds."""

    def __init__(self) -> None:
        self._standing: str | None = None
        self._queue: deque[str | None] = deque()
        self._question: int | None = None  # the one that `_wanted` is for
        self._wanted: str | None = None
        self._moved_until: dict[str, float] = {}

    def want(self, wanted: object) -> None:
        """One option, wanted in every question; or several, for one question each. Commas separate them in text."""
        if isinstance(wanted, str) and "," in wanted:
            wanted = [word.strip() for word in wanted.split(",")]
        if wanted is None or isinstance(wanted, str):
            self._standing, self._queue = wanted, deque()
        elif isinstance(wanted, list | tuple) and all(each is None or isinstance(each, str) for each in wanted):
            self._standing, self._queue = None, deque(wanted)
        else:
            raise UsageError("'want' is an option's text, or a list with one for each coming question.")
        self._question = None

    def note(self, intent: str, start: float, end: float) -> None:
        """Remember a deliberate movement outside any question, to confirm it if asked. It ends any earlier one."""
        self._moved_until = {each: min(until, start) for each, until in self._moved_until.items()}
        if intent != REST:
            self._moved_until[intent] = end

    def movement(self, round_: Round) -> str | None:
        """The intent for this round, which may be `rest`; None if the person takes no notice."""
        pressing = round_["movements"].get("press", _USUAL_MOVEMENT)
        self._consider(round_, round_["do"], ("left", "right") if pressing == "hands" else (pressing,))
        if self._wanted not in round_["do"]:
            return None
        action = round_["do"][self._wanted]
        if action == REST:
            return REST
        movement = round_["movements"].get(action, _USUAL_MOVEMENT)
        return "right" if movement == "hands" else movement

    def awaits(self, flashed: Flashed) -> bool:
        """Whether this flash lit the option that the person wants, or has been told to watch."""
        if flashed["watch"]:
            return flashed["watch"] in flashed["lit"]
        self._consider(flashed, flashed["options"], self._moved_until)
        return self._wanted in flashed["lit"]

    def _consider(self, trial: Round | Flashed, options: Container[str], pressing: Iterable[str]) -> None:
        """Decide what is wanted, at a question's first trial. `pressing` are the movements that work the switch."""
        if trial["ask"] == self._question:
            return
        self._question = trial["ask"]
        is_asked = not trial["confirming"]  # a confirmation may come unbidden, and must not use up a wish
        if self._queue and (is_asked or self._queue[0] in options):
            self._wanted = self._queue.popleft()
        elif is_asked or self._standing in options:
            self._wanted = self._standing
        else:
            ends = (self._moved_until.get(each, -math.inf) for each in pressing)
            self._wanted = "press" if any(end > trial["t"] - _MEANT_FOR for end in ends) else None
