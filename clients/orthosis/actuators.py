"""The kinds of actuator, among them a hand on the screen."""

import contextlib
import sys
from collections.abc import Callable

from bcid.clients.orthosis.base import Actuator
from bcid.clients.orthosis.firmata import FirmataServo
from bcid.clients.orthosis.hand import draw_hand
from bcid.clients.orthosis.maestro import MaestroServo
from bcid.clients.orthosis.rules import Limits
from bcid.core.errors import UsageError, choices
from bcid.core.url import Url


class DrawnHand(Actuator):
    """`sim:` draws a hand on a terminal, and prints each position anywhere else."""

    def __init__(self, url: Url, limits: Limits) -> None:
        self._shown: float | None = None

    def move(self, position: float, releasing: bool = False) -> str:
        if (position := round(position, 2)) != self._shown:
            self._shown = position
            if sys.stdout.isatty():  # at the top of the screen, while the log scrolls on below
                rows = [*draw_hand(position, 40, 11), f"{position:.0%} closed".center(40), ""]
                print("\x1b7\x1b[H" + "".join(f"{row}\x1b[K\n" for row in rows), end="\x1b8", flush=True)
            else:
                print(f"position {position:.2f}", flush=True)
        return ""

    def open(self) -> None:
        if sys.stdout.isatty():
            print("\x1b[2J\x1b[14;r\x1b[14H", end="")

    def close(self) -> None:
        if sys.stdout.isatty():
            with contextlib.suppress(OSError):
                print("\x1b7\x1b[r\x1b8", end="", flush=True)


def make_actuator(address: str, limits: Limits) -> Actuator:
    """The actuator for a URL, with its options checked and nothing opened yet."""
    url = Url(address)
    kinds: dict[str, Callable[[Url, Limits], Actuator]] = {
        "sim": DrawnHand,
        "maestro": MaestroServo,
        "firmata": FirmataServo,
    }
    if url.scheme not in kinds:
        raise UsageError(f"Unknown kind of orthosis '{url.scheme}'. {choices(url.scheme, kinds)}")
    actuator = kinds[url.scheme](url, limits)
    url.finish()
    return actuator
