"""The app: its views, the keys that work everywhere, and the bars around them."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.widgets import ContentSwitcher, Footer

from bcid.clients.tui.autopilot import Autopilot
from bcid.clients.tui.calibration import CalibrationView
from bcid.clients.tui.connection import DaemonConnection
from bcid.clients.tui.overview import Overview
from bcid.clients.tui.play import PlayView
from bcid.clients.tui.setup import Setup, Waiting
from bcid.clients.tui.sheet import BAD, BOLD, CHOSEN, DIM, GOOD, KEY, WARN, Picture, Sheet
from bcid.clients.tui.signal import SignalView
from bcid.clients.tui.view import Bindings, Hints, Question, View, when_answered
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.latch import Latch
from bcid.core.messages import Message
from bcid.core.text import printable

_TABS = {"overview": "Overview", "signal": "Signal", "calibration": "Calibrate", "play": "Feedback"}
_STEERING = {"j": "left", "k": "feet", "l": "right", "b": "blink"}
_ECHO_SECONDS = 0.5


class BcidApp(App[None]):
    """`serve_command` starts a daemon, if the operator asks. `autopilot` is a plot for the simulated person."""

    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[Bindings] = [
        *(Binding(str(number), f"show('{name}')", show=False) for number, name in enumerate(_TABS, 1)),
        Binding("a", "ask('arm')", "Arm"),
        Binding("d", "ask('disarm')", "Disarm"),
        Binding("x", "emergency", "EMERGENCY STOP"),
        Binding("ctrl+x", "emergency", show=False, priority=True),  # also while a text field or a question has the keys
        Binding("c", "clear", "Clear stop"),
        Binding("h", "hand", "Orthosis"),
        Binding("r", "record", "Record"),
        Binding("m", "mark", "Mark"),
        Binding("q,ctrl+c", "quit", "Quit"),
        *(Binding(key, f"steer('{intent}')", show=False) for key, intent in _STEERING.items()),
        Binding("p", "autopilot", show=False),
    ]

    def __init__(
        self, socket: str | None, serve_command: Sequence[str] = (), autopilot: Sequence[tuple[str, float]] = ()
    ) -> None:
        super().__init__()
        self.daemon = DaemonConnection(socket, self._hear)
        self.autopilot = Autopilot(partial(self.daemon.send, "steer"), autopilot)
        self.play, self.calibration = PlayView(), CalibrationView()
        self._views: list[View] = [
            Waiting(serve_command),
            Setup(),
            Overview(),
            SignalView(),
            self.calibration,
            self.play,
        ]
        self._switcher = ContentSwitcher(*self._views, initial="waiting")
        self._bars = [Picture(self._draw_tabs, id="tabs"), Picture(self._draw_hints, id="hints")]
        self._wanted, self._deaf_until, self._offered = "overview", 0.0, (False, False)

    def compose(self) -> ComposeResult:
        yield self._bars[0]
        yield self._switcher
        yield self._bars[1]
        yield Footer()

    def on_mount(self) -> None:
        """Connect."""
        self.view.enter()
        self.run_worker(self.daemon.run())
        self.set_interval(0.2, self._redraw_bars)

    async def on_event(self, event: events.Event) -> None:
        if not (isinstance(event, events.Key) and now() < self._deaf_until and event.key != "ctrl+x"):
            await super().on_event(event)

    def ignore_keys(self) -> None:
        """The speller is about to press keys, which would be taken for commands if this terminal has the focus."""
        self._deaf_until = now() + _ECHO_SECONDS

    @property
    def view(self) -> View:
        """The one that is shown."""
        return next(view for view in self._views if view.id == self._switcher.current)

    def tell(self, words: str, *, bad: bool = False) -> None:
        """Show a passing notice."""
        self.notify(printable(words), severity="error" if bad else "information", timeout=8 if bad else 4, markup=False)

    def request(self, method: str, then: Callable[[Message], object] | None = None, /, **params: Any) -> None:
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
        return any(source["simulated"] for source in self.daemon.status.get("sources", {}).values())

    @property
    def _orthoses(self) -> list[Message]:
        return [client["report"] for client in self.daemon.status.get("clients", []) if client["name"] == "orthosis"]

    @property
    def _stopped(self) -> bool:
        return bool(self.daemon.status.get("emergency")) or any(
            each.get("state") == "stopped" for each in self._orthoses
        )

    def _hear(self, message: Message) -> None:
        if not self.is_running or not self._switcher.is_attached:
            return
        for view in self._views:
            view.hear(message)
        if message["type"] == "status":
            status = self.daemon.status
            self._wanted = "setup" if status and not status["sources"] else self._wanted
            if self.view.id != (self._wanted if status else "waiting"):
                self.action_show(self._wanted)
            if self._offered != (offered := (self._stopped, bool(self._orthoses))):
                self._offered = offered
                self.refresh_bindings()
        elif message["type"] == "output" and self._simulated and not self.calibration.running:
            self.autopilot.advance(self.play.game if self.view is self.play else None)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        offered = {"clear": self._stopped, "hand": bool(self._orthoses) and not self._stopped}
        return self._simulated if action in ("steer", "autopilot") else offered.get(action, True)

    def action_show(self, name: str) -> None:
        """Go to a view."""
        self._wanted = name
        self._switcher.current = name if self.daemon.status else "waiting"
        self.daemon.wants_samples = name == "signal"
        self.daemon.refresh()
        self.view.enter()
        self._redraw_bars()

    def action_ask(self, method: str) -> None:
        """Arm or disarm every decoder."""
        self.request(method)

    def action_emergency(self) -> None:
        """Latch the orthosis in its safe position, and disarm every decoder."""
        self.request("orthosis", command="stop")
        self.request("disarm")
        try:  # this reaches the orthosis even if the daemon is gone
            Latch().set(True)
        except BcidError as error:
            self.tell(str(error), bad=True)

    def action_clear(self) -> None:
        """Clear the emergency stop, which arms nothing."""

        def cleared(_: Message) -> None:
            with contextlib.suppress(BcidError):  # the orthosis client clears the latch as well
                Latch().set(False)
            self.tell("The stop is cleared. Press a to arm the decoders.")

        self.request("orthosis", cleared, command="clear")

    def action_hand(self) -> None:
        """Arm or disarm the orthosis."""
        self.request(
            "orthosis", command="arm" if all(each.get("state") == "disarmed" for each in self._orthoses) else "disarm"
        )

    def action_record(self) -> None:
        """Start or stop recording."""
        if self.daemon.status.get("recording", {}).get("active"):
            self.request("record.stop", lambda done: self.tell(f"Recorded {done['path']}"))
        else:
            self.request("record.start")

    def action_mark(self) -> None:
        """Ask for a marker's label."""
        self.push_screen(Question("The marker's label"), when_answered(lambda label: self.request("mark", label=label)))

    def action_steer(self, intent: str) -> None:
        """Have the simulated person do something."""
        self.autopilot.by_hand(intent)

    def action_autopilot(self) -> None:
        """Let the simulated person play by themselves, or cease to."""
        self.autopilot.automatic = not self.autopilot.automatic

    def _redraw_bars(self) -> None:
        self._bars[1].styles.height = 1 + self._simulated
        for bar in self._bars:
            bar.redraw()

    def _draw_tabs(self, sheet: Sheet) -> None:
        x, status = sheet.put(1, 0, "bcid ", BOLD), self.daemon.status
        for number, (name, words) in enumerate(_TABS.items(), 1):
            x = sheet.put(x, 0, f" {number} {words} ", CHOSEN if self.view.id == name else DIM)
        decoders, sources = status.get("decoders", {}).values(), status.get("sources", {}).values()
        state = ("● ARMED", GOOD) if any(each["armed"] for each in decoders) else ("○ DISARMED", WARN)
        state = state if all(each["state"] == "streaming" for each in sources) else ("✗ NO SIGNAL", BAD)
        state = ("■ STOPPED", f"reverse {BAD}") if self._stopped else state if status else ("✗ NO DAEMON", BAD)
        parts = [("● REC  ", BAD)] * bool(status and status["recording"]["active"]) + [state]
        sheet.write(max(x, sheet.width - 1 - sum(len(text) for text, _ in parts)), 0, *parts)

    def _draw_hints(self, sheet: Sheet) -> None:
        def line(row: int, x: int, hints: Hints) -> None:
            sheet.write(x, row, *(part for key, words in hints for part in ((key, KEY), (f" {words}  ", DIM))))

        line(sheet.height - 1, 1, self.view.hints)
        if self._simulated:
            x = sheet.write(1, 0, ("Simulated person: ", DIM), (f"{self.autopilot.intent:7}", BOLD))
            line(0, x, [*_STEERING.items(), ("p", f"autoplay {'on' if self.autopilot.automatic else 'off'}")])
