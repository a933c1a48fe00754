"""Shows the questions of `bcid ask` on stderr: on the whole screen of a terminal, and elsewhere as plain lines."""

import contextlib
import sys
from collections.abc import Iterator

from rich.console import Console

from bcid.clients.asking.board import BELIEF
from bcid.clients.asking.follower import Follower, Moment
from bcid.clients.asking.marks import instruction
from bcid.clients.asking.scene import CUES, draw_answer, draw_question
from bcid.clients.draw.full_screen import FullScreen, can_draw
from bcid.clients.draw.grid import Grid
from bcid.core.messages import Message, Round
from bcid.core.text import printable


class Display:
    """Draws on `full_screen`, or prints lines without one. With `beep`, the bell rings as each round starts."""

    def __init__(self, beep: bool, full_screen: FullScreen | None = None) -> None:
        self._follower, self._beep, self._full_screen = Follower(), beep, full_screen
        self._last: Moment | None = None
        self._flashing: int | None = None  # the last question that was put by flashes
        self._reason = ""  # why there is no question

    def hear(self, message: Message) -> None:
        """Take in a message of `follower.TOPICS`, and show what has changed."""
        if message["type"] == "question" and message["ask"] != self._flashing:
            self._flashing = message["ask"]
            self.wait(f"{message['question']} The options flash on the user's screen.".strip())
        self._follower.hear(message)
        moment, last = self._follower.moment, self._last
        if moment and (last is None or (moment.round, moment.phase) != (last.round, last.phase)):
            self._last = moment
            if self._beep and moment.phase == "go":
                print("\a", end="", file=sys.stderr, flush=True)
            if not self._full_screen:
                _print_change(moment, last.round if last else None)
        # Heartbeats move the countdown on often enough, however fast the outputs come.
        if self._full_screen and (message["type"] != "output" or self._last is not last):
            self._full_screen.paint(self._draw)

    def wait(self, reason: str) -> None:
        """Show why there is no question."""
        self._follower, self._last, self._reason = Follower(), None, reason
        if self._full_screen:
            self._full_screen.paint(self._draw)
        else:
            _print(reason)

    def _draw(self, grid: Grid) -> None:
        if moment := self._follower.moment:
            draw_question(grid, moment)
        elif self._follower.answer:
            draw_answer(grid, self._follower.answer)
        else:
            grid.paragraph(grid.height // 2 - 1, self._reason, BELIEF, centred=True)


def _print_change(moment: Moment, last_round: Round | None) -> None:
    round_ = moment.round
    if round_["question"] and (last_round is None or last_round["ask"] != round_["ask"]):
        _print(round_["question"])
    if round_ != last_round:
        entries = [
            f"{option} ({round_['belief'][option]:.0%}): {instruction(action, round_['movements'])}"
            for option, action in round_["do"].items()
        ]
        _print(f"Round {round_['number']}. {'; '.join(entries)}")
    if moment.phase != "ready":
        _print(f"  {CUES[moment.phase]}")


def _print(words: str) -> None:
    print(printable(words), file=sys.stderr, flush=True)


@contextlib.contextmanager
def open_display(beep: bool = False) -> Iterator[Display]:
    """The display that suits stderr. A terminal is restored afterwards."""
    console = Console(stderr=True)
    with FullScreen(console, redirect=False) if can_draw(console) else contextlib.nullcontext() as full_screen:
        yield Display(beep, full_screen)
