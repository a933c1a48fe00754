"""Starts calibrations, and shows the cues and the verdict of any that runs."""

from collections.abc import Mapping
from typing import ClassVar

from textual.app import ComposeResult
from textual.widgets import OptionList

from bcid.clients.cue_art import picture
from bcid.clients.tui.sheet import BAD, BOLD, DIM, GOOD, SIGNAL, WARN, Picture, Sheet
from bcid.clients.tui.view import Bindings, Hints, Host, View, plain
from bcid.core.messages import CueMessage, Message
from bcid.core.protocol import CALIBRATIONS, FINAL_PHASES
from bcid.core.status import Status

CHOICES: list[tuple[str, Mapping[str, str | int]]] = [
    *((f"Brain switch: imagine moving the {limb} (10 min)", {"kind": "switch", "movement": limb.split()[0]})
      for limb in ("feet", "right hand", "left hand")),
    ("Muscle switch: tense a muscle (not brain control)", {"kind": "switch", "method": "emg", "blocks": 2}),
    ("Eye switch: blink firmly (not brain control)", {"kind": "switch", "method": "blink", "blocks": 2}),
    *((words, {"kind": kind}) for kind, words in CALIBRATIONS.items() if kind != "switch"),
]  # fmt: skip


class CalibrationView(View):
    """The daemon runs the calibration, so closing the app does not end it."""

    frames_per_second = 2  # each cue is drawn as it comes
    BINDINGS: ClassVar[Bindings] = [
        ("left", "answer('left')"),
        ("right", "answer('right')"),
        ("escape", "stop"),
        ("enter", "close"),
    ]

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "calibration")
        self.cue: CueMessage | None = None

    @property
    def running(self) -> bool:
        """Whether a calibration is going on."""
        return bool(self.cue and self.cue["phase"] not in FINAL_PHASES)

    @property
    def hints(self) -> Hints:
        if self.cue is None:
            return [("↑↓", "choose"), ("enter", "start")]
        if not self.running:
            return [("enter", "go on")]
        return [("←→", "answer"), ("esc", "stop")] if self.cue.get("keys") else [("esc", "stop")]

    def compose(self) -> ComposeResult:
        menu = OptionList(*(plain(words) for words, _ in CHOICES), classes="panel")
        menu.border_title = "What shall be calibrated?"
        yield menu
        yield Picture(self._draw, "Calibration", id="cue")

    def enter(self) -> None:
        self.query_one("#cue").display, self.query_one(OptionList).display = self.cue is not None, self.cue is None
        (self.query_one(OptionList) if self.cue is None else self).focus()

    def hear(self, message: Message) -> None:
        if message["type"] == "cue":
            self._show(message)

    def status_changed(self, status: Status | None) -> None:
        if self.cue and self.running and status and not status["calibration"]:
            self._show(
                {
                    **self.cue,
                    "phase": "failed",
                    "text": "The daemon was restarted. What was recorded is kept.",
                    "beep": False,
                }
            )

    def _show(self, cue: CueMessage) -> None:
        began, self.cue = not self.running, cue
        if began:
            self.ui.action_show("calibration")
        if cue.get("beep"):
            self.app.bell()
        self.redraw()
        if not self.running:
            self.ui.action_show("calibration")

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Start the chosen one."""
        self.ui.request("calibrate.start", **CHOICES[event.option_index][1])

    def action_answer(self, key: str) -> None:
        """Pass a key press on."""
        self.ui.daemon.send("calibrate.answer", key=key)

    def action_stop(self) -> None:
        """End the calibration, or leave its verdict."""
        self.ui.request("calibrate.stop") if self.running else self.action_close()

    def action_close(self) -> None:
        """Leave the verdict."""
        if self.cue and not self.running:
            loaded, self.cue = self.cue.get("loaded"), None
            self.ui.action_show("overview" if loaded else "calibration")

    def _draw(self, sheet: Sheet) -> None:
        if self.cue:
            (_draw_cue if self.running else _draw_verdict)(sheet, self.cue)


def _draw_cue(sheet: Sheet, cue: CueMessage) -> None:
    rows = picture(cue["label"], max(1, min((sheet.height - 5) // 7, 3)))
    top = max(0, (sheet.height - len(rows) - 4) // 2)
    for row, line in enumerate(rows, top):
        sheet.centre(row, line, SIGNAL if cue["label"] in ("cross", "idle") else WARN)
    sheet.paragraph(
        top + len(rows) + 1 if "".join(rows).strip() else sheet.height // 2 - 1, cue["text"], BOLD, centred=True
    )
    done, left = (
        round(30 * cue["progress"]),
        "  {}:{:02d} left".format(*divmod(cue["left"], 60)) if "left" in cue else "",
    )
    sheet.centre(sheet.height - 1, f"{'━' * done}{'·' * (30 - done)}  {cue['progress']:.0%}{left}", DIM)


def _draw_verdict(sheet: Sheet, cue: CueMessage) -> None:
    summary, retuned = cue.get("summary", {}), cue.get("kind") == "retune"
    headline = (summary.get("retuned") if retuned else summary.get("verdict")) or f"The calibration has {cue['phase']}."
    parts = [(f"{'✓' if cue.get('loaded') else '✗'} {headline}", f"bold {GOOD}" if cue.get("loaded") else BAD)]
    parts += [] if retuned else [(" ".join(f"{figure.rstrip('.')}." for figure in summary.get("figures", [])), "")]
    parts += [(f"Warning: {warning}", WARN) for warning in summary.get("warnings", [])]
    parts += [(cue["text"], ""), (f"To see why: bcid report {cue['model']}" if "model" in cue else "", DIM)]
    row = max(0, (sheet.height - 16) // 2)
    for text, style in parts:
        row = sheet.paragraph(row, text, style, centred=True) + bool(text)
