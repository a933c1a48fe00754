"""The option `say`: going through the user's boards, and doing what their buttons ask."""

from collections.abc import Callable

from bcid.clients.asking.layout import CONTROLS, Rows
from bcid.clients.boards.model import Boards, Button, PhraseBoard
from bcid.clients.boards.text_file import TITLES
from bcid.clients.talk.adjusting import choose_or_adjust
from bcid.clients.talk.dialogue import BACK, Dialogue
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.limits import MAX_OPTIONS

MORE = marked("more")
_MOST_IN_ROUNDS = 12  # buttons at a time, each of whose marks must be found before each round


class Saying:
    """`boards` gives them as they are now."""

    def __init__(self, dialogue: Dialogue, boards: Callable[[], Boards]) -> None:
        self._dialogue, self._loop, self._current_boards = dialogue, dialogue.loop, boards
        self._boards: Boards | None = None
        self._parts: list[str] = []  # of the sentence that the buttons have put together

    def visit(self) -> None:
        """Until the user goes back from the first board, or has said a phrase from boards that build no sentences."""
        boards = self._current_boards()
        if self._boards not in (None, boards) and boards.warnings:
            self._loop.post(boards.warnings[0])
        self._boards, trail = boards, [boards.home]
        while trail:
            if (button := self._choose(boards.boards[trail[-1]])) is None:
                trail.pop()
                continue
            self._say(button, builds_sentence=boards.builds_sentences)
            for action in button.actions:
                self._act(action)
            if ":home" in button.actions:
                del trail[1:]
            if button.link is not None:
                trail = (
                    [*trail[: trail.index(button.link)], button.link] if button.link in trail else [*trail, button.link]
                )
            elif not (button.actions or boards.builds_sentences or boards.boards[trail[-1]].grid):
                return

    def _choose(self, board: PhraseBoard) -> Button | None:
        """None for `back`. A board that is too large for the way in is asked in parts, with `more` between them."""
        most = _MOST_IN_ROUNDS if self._loop.goes_by_rounds else MAX_OPTIONS - len(CONTROLS) - 1
        buttons, start = board.buttons, 0
        is_whole = len(buttons) <= most
        rows: Rows | None = [*board.grid, list(CONTROLS)] if board.grid and is_whole else None
        heading = self._sentence.strip() or (_(TITLES) if board.title in (TITLES, "") else board.title)
        while True:
            part = {button.name: button for button in buttons[start : start + most]}
            options, looks = [*part, *([] if is_whole else [MORE])], {name: each.look for name, each in part.items()}
            choice = choose_or_adjust(
                self._dialogue, board.title or TITLES, options, heading=heading, looks=looks, rows=rows
            )
            if choice == BACK or choice in part:
                return part.get(choice)
            start = start + most if start + most < len(buttons) else 0

    @property
    def _sentence(self) -> str:
        return "".join(self._parts)

    def _say(self, button: Button, *, builds_sentence: bool) -> None:
        if button.says and builds_sentence:
            self._parts.append(f"{' ' * bool(self._sentence[-1:].strip())}{button.says} ")
        if button.sound:
            self._loop.show(button.says or button.look.label)
            if self._loop.in_thread(lambda: self._loop.sounds.play_recording(button.sound)):
                return
        if button.says:
            self._dialogue.report(button.says, aloud=True)

    def _act(self, action: str) -> None:
        if action.startswith("+"):
            self._parts.append(action[1:])
        elif action == ":space":
            self._parts.append(" ")
        elif action == ":backspace":
            del self._parts[-1:]
        elif action == ":clear":
            self._parts.clear()
        elif action == ":speak" and self._sentence.strip():
            self._dialogue.report(self._sentence.strip(), aloud=True)
