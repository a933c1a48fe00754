"""Waiting for the daemon, and the set-up: a device, its channels, its signal, and the config."""

import subprocess
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple
from urllib.parse import quote, unquote

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Input, Label, OptionList

from bcid.clients.install.home import chosen_ability
from bcid.clients.tui.frame.sheet import BOLD, DIM, WARN, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, TextField, View, plain
from bcid.clients.tui.signal.head import draw_head
from bcid.core.errors import reason
from bcid.core.paths import state_dir
from bcid.core.ports import serial_ports
from bcid.core.results import SourceChosen
from bcid.core.status import SourceStatus, Status


class _Device(NamedTuple):
    words: str
    scheme: str
    asks: str  # what its address is
    target: str
    channels: str = ""


_PORT = "Serial port"
_DEAD = ("flat", "railed", "non-finite")
_CAUTION = "Trying it disarms the decoders and ends a recording. The config changes only when you accept the signal."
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

    def __init__(self, ui: Host, command: Sequence[str], *, at_once: bool = False) -> None:
        super().__init__(ui, "waiting")
        self._command, self._log = command, state_dir() / "daemon.log"
        self._at_once = at_once  # it starts one without being asked, the first time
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
        if self._at_once and self.ui.daemon.link.problem and not self.ui.daemon.link.client:
            self._at_once = False
            self.action_start()
        row = sheet.paragraph(sheet.height // 2 - 3, "Waiting for the daemon", BOLD, centred=True)
        row = sheet.paragraph(row + 1, self.ui.daemon.link.problem, DIM, centred=True) + 1
        if self._started and self._started.poll():
            sheet.paragraph(
                row, self._log.read_text(errors="replace")[-600:] or "The daemon has ended.", WARN, centred=True
            )
        elif self._started and self._started.poll() is None:
            sheet.paragraph(row, "Starting one…", centred=True)
        elif self._command:
            sheet.paragraph(row, "Press Enter to start one. It goes on running when you leave.", centred=True)


def _as_typed(url: str) -> tuple[str, str]:
    """The two fields that would give this address: its target with the options, and its channels."""
    target, _, query = url.partition(":")[2].partition("?")
    options = [option for option in query.split("&") if option]
    names = next((option for option in options if option.startswith("channels=")), "")
    others = "&".join(option for option in options if option != names)
    return f"{target}?{others}" if others else target, unquote(names.partition("=")[2])


class Setup(View):
    """The daemon tries the device, and writes the config only once the signal has been accepted.

    Leaving before that puts back the device that was in use.
    """

    frames_per_second = 2
    BINDINGS: ClassVar[Bindings] = [("escape", "back"), ("enter", "accept"), ("w", "write")]
    _STEPS: ClassVar[dict[str, str]] = {
        "devices": "which device do you have?",
        "details": "where is it, and what is plugged in?",
        "check": "is the signal good?",
    }

    def __init__(self, ui: Host, is_calibrating: Callable[[], bool], *, for_home: bool = False) -> None:
        super().__init__(ui, "setup")
        self._is_calibrating = is_calibrating
        self._for_home = for_home  # it is one of the steps for a home, and goes back to their list
        self._step, self._device, self._url = 0, DEVICES[0], ""
        self._in_use = ""  # the address of the device that this set-up would replace
        self._is_trying = False

    @property
    def hints(self) -> Hints:
        if self._step == 0:
            return [("↑↓", "choose"), ("enter", "next"), *([("esc", "keep the present one")] if self._in_use else [])]
        if self._step == 1:
            return [("tab", "other field"), ("enter", "next"), ("esc", "back"), ("ctrl-x", "EMERGENCY STOP")]
        if not self._has_signal:
            return [("esc", "back"), ("w", "write the config without a signal")]
        return [
            ("enter", "write the config" if self.decoders or self._for_home else "write the config, and calibrate"),
            ("esc", "back"),
        ]

    @property
    def _tried(self) -> SourceStatus | None:
        """The status of the source that is being tried; None while the status is still about the previous device."""
        return next((source for source in self.sources.values() if source["url"] == self._url), None)

    @property
    def _has_signal(self) -> bool:
        source = self._tried
        if source is None or source["state"] != "streaming":
            return False
        return any(channel["status"] not in _DEAD for channel in source["quality"].values())

    def status_changed(self, status: Status | None) -> None:
        if status is None:  # a trial ends with its daemon
            self._step, self._is_trying = min(self._step, 1), False

    def leave(self) -> None:
        """Give up a device that was not accepted."""
        if self._is_trying and self._in_use:
            self.ui.daemon.link.send("reload")
            self.ui.tell(f"The device is as it was.{self._how_to_arm}")
        if self._in_use:
            self._step, self._is_trying = 0, False

    @property
    def _how_to_arm(self) -> str:
        return " Press a to arm the decoders." if self.decoders else ""

    def compose(self) -> ComposeResult:
        yield OptionList(*(plain(device.words) for device in DEVICES), id="devices", classes="panel")
        with Vertical(id="details", classes="panel"):
            yield Label(id="asks")
            yield TextField(id="target")
            yield Label("Channel names, in the order of the inputs")
            yield TextField(id="names", placeholder="the device's own")
            yield Label("Sites such as C3, Cz and C4; EMG or EOG; or - to skip an input.", classes="dim")
            yield Label(id="caution")
        yield Picture(self._draw_check, "Signal", id="check")

    def enter(self) -> None:
        if not self._is_trying:
            self._in_use = next((source["url"] for source in self.sources.values()), "")
        steps = 3 if self._in_use or self._for_home else 5  # a first set-up goes on to a calibration and a test
        for number, (name, title) in enumerate(self._STEPS.items()):
            panel = self.query_one(f"#{name}")
            panel.display, panel.border_title = number == self._step, f"Step {number + 1} of {steps}: {title}"
        devices = self.query_one("#devices", OptionList)
        devices.border_subtitle = plain(f"In use: {self._in_use}") if self._in_use else None
        for number, device in enumerate(DEVICES):
            if self._step == 0 and self._is_in_use(device):
                devices.highlighted = number
        self.query_one("#caution", Label).update(_CAUTION if self._in_use else "")
        (devices, self.query_one("#target"), self)[self._step].focus()

    def _is_in_use(self, device: _Device) -> bool:
        return self._in_use.lower().startswith(f"{device.scheme}:")

    def _go(self, step: int) -> None:
        self._step = step
        self.enter()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Ask about the chosen device."""
        device = self._device = DEVICES[event.option_index]
        ports = [port.device for port in serial_ports()] if device.asks.startswith(_PORT) else []
        self.query_one("#asks", Label).update(plain(device.asks + (f" (found: {', '.join(ports)})" if ports else "")))
        target = ports[0] + "".join(device.target.partition("?")[1:]) if ports else device.target
        target, names = _as_typed(self._in_use) if self._is_in_use(device) else (target, self._channels_of(device))
        self.query_one("#target", Input).value = target
        self.query_one("#names", Input).value = names
        self._go(1)

    def _channels_of(self, device: _Device) -> str:
        ability = chosen_ability() if self._for_home else None
        has_room = ability and ((ability.channels == "EMG" and device.channels) or device.scheme in ("cyton", "sim"))
        return ability.channels if ability and has_room else device.channels

    def on_input_submitted(self, event: Input.Submitted) -> None:
        """Go on to the next field, or try the device."""
        if event.input.id == "target":
            self.query_one("#names").focus()
            return
        target, names = (self.query_one(name, Input).value.strip() for name in ("#target", "#names"))
        listed = quote(",".join(names.replace(",", " ").replace(";", " ").split()), safe=",")
        self._url = f"{self._device.scheme}:{target}"
        if listed:
            separator = "&" if "?" in target else "?"
            self._url += f"{separator}channels={listed}"
        if self._is_calibrating():
            self.ui.tell("A calibration is running. Stop it under Calibrate (3) first.", bad=True)
        else:
            self.ui.request("source", self._trial_began, url=self._url, replace=True)

    def _trial_began(self, _: SourceChosen) -> None:
        self._is_trying = True
        if self._in_use and self.decoders:
            self.ui.request("disarm")  # an unchecked signal must press nothing
        if self.display:
            self._go(2)
        else:
            self.leave()

    def action_back(self) -> None:
        """Go back a step, or from the first to the overview."""
        if self._step == 0 and (self._in_use or self._for_home):
            self.ui.action_show("home" if self._for_home else "overview")
        else:
            self._go(max(0, self._step - 1))

    def action_accept(self) -> None:
        """Write the config, if there is a signal."""
        if self._has_signal:
            self.action_write()
        elif self._step == 2:
            self.ui.tell("There is no signal yet. Mend what the screen names, or go back with Esc.", bad=True)

    def action_write(self) -> None:
        """Write the config. A calibration follows only where one is needed, and can work."""

        def written(result: SourceChosen) -> None:
            words = f"Wrote {result['config']}."
            if backup := result.get("backup"):
                words += f" The old one is {backup}."
            calibrates = self._has_signal and not self.decoders and not self._for_home
            if calibrates and not self._in_use:
                words += " Step 4 of 5: calibrate. A test comes last."
            words += self._how_to_arm
            self._step, self._is_trying = 0, False
            if self._for_home and self.decoders:
                self.ui.request("arm")
            self.ui.tell("The box is connected." if self._for_home else words)
            self.ui.action_show("home" if self._for_home else "calibration" if calibrates else "overview")

        if self._step == 2:
            self.ui.request("source", written, url=self._url, save=True, replace=True)

    def _draw_check(self, sheet: Sheet) -> None:
        if source := self._tried:
            draw_head(sheet, source)
        else:
            sheet.centre(sheet.height // 2, "The daemon is not on this device. Esc goes back.", DIM)
