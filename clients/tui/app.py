"""The app: its views, the keys that work everywhere, and the bars around them."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.containers import Container
from textual.widgets import ContentSwitcher, Footer

from bcid.clients.tui.calibration.view import CalibrationView
from bcid.clients.tui.frame.asking import QuestionOverlay
from bcid.clients.tui.frame.header import badges
from bcid.clients.tui.frame.help import Help
from bcid.clients.tui.frame.notice import Notice
from bcid.clients.tui.frame.own_keys import Echoes, bcid_presses_space
from bcid.clients.tui.frame.sheet import BOLD, DIM, KEY, Picture, Sheet
from bcid.clients.tui.frame.tabs import TABS, Tabs
from bcid.clients.tui.frame.view import Bindings, Hints, InputDialog, TextField, View, when_answered
from bcid.clients.tui.overview.view import Overview
from bcid.clients.tui.play.autopilot import Autopilot
from bcid.clients.tui.play.view import PlayView
from bcid.clients.tui.session import TuiSession
from bcid.clients.tui.setup.home import HomeSteps
from bcid.clients.tui.setup.tryout import Tryout
from bcid.clients.tui.setup.view import Setup, Waiting
from bcid.clients.tui.signal.view import SignalView
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.core.messages import Message
from bcid.core.results import Recorded
from bcid.core.status import ClientStatus, Status

_STEERING = {"j": "left", "k": "feet", "l": "right", "b": "blink"}


class BcidApp(App[None]):
    """The terminal UI. `serve_command` starts a daemon; `autopilot` is the simulated person's (intent, seconds)."""

    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[Bindings] = [
        *(Binding(str(number), f"show('{name}')", show=False) for number, name in enumerate(TABS, 1)),
        Binding("a", "ask('arm')", "Arm"),
        Binding("d", "ask('disarm')", "Disarm"),
        Binding("x", "emergency", "EMERGENCY STOP"),
        Binding("ctrl+x", "emergency", show=False, priority=True),  # also while a text field or a question has the keys
        Binding("c", "clear", "Clear"),
        Binding("h", "hand", "Orthosis"),
        Binding("r", "record", "Record"),
        Binding("m", "mark", "Mark"),
        Binding("i", "question", show=False),
        Binding("ctrl+r", "reload", show=False),
        Binding("question_mark", "help", "Help"),
        Binding("q,ctrl+c", "quit", "Quit"),
        *(Binding(key, f"steer('{intent}')", show=False) for key, intent in _STEERING.items()),
        Binding("p", "autopilot", show=False),
        Binding("T", "tour", "Talk"),
    ]

    def __init__(
        self,
        socket: str | None,
        serve_command: Sequence[str] = (),
        autopilot: Sequence[tuple[str, float]] = (),
        first_view: str = "overview",
    ) -> None:
        super().__init__()
        self.daemon = TuiSession(socket, self._hear, self._status_changed)
        self.echoes, self._latch = Echoes(), Latch()
        self.autopilot = Autopilot(self.daemon.link.send, autopilot)
        self._is_demo, self.wants_tour = bool(autopilot), False
        self.question = QuestionOverlay(self)
        self.play, self.calibration = PlayView(self), CalibrationView(self)
        self.tryout, self.setup, self.notice = (
            Tryout(self),
            Setup(self, lambda: self.calibration.running, for_home=first_view == "home"),
            Notice(),
        )
        self._views: list[View] = [
            Waiting(self, serve_command, at_once=first_view == "home"),
            self.setup,
            HomeSteps(self),
            Overview(self),
            SignalView(self),
            self.calibration,
            self.play,
            self.tryout,
        ]
        self._switcher = ContentSwitcher(*self._views, initial="waiting")
        tabs = Tabs(lambda: self.view.id, lambda: badges(self.daemon.status, self._latch.is_set), self.action_show)
        self._bars = [tabs, Picture(self._draw_hints, id="hints")]
        self._wanted, self._offered = first_view, (False, False)

    def compose(self) -> ComposeResult:
        yield self._bars[0]
        yield Container(self._switcher, self.question, self.notice, id="stage")
        yield self._bars[1]
        yield Footer()

    def on_mount(self) -> None:
        """Connect."""
        self.view.enter()
        self.run_worker(self.daemon.run())
        self.set_interval(0.2, self._redraw_bars)

    async def on_event(self, event: events.Event) -> None:
        """Hold back the keys that bcid itself presses, before any binding or widget sees them."""
        if isinstance(event, events.Key | events.MouseDown) and not event.is_forwarded:
            if isinstance(event, events.Key) and self._is_own_key(event):
                return
            self.notice.clear()
        await super().on_event(event)

    def _is_own_key(self, event: events.Key) -> bool:
        if self.echoes.is_echo(event.key, event.character, event.time):
            return True
        if event.key != "space":
            return False
        if not isinstance(self.focused, TextField):
            return True
        if bcid_presses_space(self.daemon.status):
            self.tell("While `bcid keys` runs, Space is the user's switch. Type a space with Ctrl-Space.")
            return True
        return False

    @property
    def view(self) -> View:
        """The one that is shown."""
        return next(view for view in self._views if view.id == self._switcher.current)

    def tell(self, words: str, *, bad: bool = False) -> None:
        """Show a passing notice."""
        self.notice.show(words, bad=bad)
        self.daemon.refresh()

    def request(self, method: str, then: Callable[[Any], object] | None = None, /, **params: Any) -> None:
        """Call the daemon without holding up the screen. An error is shown, and a result goes to `then`."""

        async def work() -> None:
            try:
                result = await self.daemon.call(method, **params)
            except BcidError as error:
                self.tell(str(error), bad=True)
            else:
                if then:
                    then(result)

        self.run_worker(work())

    @property
    def _simulated(self) -> bool:
        status = self.daemon.status
        return status is not None and any(source["simulated"] for source in status["sources"].values())

    @property
    def _orthoses(self) -> list[ClientStatus]:
        status = self.daemon.status
        return [client for client in status["clients"] if client["name"] == "orthosis"] if status else []

    @property
    def _stopped(self) -> bool:
        """Whether there is a stop to clear. Over a forwarded socket, the daemon's latch is not this computer's."""
        status = self.daemon.status
        return (status is not None and status["interlock"] == "stopped") or self._latch.is_set

    @property
    def _situation(self) -> object:
        """What a notice may be about: the stop, the recording, and which decoders are armed. A change clears it."""
        if not (status := self.daemon.status):
            return (self._stopped,)
        armed = [decoder["armed"] for decoder in status["decoders"].values()]
        return self._stopped, status["recording"]["active"], armed

    @property
    def _on_screen(self) -> bool:
        return self.is_running and self._switcher.is_attached

    def _hear(self, message: Message) -> None:
        if not self._on_screen:
            return
        if self._wanted == "home" and message["type"] in ("cue", "round"):  # the person's own page shows these
            return
        for view in self._views:
            view.hear(message)
        if message["type"] == "round" and not self.question.is_open and isinstance(self.screen, Help):
            self.screen.dismiss()  # the user must see the question
        self.question.hear(message, is_demo=self.autopilot.automatic or self.view is self.tryout)
        if self._simulated:
            self.autopilot.hear(message)
        if message["type"] == "output" and self._simulated and not self.calibration.running:
            self.autopilot.advance(self.play.game if self.view is self.play else None)

    def _status_changed(self, status: Status | None) -> None:
        if not self._on_screen:
            return
        for view in self._views:
            view.status_changed(status)
        self.notice.follow(self._situation)
        if status is None:
            self.question.forget()
            self.autopilot.question_ended()
        if status and not status["sources"] and self._wanted != "home":
            self._wanted = "setup"
        if self.view.id != (self._wanted if status else "waiting"):
            self.action_show(self._wanted)
        if self._offered != (offered := (self._stopped, bool(self._orthoses))):
            self._offered = offered
            self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        offered = {"clear": self._stopped, "hand": bool(self._orthoses) and not self._stopped}
        offered["tour"] = self._is_demo
        return self._simulated if action in ("steer", "autopilot") else offered.get(action, True)

    def action_show(self, name: str) -> None:
        """Go to a view."""
        if name != "setup":
            self.setup.leave()
        self._wanted = name
        self.tryout.leave()
        if self.view.id != "waiting":  # a question may be open before the first status comes
            self.question.action_hide()
        self._switcher.current = name if self.daemon.status else "waiting"
        self.daemon.wants_samples = name == "signal"
        self.daemon.refresh()
        self.view.enter()
        if self.question.display:
            self.question.show_over(self.view)
        self._redraw_bars()

    def action_help(self) -> None:
        """Show the keys."""
        if self.question.display:
            title, keys = "The question", self.question.hints
        else:
            title, keys = TABS.get(self.view.id or "", "Here"), self.view.keys_explained
        self.push_screen(Help(title, keys, simulated=self._simulated))

    def action_reload(self) -> None:
        """Have the daemon read its config again."""
        self.request("reload", lambda _: self.tell("The config is read again."))

    async def action_quit(self) -> None:
        """Quit. If the set-up was trying another device, go back to the one before."""
        self.setup.leave()
        await super().action_quit()

    def action_ask(self, method: str) -> None:
        """Arm or disarm every decoder."""
        self.request(method)

    def action_emergency(self) -> None:
        """Latch every orthosis in its safe position, and disarm every decoder."""
        if self.daemon.link.client:
            self.request("orthosis", command="stop")
        self._set_latch(True)  # this reaches the orthoses even if the daemon is gone

    def action_clear(self) -> None:
        """Clear the emergency stop, which arms nothing."""
        # The latch goes first. Cleared on the daemon's reply, it could be that of a newer stop.
        unlatched = self._set_latch(False)

        def cleared(_: object = None) -> None:
            if unlatched:
                self.tell("The stop is cleared. Press a to arm the decoders.")

        if self.daemon.link.client:
            self.request("orthosis", cleared, command="clear")
        else:
            cleared()

    def _set_latch(self, latched: bool) -> bool:
        """Returns whether that worked."""
        try:
            self._latch.set(latched)
        except BcidError as error:
            self.tell(str(error), bad=True)
            return False
        return True

    def action_hand(self) -> None:
        """Arm or disarm the orthosis."""
        all_disarmed = all(each["report"].get("state") == "disarmed" for each in self._orthoses)
        self.request("orthosis", command="arm" if all_disarmed else "disarm")

    def action_record(self) -> None:
        """Start or stop recording."""

        def recorded(result: Recorded) -> None:
            self.tell(f"Recorded {result['path']}")

        if self.daemon.status and self.daemon.status["recording"]["active"]:
            self.request("record.stop", recorded)
        else:
            self.request("record.start")

    def action_mark(self) -> None:
        """Ask for a marker's label."""
        self.push_screen(
            InputDialog("The marker's label"), when_answered(lambda label: self.request("mark", label=label))
        )

    def action_question(self) -> None:
        """Put a question to the user."""
        self.question.put()

    def action_steer(self, intent: str) -> None:
        """Have the simulated person do something."""
        self.autopilot.by_hand(intent)

    def action_tour(self) -> None:
        """Leave, so that the demo shows talk."""
        self.wants_tour = True
        self.exit()

    def action_autopilot(self) -> None:
        """Turn automatic play by the simulated person on or off."""
        self.autopilot.automatic = not self.autopilot.automatic

    def _redraw_bars(self) -> None:
        self._bars[1].styles.height = 2 if self._simulated else 1
        self.notice.tick()
        for bar in self._bars:
            bar.redraw()

    def _draw_hints(self, sheet: Sheet) -> None:
        def line(row: int, x: int, hints: Hints) -> None:
            sheet.write(x, row, *(part for key, words in hints for part in ((key, KEY), (f" {words}  ", DIM))))

        hints = self.question.hints if self.question.display else self.view.hints
        if self.question.is_open and not self.question.display:
            hints = [("i", "show the open question"), *hints]
        line(sheet.height - 1, 1, hints)
        if self._simulated:
            x = sheet.write(1, 0, ("Simulated person: ", DIM), (f"{self.autopilot.doing:6.16} ", BOLD))
            line(0, x, [*_STEERING.items(), ("p", f"autoplay {'on' if self.autopilot.automatic else 'off'}")])
