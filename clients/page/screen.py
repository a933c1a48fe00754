"""The page as a screen: it shows content and the daemon's flashes, and passes on what is done at it."""

import contextlib
import math
import queue
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bcid.clients.asking.layout import places_of
from bcid.clients.boards.loading import editable_text, save_edited
from bcid.clients.connect.link import Link
from bcid.clients.connect.session import Session
from bcid.clients.page.browser import browser_at, can_open_browser
from bcid.clients.page.panel import panel_of
from bcid.clients.page.preferences import Preferences
from bcid.clients.page.server import PageMessage, PageServer
from bcid.clients.page.view import View, view_of
from bcid.clients.page.words import page_words
from bcid.clients.talk.devices import ScreenContent, ScreenInput
from bcid.clients.talk.settings import TalkSettings
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.language import is_right_to_left, language
from bcid.core.language import translated as _
from bcid.core.limits import MAX_LABEL_CHARS
from bcid.core.messages import CueMessage, FlashQuestion, Message, Reply
from bcid.core.paths import state_dir
from bcid.core.protocol import FINAL_PHASES
from bcid.core.text import clean_label

NAME = "page"
_SILENT_SECONDS = 1.2  # without a sign of life, after which the page counts as frozen; it gives one twice a second
_CALIBRATIONS: dict[object, dict[str, object]] = {
    "flashes": {"kind": "p300"},
    "imagery": {"kind": "switch", "movement": "hands"},
}


class PageScreen:
    """A `TalkScreen`. It has its own thread and connection to the daemon, so that no flash waits for talk.

    `settings` are talk's; without them the page only shows other clients' questions and calibrations.
    """

    def __init__(self, socket: str | None, settings: TalkSettings | None) -> None:
        self._settings, self._session = settings, Session(Link(socket, NAME, "cue"))
        self._preferences = Preferences(state_dir() / "page.json")
        self._from_page: queue.SimpleQueue[PageMessage] = queue.SimpleQueue()
        self._inputs: queue.SimpleQueue[ScreenInput] = queue.SimpleQueue()
        self.wants_flashes = False  # a calibration waits for them, so the warning is shown until they are on
        self._content = ScreenContent()
        self._flashes: FlashQuestion | None = None
        self._cue: CueMessage | None = None
        self._alive_at, self._is_covered = -math.inf, False  # covered: by the panel or a dialog
        self._sent: dict[str, PageMessage] = {}  # the last message of each type that describes a state
        self._offered: tuple[object, ...] = ()  # what the daemon was last told of this screen
        self._drawing, self._done = threading.Lock(), threading.Event()
        self.server = PageServer(self._from_page.put)
        self._thread = threading.Thread(target=self._run, name="page", daemon=True)
        self._thread.start()

    @property
    def takes_choices(self) -> bool:
        """Whether a page is open, visible and not frozen."""
        return now() - self._alive_at < _SILENT_SECONDS

    @property
    def shows_flashes(self) -> bool:
        """Whether it would show flashes now."""
        return self.takes_choices and not self._is_covered and self._preferences.values["flashes"] == "on"

    @property
    def refuses_flashes(self) -> bool:
        """Whether a helper has turned them off."""
        return self._preferences.values["flashes"] == "off"

    def show(self, content: ScreenContent) -> None:
        """Replace what is shown."""
        if not self._thread.is_alive():
            raise BcidError("The page has failed. Start it again, and please report it.")
        self._content = content
        self._draw()

    def take_inputs(self) -> list[ScreenInput]:
        """The inputs since the last call."""
        return [self._inputs.get() for _number in range(self._inputs.qsize())]

    def close(self) -> None:
        """End the server and the connection."""
        self._done.set()
        self._thread.join()
        self.server.__exit__()

    def _run(self) -> None:
        losses = 0
        with contextlib.closing(self._session.link):
            while not self._done.is_set():
                for message in self._session.messages(0.03 if self._flashes else 0.05):
                    self._hear_daemon(message)
                if losses != self._session.losses:
                    losses, self._flashes, self._cue = self._session.losses, None, None
                while not self._from_page.empty():
                    with contextlib.suppress(KeyError, TypeError, ValueError):  # a message of the wrong shape
                        self._hear_page(self._from_page.get())
                self._offer_screen(self._draw())
                self._update(self._setup())
                self._update(panel_of(self._session.status))

    def _draw(self) -> View:
        with self._drawing:
            view = view_of(self._content, self._flashes, self._cue, self.server.picture_path)
            self._update(view)
        return view

    def _update(self, message: PageMessage) -> None:
        if self._sent.get(message["type"]) != message:
            self._sent[message["type"]] = message
            self.server.send(message)

    def _setup(self) -> PageMessage:
        settings = self._settings or TalkSettings(ways_in=())
        ways = {"ways_in": settings.ways_in, "dwell": settings.dwell, "hold": settings.hold}
        of_language = {"language": language(), "right_to_left": is_right_to_left(), "words": page_words()}
        state = {"has_talk": bool(self._settings), "wants_flashes": self.wants_flashes}
        return {"type": "setup", **state, **self._preferences.values, **ways, **of_language}

    def _offer_screen(self, view: View) -> None:
        """Tell the daemon whether flashes are shown here, and where the options are."""
        link, board = self._session.link, view["board"]
        rows = [[cell["name"] for cell in row] for row in board["rows"]] if board else []
        places = places_of(rows, board["corner"]) if board else {}
        offer = (self.shows_flashes, places, link.losses)
        status = self._session.status
        is_passed_over = self.shows_flashes and status is not None and status.get("screen") is None
        if link.client and (offer != self._offered or is_passed_over):
            self._offered = offer
            link.send("screen", flashes=self.shows_flashes, places=places)
            self._session.refresh()
        if not self.shows_flashes:
            self._flashes = None

    def _hear_daemon(self, message: Message) -> None:
        if message["type"] == "question":
            self._flashes = message
        elif message["type"] == "answer" or (message["type"] == "flash" and not self._flashes):
            self._flashes = None
            if message["type"] == "answer" and message["choice"]:
                self.server.send({"type": "answer", "ask": message["ask"], "choice": message["choice"]})
        elif message["type"] == "flash":
            self._draw()  # the question's view goes first
            self.server.send(message)
        elif message["type"] == "cue":
            self._cue = None if message["phase"] in FINAL_PHASES else message
            if self._cue is None:
                self._tell(message.get("summary", {}).get("verdict") or message["text"])

    def _tell(self, words: str) -> None:
        self.server.send({"type": "news", "words": _(words)})

    def _request(self, method: str, **params: Any) -> None:
        def on_reply(reply: Reply) -> None:
            if "error" in reply:
                self._tell(reply["error"]["message"])

        self._session.request(method, on_reply, **params)

    def _hear_page(self, message: PageMessage) -> None:
        match kind := message["type"]:
            case "opened":
                self._sent, self._alive_at, self._flashes = {}, -math.inf, None
                self._offer_screen(self._draw())  # the flashes that the page before had in hand are lost
            case "closed" | "hidden":
                self._alive_at = -math.inf
            case "alive":
                self._alive_at, self._is_covered = now(), bool(message["covered"])
            case "shown":
                ask, number, clock = int(message["ask"]), int(message["number"]), float(message["clock"])
                if math.isfinite(clock):
                    self._session.link.send("shown", ask=ask, number=number, clock=clock)
            case "touch" | "dwell" | "switch":
                self._inputs.put(ScreenInput(kind, str(message["value"]), int(message["board"])))
            case "acknowledge" | "check" | "stray":
                self._inputs.put(ScreenInput(kind))
            case "ask" if question := clean_label(str(message["question"])[:MAX_LABEL_CHARS]):
                self._inputs.put(ScreenInput("ask", question))
            case "prefer":
                self._preferences.choose(message["name"], message["value"])
            case "calibrate":
                self._offer_screen(self._draw())
                self._request("calibrate.start", **_CALIBRATIONS[message["kind"]])
            case "calibrate.stop" | "calibrate.resume":
                self._request(kind)
            case "phrases" if self._settings:
                self._edit_phrases(self._settings.phrases_path, message.get("text"))

    def _edit_phrases(self, path: Path, text: object) -> None:
        """Save the text, if there is one, and send the page what the file holds."""
        try:
            warnings = save_edited(path, text) if isinstance(text, str) else []
            news = " ".join(warnings) or (_("Saved") if isinstance(text, str) else "")
            self.server.send({"type": "phrases", "text": editable_text(path), "words": news})
        except BcidError as error:
            self.server.send({"type": "phrases", "text": text, "words": str(error)})


@contextlib.contextmanager
def open_page(socket: str | None, settings: TalkSettings | None, say: Callable[[str], object]) -> Iterator[PageScreen]:
    """Serve the page and keep a browser at it. Where none can be opened, `say` gets the address."""
    with contextlib.closing(PageScreen(socket, settings)) as screen, contextlib.ExitStack() as stack:
        server = screen.server
        try:
            if not can_open_browser():
                raise BcidError("No browser could be opened.")
            folder = state_dir() / ("browser" if settings else "browser-for-questions")
            stack.enter_context(browser_at(server.address, folder, lambda: server.is_alive))
        except (BcidError, OSError) as error:
            say(f"{error} Open this address on this computer, and keep it secret: {server.address}")
        yield screen
