"""Waiting for the daemon, and the first run: a device, its channels, its signal, and the config."""

import subprocess
from collections.abc import Sequence
from typing import ClassVar, NamedTuple
from urllib.parse import quote

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Input, Label, OptionList

from bcid.clients.tui.head import draw_head
from bcid.clients.tui.sheet import BOLD, DIM, WARN, Picture, Sheet
from bcid.clients.tui.view import Bindings, Hints, Host, TextField, View, plain
from bcid.core.errors import reason
from bcid.core.paths import state_dir
from bcid.core.ports import serial_ports
from bcid.core.results import SourceChosen


class _Device(NamedTuple):
    words: str
    scheme: str
    asks: str  # what its address is
    target: str
    channels: str = ""


_PORT = "Serial port"
DEVICES = (
    _Device("OpenBCI Cyton, with or without a Daisy", "cyton", _PORT, "/dev/ttyUSB0", "C3,Cz,C4,FCz,CPz,CP3,CP4,Fp1"),
    _Device("OpenEEG: ModularEEG or Olimex", "openeeg", _PORT, "/dev/ttyUSB0", "C3,C4"),
    _Device("BITalino", "bitalino", f"{_PORT}, or Bluetooth address", "/dev/rfcomm0", "Cz"),
    _Device("A board with the Chords firmware", "chords", _PORT, "/dev/ttyACM0", "C3,Cz,C4"),
    _Device("A home-made board that prints numbers", "lines", f"{_PORT}, with the rate", "/dev/ttyACM0?rate=250", "Cz"),
    _Device("Brain Products Recorder (RDA)", "rda", "Host and port", "//localhost:51244"),
    _Device("Lab Streaming Layer", "lsl", "The stream's name; leave it empty for the only EEG stream", ""),
    _Device("Another headset, through BrainFlow", "brainflow", "Board, with its options", "muse_2"),
    _Device("The simulator, to try bcid out", "sim", "Options, if any", ""),
)


class Waiting(View):
    """Shown while there is no daemon. One that is started from here outlives the app."""

    frames_per_second = 2
    BINDINGS: ClassVar[Bindings] = [("enter", "start")]

    def __init__(self, ui: Host, command: Sequence[str]) -> None:
        super().__init__(ui, "waiting")
        self._command, self._log = command, state_dir() / "daemon.log"
        self._started: subprocess.Popen[bytes] | None = None

    @property
    def hints(self) -> Hints:
        return [("enter", "start a daemon")] if self._command else []

    def compose(self) -> ComposeResult:
        yield Picture(self._draw, "bcid")

    def action_start(self) -> None:
        """Start a daemon in the background."""
        if not self._command or (self._started and self._started.poll() is None):
            return
        try:
            self._log.parent.mkdir(parents=True, exist_ok=True)
            with self._log.open("wb") as log:
                command = [*self._command, "--socket", str(self.ui.daemon.path)]
                self._started = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
                )
        except OSError as error:
            self.ui.tell(f"Cannot start a daemon: {reason(error)}. Run `bcid serve` in another terminal.", bad=True)

    def _draw(self, sheet: Sheet) -> None:
        session = self.ui.daemon
        row = sheet.paragraph(sheet.height // 2 - 3, "Waiting for the daemon", BOLD, centred=True)
        row = sheet.paragraph(row + 1, f"{session.path}: {session.problem}", DIM, centred=True) + 1
        if self._started and self._started.poll():
            sheet.paragraph(
                row, self._log.read_text(errors="replace")[-600:] or "The daemon has ended.", WARN, centred=True
            )
        elif self._started and self._started.poll() is None:
            sheet.paragraph(row, "Starting one…", centred=True)
        elif self._command:
            sheet.paragraph(row, "Press Enter to start one. It goes on running when you leave.", centred=True)


class Setup(View):
    """The daemon tries the device, and writes the config only once the signal has been accepted."""

    frames_per_second = 2
    BINDINGS: ClassVar[Bindings] = [("escape", "back"), ("enter", "accept")]
    _STEPS = ("devices", "details", "check")

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "setup")
        self._step, self._device, self._url = 0, DEVICES[0], ""

    @property
    def hints(self) -> Hints:
        return (
            [("↑↓", "choose"), ("enter", "next")],
            [("tab", "other field"), ("enter", "next"), ("esc", "back")],
            [("enter", "write the config, and calibrate"), ("esc", "back")],
        )[self._step]

    def compose(self) -> ComposeResult:
        devices = OptionList(*(plain(device.words) for device in DEVICES), id="devices", classes="panel")
        devices.border_title = "Step 1 of 5: which device do you have?"
        yield devices
        with Vertical(id="details", classes="panel") as details:
            details.border_title = "Step 2 of 5: where is it, and what is plugged in?"
            yield Label(id="asks")
            yield TextField(id="target")
            yield Label("Channel names, in the order of the inputs")
            yield TextField(id="names", placeholder="the device's own")
            yield Label("Sites such as C3, Cz and C4; EMG or EOG; or - to skip an input.", classes="dim")
        yield Picture(self._draw_check, "Step 3 of 5: is the signal good?", id="check")

    def enter(self) -> None:
        for number, name in enumerate(self._STEPS):
            self.query_one(f"#{name}").display = number == self._step
        (self.query_one("#devices"), self.query_one("#target"), self)[self._step].focus()

    def _go(self, step: int) -> None:
        self._step = step
        self.enter()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Ask about the chosen device."""
        device = self._device = DEVICES[event.option_index]
        ports = [port.device for port in serial_ports()] if device.asks.startswith(_PORT) else []
        self.query_one("#asks", Label).update(plain(device.asks + (f" (found: {', '.join(ports)})" if ports else "")))
        self.query_one("#target", Input).value = (
            ports[0] + "".join(device.target.partition("?")[1:]) if ports else device.target
        )
        self.query_one("#names", Input).value = device.channels
        self._go(1)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        """Go on to the next field, or try the device."""
        if event.input.id == "target":
            self.query_one("#names").focus()
            return
        target, names = (self.query_one(name, Input).value.strip() for name in ("#target", "#names"))
        listed = quote(",".join(names.replace(",", " ").replace(";", " ").split()), safe=",")
        self._url = f"{self._device.scheme}:{target}" + (
            f"{'&' if '?' in target else '?'}channels={listed}" if listed else ""
        )
        self.ui.request("source", lambda _: self._go(2), url=self._url)

    def action_back(self) -> None:
        """Go back a step."""
        self._go(max(0, self._step - 1))

    def action_accept(self) -> None:
        """Write the config."""

        def written(result: SourceChosen) -> None:
            self.ui.tell(f"Wrote {result['config']}. Step 4 of 5: calibrate. A test comes last.")
            self.ui.action_show("calibration")

        if self._step == 2:
            self.ui.request("source", written, url=self._url, save=True)

    def _draw_check(self, sheet: Sheet) -> None:
        for source in list(self.sources.values())[:1]:
            draw_head(sheet, source)
