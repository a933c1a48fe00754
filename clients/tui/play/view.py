"""Chooses and runs a feedback application."""

import random
import time
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.widgets import OptionList

from bcid.clients.connect.claims import ClaimKeeper
from bcid.clients.feedback.base import Feedback, clip
from bcid.clients.feedback.games import GradedPong, JumpingCross, StepwisePong, VirtualArm
from bcid.clients.feedback.language import HexLanguageModel
from bcid.clients.feedback.maze import Maze
from bcid.clients.feedback.practice import SwitchPractice
from bcid.clients.feedback.speller import HexOSpell, HexSpeller, ScanningSpeller
from bcid.clients.feedback.targets import Basket, PositionCursor, RateCursor
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.status.wording import describe_veto
from bcid.clients.tui.frame.sheet import BOLD, CHOSEN, DIM, WARN, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, View, plain
from bcid.clients.tui.play.scenes import draw_scene
from bcid.clients.tui.play.transcript import Transcript
from bcid.core.errors import BcidError
from bcid.core.messages import Message
from bcid.core.paths import data_dir
from bcid.core.status import Status

GAMES: dict[type[Feedback], str] = {
    SwitchPractice: "press on cue, and rest between",
    PositionCursor: "the output is the cursor's place",
    RateCursor: "the output is the cursor's speed",
    Basket: "steer a falling ball into one of three baskets",
    HexOSpell: "write with two classes",
    ScanningSpeller: "write with the switch alone",
    JumpingCross: "see the decoder's output as it is",
    StepwisePong: "each event moves the racket a step",
    GradedPong: "push the racket against a spring",
    Maze: "turn left and right to find the way out",
    VirtualArm: "one class works the elbow, the other the hand",
}
SIMULATED_PHRASE = "HELLO WORLD"
_SPEED_STEP = 1.25


class PlayView(View):
    """An application stands still while another view is shown, so the operator can tune and come back.

    It claims its decoder until it is left, so that playing presses no keys and moves no orthosis, and it stands still
    without that claim.
    """

    frames_per_second = 25
    BINDINGS: ClassVar[Bindings] = [
        ("escape", "leave"), ("enter", "again"), ("n", "decoder"), ("t", "keys"), ("plus,equals_sign", "speed(1)"),
        ("minus", "speed(-1)"), ("right_square_bracket", "growth(1)"), ("left_square_bracket", "growth(-1)"),
    ]  # fmt: skip

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "play")
        self.game: Feedback | None = None
        self.transcript: Transcript | None = None
        self.claim = ClaimKeeper(ui.daemon)
        self._decoder_number = 0
        self._menu_rows = self._rows()

    @property
    def hints(self) -> Hints:
        if not (game := self.game):
            return [("↑↓", "choose"), ("enter", "start")]
        hints = [("esc", "leave"), ("+-", f"{'turn' if isinstance(game, HexOSpell) else 'speed'} ×{game.speed:.1f}")]
        if isinstance(game, HexOSpell):
            hints.append(("[]", f"grow ×{game.growth:.1f}"))
        if self.transcript:
            hints.append(("t", "key presses on" if self.transcript.keyboard else "key presses off"))
        if len(self._fitting(type(game))) > 1:
            hints.append(("n", "next decoder"))
        if game.finished:
            hints.append(("enter", "again"))
        return hints

    def compose(self) -> ComposeResult:
        menu = OptionList(*self._menu_rows, classes="panel")
        menu.border_title = "Feedback"
        yield menu
        yield Picture(self._draw, "Feedback", id="scene")

    def enter(self) -> None:
        self.query_one("#scene").display, self.query_one(OptionList).display = bool(self.game), not self.game
        (self if self.game else self.query_one(OptionList)).focus()

    def _fitting(self, kind: type[Feedback]) -> list[str]:
        return [name for name, decoder in self.decoders.items() if decoder["kind"] in kind.kinds]

    def _lack(self, kind: type[Feedback]) -> str:
        """Which decoder an application needs that is not loaded; empty if it can run."""
        if self._fitting(kind):
            return ""
        return "needs a switch" if list(kind.kinds) == ["switch"] else "needs a left/right decoder"

    def _rows(self) -> list[Text]:
        rows = []
        for kind, words in GAMES.items():
            lack = self._lack(kind)
            rows.append(plain(f"{kind.title:26}" + (f"✗ {lack} (3 calibrates)" if lack else words)))
            if lack:
                rows[-1].stylize(DIM)
        return rows

    def _update_menu(self) -> None:
        if (rows := self._rows()) != self._menu_rows:
            self._menu_rows = rows
            for index, row in enumerate(rows):
                self.query_one(OptionList).replace_option_prompt_at_index(index, row)

    def start(self, kind: type[Feedback]) -> None:
        """Begin an application, on a decoder that fits it."""
        if not (names := self._fitting(kind)):
            self.ui.tell(f"{kind.title} {self._lack(kind)}. Press 3 to calibrate one.", bad=True)
            return
        name = names[self._decoder_number % len(names)]
        game = self.game = kind(name, self.decoders[name]["classes"], random.Random())
        self.claim.hold(name)
        self.transcript = None
        if isinstance(game, HexSpeller):
            notebook = Notebook(self._data_folder())
            self.transcript = Transcript(notebook, self._expect_echo)
            game.use(HexLanguageModel(notebook.own_text()))
            game.phrase = SIMULATED_PHRASE
        self.query_one("#scene").border_title = kind.title
        self._follow_threshold()
        self.enter()

    def _expect_echo(self, symbol: str) -> None:
        self.ui.echoes.expect(symbol, time.monotonic())  # the clock with which Textual stamps each key as it arrives

    def _data_folder(self) -> Path:
        """The daemon's data folder, or this computer's if the daemon is behind a forwarded socket."""
        if self.status and Path(self.status["data"]).is_dir():
            return Path(self.status["data"])
        simulated = all(source["simulated"] for source in self.sources.values())
        return data_dir() / "simulated" if simulated else data_dir()

    def status_changed(self, status: Status | None) -> None:
        self.claim.status_changed(status)
        self._update_menu()
        self._follow_threshold()

    def _follow_threshold(self) -> None:
        if isinstance(self.game, SwitchPractice) and (decoder := self.decoders.get(self.game.decoder)):
            self.game.threshold = decoder["settings"].get("threshold") or self.game.threshold

    def hear(self, message: Message) -> None:
        game = self.game
        if game is None or not self.display or not self.claim.held:
            return
        if message["type"] == "output" or message["type"] == "event":
            game.hear(message)
        while game.marks:
            self.ui.daemon.link.send("mark", label=game.marks.pop(0))
        if isinstance(game, HexSpeller) and self.transcript and game.text != self.transcript.text:
            try:
                self.transcript.update(game.text)
            except BcidError as error:
                self.ui.tell(str(error), bad=True)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Start the chosen one."""
        self.start(list(GAMES)[event.option_index])

    def action_leave(self) -> None:
        """Go back to the menu."""
        if self.transcript and self.transcript.text:
            self.ui.tell(f"The text is in {self.transcript.path}")
        self.game = self.transcript = None
        self.claim.release()
        self.enter()

    def action_again(self) -> None:
        """Start another run at the same speed."""
        if (before := self.game) and before.finished:
            self.start(type(before))
            if self.game:
                self.game.speed = before.speed

    def action_decoder(self) -> None:
        """Start over on the next decoder that fits."""
        if self.game and len(self._fitting(type(self.game))) > 1:
            self._decoder_number += 1
            self.start(type(self.game))

    def action_speed(self, way: int) -> None:
        """Make it faster or slower."""
        if self.game:
            self.game.speed = clip(self.game.speed * _SPEED_STEP**way, 0.2, 5)

    def action_growth(self, way: int) -> None:
        """Make the speller's arrow grow faster or slower."""
        if isinstance(self.game, HexOSpell):
            self.game.growth = clip(self.game.growth * _SPEED_STEP**way, 0.2, 5)

    def action_keys(self) -> None:
        """Turn the sending of the speller's text as key presses on or off."""
        try:
            if self.transcript:
                self.transcript.toggle_keys()
        except BcidError as error:
            self.ui.tell(str(error), bad=True)

    def _draw(self, sheet: Sheet) -> None:
        if not (game := self.game) or sheet.height < 8:
            return
        draw_scene(game, sheet)
        if (decoder := self.decoders.get(game.decoder)) is None:
            state = ("  ✗ unloaded: Its decoder is gone.", WARN)
        elif decoder["veto"]:
            state = (f"  ✗ {describe_veto(decoder)}", WARN)
        else:
            state = (f"  {game.decoder}", DIM)
        sheet.write(0, 0, (game.score, BOLD), state)
        if game.finished:
            sheet.centre(sheet.height // 3, "  Finished. Enter starts another run.  ", CHOSEN)
        elif self.claim.refusal:
            sheet.paragraph(sheet.height // 3, f"Waiting for the decoder. {self.claim.refusal}", CHOSEN, centred=True)
