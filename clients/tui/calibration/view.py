"""Starts calibrations, and shows the cues and the verdict of any that runs."""

import textwrap
from collections.abc import Mapping
from typing import ClassVar

from textual.app import ComposeResult
from textual.widgets import OptionList

from bcid.clients.draw.cue_art import sign_of
from bcid.clients.status.calibration_keys import CalibrationKeys, results_of
from bcid.clients.tui.frame.sheet import BAD, BOLD, DIM, GOOD, WARN, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, View, plain
from bcid.core.messages import CalibrationResult, CueMessage, Message
from bcid.core.protocol import CALIBRATIONS, FINAL_PHASES
from bcid.core.status import Status

CHOICES: list[tuple[str, Mapping[str, str | int]]] = [
    ("Brain switch, and left and right too: imagine either hand (12 min)", {"kind": "switch", "movement": "hands"}),
    *((f"Brain switch: imagine moving the {limb} (10 min)", {"kind": "switch", "movement": limb.split()[0]})
      for limb in ("feet", "right hand", "left hand")),
    ("Muscle switch: tense a muscle (not brain control)", {"kind": "switch", "method": "emg", "blocks": 2}),
    ("Eye switch: blink firmly (not brain control)", {"kind": "switch", "method": "blink", "blocks": 2}),
    *((words, {"kind": kind}) for kind, words in CALIBRATIONS.items() if kind != "switch"),
    ("Record more for the switch, and train on both recordings", {"kind": "switch", "more": True}),
    ("Record more for left and right, and train on both recordings", {"kind": "erd", "more": True}),
]  # fmt: skip


class CalibrationView(View):
    """The daemon runs the calibration, so closing the app ends it only if it is waiting for a key."""

    frames_per_second = 2  # each cue is drawn as it comes
    BINDINGS: ClassVar[Bindings] = [
        ("left", "answer('left')"),
        ("right", "answer('right')"),
        *((key, f"press('{key}')") for key in ("enter", "escape", "y", "n")),
    ]

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "calibration")
        self.cue: CueMessage | None = None
        self._keys: CalibrationKeys | None = None  # while one runs

    @property
    def running(self) -> bool:
        """Whether a calibration is going on."""
        return bool(self.cue and self.cue["phase"] not in FINAL_PHASES)

    @property
    def hints(self) -> Hints:
        if self.cue is None:
            return [("↑↓", "choose"), ("enter", "start")]
        return self._keys.hints if self._keys else [("enter", "go on")]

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
        daemon_has_none = status and not status["calibration"]
        if self.cue and self.running and daemon_has_none:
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
        self._keys = (self._keys or CalibrationKeys(cue)) if self.running else None
        if self._keys:
            self._keys.hear(cue)
        if began:
            self.ui.action_show("calibration")
        if cue.get("beep"):
            self.app.bell()
        self.redraw()
        if not self.running:
            self.ui.action_show("calibration")

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Start the chosen one."""
        self.ui.request("calibrate.start", ready=True, **CHOICES[event.option_index][1])

    def action_answer(self, key: str) -> None:
        """Pass a key press on."""
        self.ui.daemon.link.send("calibrate.answer", key=key)

    def action_press(self, key: str) -> None:
        """Start, pause or stop the calibration, or leave its verdict."""
        if self._keys:
            if method := self._keys.press(key):
                self.ui.request(method)
            self.redraw()
        elif self.cue and key in ("enter", "escape"):
            cue, self.cue = self.cue, None
            self.ui.action_show(_view_after(cue))

    def _draw(self, sheet: Sheet) -> None:
        if self.cue and self._keys:
            _draw_cue(sheet, self.cue, self._keys)
        elif self.cue:
            _draw_verdict(sheet, self.cue)


def _view_after(cue: CueMessage) -> str:
    if cue["phase"] != "done" or not any(result["loaded"] for result in results_of(cue)):
        return "calibration"
    return "tryout" if cue.get("kind") in ("switch", "erd", "quick") else "overview"


def _draw_cue(sheet: Sheet, cue: CueMessage, keys: CalibrationKeys) -> None:
    rows, colour, words = sign_of(cue, max(1, min((sheet.height - 4) // 7, 4)))
    top = max(0, (sheet.height - len(rows) - 4) // 2)
    for row, line in enumerate(rows, top):
        sheet.centre(row, line, colour)
    row = top + len(rows) if "".join(rows).strip() else sheet.height // 2 - 2
    row = sheet.paragraph(row, words, BOLD, centred=True)
    sheet.paragraph(row, keys.notice, BAD if keys.asking else "", centred=True)
    done, left = (
        round(30 * cue["progress"]),
        "  {}:{:02d} left".format(*divmod(cue["left"], 60)) if "left" in cue else "",
    )
    sheet.centre(sheet.height - 1, f"{'━' * done}{'·' * (30 - done)}  {cue['progress']:.0%}{left}", DIM)


def _verdict_lines(result: CalibrationResult, retuned: bool, named: bool) -> list[tuple[int, str, str]]:
    """(rank, text, style) for each paragraph. Those of the highest rank are the first to go where room is short."""
    summary, loaded = result["summary"], result["loaded"]
    name = f"{result['decoder']}: " if named else ""
    sign, style = ("✓", f"bold {GOOD}") if loaded else ("✗", BAD)
    if loaded and summary.get("control") is None:
        sign, style = "?", f"bold {WARN}"
    headline = f"{sign} {name}{summary.get('retuned' if retuned else 'verdict', '')}"
    figures = [] if retuned else summary.get("figures", [])
    return [
        (0, headline, style),
        (2, " ".join(f"{figure.rstrip('.')}." for figure in figures), ""),
        *((1, f"Warning: {warning}", WARN) for warning in summary.get("warnings", [])),
        (0, result["text"], ""),
        (3, f"To see why: bcid report {result['model']}", DIM),
    ]


def _draw_verdict(sheet: Sheet, cue: CueMessage) -> None:
    parts = [(0, "✗ There is no new model.", BAD), (0, cue["text"], "")]
    if cue["phase"] == "done":
        results, retuned = results_of(cue), cue.get("kind") == "retune"
        parts = [part for each in results for part in _verdict_lines(each, retuned, len(results) > 1) if part[1]]

    def height() -> int:
        width = max(10, min(sheet.width - 4, 76))
        return sum(len(textwrap.wrap(text, width, break_on_hyphens=False)) for _, text, _ in parts)

    for rank in (3, 2, 1):
        if height() > sheet.height:
            parts = [part for part in parts if part[0] < rank]
    gap = 1 if height() + len(parts) - 1 <= sheet.height else 0
    row = max(0, (sheet.height - height() - gap * (len(parts) - 1)) // 2)
    for _, text, style in parts:
        row = sheet.paragraph(row, text, style, centred=True) + gap
