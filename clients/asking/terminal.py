"""Shows questions on stderr: on the whole screen of a terminal, and elsewhere as plain lines."""

import contextlib
import sys
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from bcid.clients.asking.board import BELIEF
from bcid.clients.asking.follower import Follower, Moment
from bcid.clients.asking.marks import instruction
from bcid.clients.asking.scene import CUES, draw_answer, draw_question
from bcid.clients.draw.grid import Grid
from bcid.core.messages import Message
from bcid.core.text import printable


class Display:
    """Give `hear` the messages of `follower.TOPICS`. This one prints lines."""

    def __init__(self, beep: bool) -> None:
        self._follower, self._beep = Follower(), beep
        self._question: int | None = None
        self._step: tuple[int, int, str] | None = None  # the question, the round and its phase

    def hear(self, message: Message) -> None:
        """Take in a message, and show what has changed."""
        self._follower.hear(message)
        moment = self._follower.moment
        if moment and self._step != (step := (moment.round["ask"], moment.round["number"], moment.phase)):
            is_new_round = self._step is None or self._step[:2] != step[:2]
            self._step = step
            if self._beep and moment.phase == "go":
                print("\a", end="", file=sys.stderr, flush=True)
            self._announce(moment, is_new_round)

    def wait(self, words: str) -> None:
        """There is no question to show, for this reason."""
        self._follower, self._question, self._step = Follower(), None, None
        _say(words)

    def _announce(self, moment: Moment, is_new_round: bool) -> None:
        round_ = moment.round
        if self._question != round_["ask"] and round_["question"]:
            _say(round_["question"])
        self._question = round_["ask"]
        if is_new_round:
            entries = [
                f"{option} ({round_['belief'][option]:.0%}): {instruction(action, round_['movements'])}"
                for option, action in round_["do"].items()
            ]
            _say(f"Round {round_['number']}. {'; '.join(entries)}")
        if moment.phase != "ready":
            _say(f"  {CUES[moment.phase]}")


class _Screen(Display):
    def __init__(self, beep: bool, live: Live) -> None:
        super().__init__(beep)
        self._live, self._words = live, ""
        self._shown: object = None

    def hear(self, message: Message) -> None:
        super().hear(message)
        if message["type"] != "output":  # heartbeats come often enough, however fast the signal runs
            self._draw()

    def wait(self, words: str) -> None:
        self._follower, self._step, self._words = Follower(), None, words
        self._draw()

    def _announce(self, moment: Moment, is_new_round: bool) -> None:
        self._draw()

    def _draw(self) -> None:
        grid = Grid(*self._live.console.size)
        if moment := self._follower.moment:
            draw_question(grid, moment)
        elif self._follower.answer:
            draw_answer(grid, self._follower.answer)
        else:
            grid.paragraph(grid.height // 2 - 1, self._words, BELIEF, centred=True)
        rows = [grid.runs(y) for y in range(grid.height)]
        if rows != self._shown:
            self._shown = rows
            self._live.update(Text("\n", no_wrap=True).join(Text.assemble(*row) for row in rows), refresh=True)


def _say(words: str) -> None:
    print(printable(words), file=sys.stderr, flush=True)


@contextlib.contextmanager
def open_display(beep: bool = False) -> Iterator[Display]:
    """The display that suits stderr. A terminal is left as it was found."""
    console = Console(stderr=True)
    if not sys.stderr.isatty() or console.is_dumb_terminal or not console.encoding.startswith("utf"):
        yield Display(beep)
        return
    with Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
        yield _Screen(beep, live)
