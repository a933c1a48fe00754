"""What the terminal UI's views share."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container, Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Label, OptionList

from bcid.clients.tui.frame.own_keys import Echoes
from bcid.clients.tui.frame.sheet import Picture
from bcid.clients.tui.session import TuiSession
from bcid.core.limits import MAX_LABEL_CHARS
from bcid.core.messages import Message
from bcid.core.status import DecoderStatus, SourceStatus, Status
from bcid.core.text import printable

Hints = Sequence[tuple[str, str]]  # (keys, what they do)
Bindings = list[BindingType]


def plain(text: str) -> Text:
    """Text for a Textual widget, which would read a string as markup."""
    return Text(printable(text), no_wrap=True, overflow="ellipsis")


class Host(Protocol):
    """What a view needs of the app."""

    daemon: TuiSession
    echoes: Echoes

    def tell(self, words: str, *, bad: bool = False) -> None:
        """Show a passing notice."""

    def request(self, method: str, then: Callable[[Any], object] | None = None, /, **params: Any) -> None:
        """Call the daemon without holding up the screen. An error is shown, and a result goes to `then`."""

    def action_show(self, name: str) -> None:
        """Go to a view."""


class TextField(Input):
    """Ctrl-Space types a space, since the app holds Space itself back while `bcid keys` runs."""

    def on_key(self, event: events.Key) -> None:
        """A binding would act only after the letters that follow in the same burst, as over SSH."""
        if event.key in ("ctrl+@", "ctrl+space"):
            event.stop()
            self.insert_text_at_cursor(" ")


class View(Container, can_focus=True):
    """One of the app's pages."""

    frames_per_second: ClassVar[int] = 8

    def __init__(self, ui: Host, name: str) -> None:
        super().__init__(id=name)
        self.ui = ui

    @property
    def status(self) -> Status | None:
        """The daemon's latest status; None while there is no daemon."""
        return self.ui.daemon.status

    @property
    def sources(self) -> dict[str, SourceStatus]:
        """The daemon's sources; none while there is no daemon."""
        return self.status["sources"] if self.status else {}

    @property
    def decoders(self) -> dict[str, DecoderStatus]:
        """The daemon's decoders; none while there is no daemon."""
        return self.status["decoders"] if self.status else {}

    @property
    def hints(self) -> Hints:
        """The keys of this view, for the line above the footer."""
        return ()

    @property
    def keys_explained(self) -> Hints:
        """The keys of this view for the help page, which has room for more words."""
        return self.hints

    def hear(self, message: Message) -> None:
        """Take in a message, whether this view is shown or not."""

    def status_changed(self, status: Status | None) -> None:
        """Take in a new status, whether this view is shown or not. None says that there is no daemon."""

    def enter(self) -> None:
        """It has come into view."""
        self.focus()

    def redraw(self) -> None:
        """Bring its pictures up to date."""
        for picture in self.query(Picture):
            picture.redraw()

    def on_mount(self) -> None:
        """Keep it up to date while it is shown."""
        self.set_interval(1 / self.frames_per_second, lambda: self.redraw() if self.display else None)


class InputDialog(ModalScreen[str | None]):
    """Asks for one of some choices or, if there are none, for a line of text."""

    BINDINGS: ClassVar[Bindings] = [("escape", "dismiss", "Cancel")]

    def __init__(self, title: str, choices: Sequence[tuple[str, str]] = (), *, text: str = "") -> None:
        """`choices` are (value, words). `text` is there at first, and typing replaces it."""
        super().__init__()
        self._title, self._choices, self._text = title, choices, text

    def compose(self) -> ComposeResult:
        with Vertical(classes="panel"):
            yield Label(plain(self._title))
            yield (
                OptionList(*(plain(words) for _, words in self._choices))
                if self._choices
                else TextField(self._text, max_length=MAX_LABEL_CHARS)
            )
            yield Label("Enter accepts, Esc cancels", classes="dim")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        """Answer with the text."""
        self.dismiss(event.value)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Answer with the choice."""
        self.dismiss(self._choices[event.option_index][0])


def when_answered(action: Callable[[str], Any]) -> Callable[[str | None], None]:
    """A callback for an InputDialog that does nothing if it was cancelled."""

    def callback(answer: str | None) -> None:
        if answer:
            action(answer)

    return callback
