"""The clients that can show flashes. One of them is the screen at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bcid.core.clock import from_monotonic
from bcid.core.messages import Flashed
from bcid.daemon.sockets.audience import Audience
from bcid.daemon.sources.source import Source


@dataclass(eq=False)
class FlashScreen:
    """One client."""

    client: int
    places: dict[str, tuple[int, int]] = field(default_factory=dict)  # each option's column and row
    has_stalled: bool = False  # it fell silent, and has said nothing since


class Shown(NamedTuple):
    """A screen's report of one flash. It has one of the two onsets."""

    screen: FlashScreen
    ask: int
    number: int
    t: float | None  # seconds of signal
    clock: float | None  # by CLOCK_MONOTONIC

    def onset_in(self, source: Source) -> float | None:
        """In seconds of this source's signal, if that can be told."""
        return self.t if self.clock is None else source.clock.signal_time(from_monotonic(self.clock))

    def as_message(
        self,
        onset: float,
        options: Sequence[str],
        is_lit: Iterable[object],
        *,
        confirming: bool,
        watch: str | None = None,
    ) -> Flashed:
        """The message of this flash. `is_lit` has a truth value for each option."""
        lit = [option for option, each in zip(options, is_lit, strict=True) if each]
        return {
            "type": "flashed",
            "ask": self.ask,
            "t": round(onset, 4),
            "clock": self.clock,
            "lit": lit,
            "options": list(options),
            "confirming": confirming,
            "watch": watch,
            "places": self.screen.places,
        }


class Screens:
    """Call with the engine's lock held."""

    def __init__(self, audience: Audience) -> None:
        self._audience = audience
        self._screens: dict[int, FlashScreen] = {}
        self.on_change: list[Callable[[], None]] = []
        self.on_shown: list[Callable[[Shown], None]] = []
        self._asked = 0

    def next_number(self) -> int:
        """For a question or a calibration's trial. They share one count, since a report names only that."""
        self._asked += 1
        return self._asked

    @property
    def current(self) -> FlashScreen | None:
        """The one that came first, among those that have not stalled if there are any."""
        return min(self._screens.values(), key=lambda screen: screen.has_stalled, default=None)

    def offer(self, client: int, places: dict[str, tuple[int, int]]) -> None:
        """This client shows flashes, with the options in these places."""
        screen = self._screens.setdefault(client, FlashScreen(client))
        screen.places, screen.has_stalled = places, False
        self._tell_of_change()

    def client_left(self, client: int) -> None:
        """It shows them no longer."""
        if self._screens.pop(client, None):
            self._tell_of_change()

    def _tell_of_change(self) -> None:
        for listener in self.on_change:
            listener()

    def is_offered(self, screen: FlashScreen | None) -> bool:
        """Whether it is still there."""
        return screen in self._screens.values()

    def shown(self, client: int, ask: int, number: int, t: float | None, clock: float | None) -> None:
        """Pass on a report, if it is from a screen."""
        if screen := self._screens.get(client):
            screen.has_stalled = False
            for listener in self.on_shown:
                listener(Shown(screen, ask, number, t, clock))

    def tell_of_flash(self, source: Source, flashed: Flashed) -> None:
        """Let a simulated person see a flash that has been shown, whether in the daemon or in an emulator."""
        self._audience.publish(flashed)
        if source.driver.simulated:
            source.driver.see_flash(flashed)
