"""The overview: sources, decoders with their tuning, events and clients."""

import textwrap
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PurePath
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal

from bcid.clients.draw.canvas import Canvas
from bcid.clients.status.wording import describe_decoder, describe_orthosis, describe_source, describe_veto
from bcid.clients.tui.frame.sheet import BAD, BOLD, DIM, GOOD, SIGNAL, WARN, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, InputDialog, View, when_answered
from bcid.clients.tui.overview.settings import Places, draw_settings, rows_of_settings
from bcid.core.errors import listing
from bcid.core.messages import Message, Output
from bcid.core.protocol import ARTIFACTS, NO_TROUBLE, STEP_SECONDS, TWO_CLASS_KINDS
from bcid.core.results import Loaded, ModelHistory, ModelPaths, Restored, Saved
from bcid.core.status import DecoderStatus, Status

_Line = list[tuple[str, str]]
_WHOLE = ("average", "adapt", "strict", "pause_after")
_STEPS = {"dwell": STEP_SECONDS, "refractory": 0.2, "window": 0.2, "gap": 0.5, "scale": 0.1} | dict.fromkeys(
    _WHOLE, 1.0
)
_LEAST_ROWS = 4  # that a decoder needs in order to have a plot
_AXIS = 7  # columns for the plot's labels
_WIDE = 112  # columns that hold every hint
_OUTPUTS_PER_POINT = {"arousal": 50, "errp": 1}  # the CII's trend runs over minutes
_USUAL_OUTPUTS_PER_POINT = 3


class _Trend:
    """A decoder's recent output, thinned to one point for each dot of the plot."""

    def __init__(self) -> None:
        self.points: deque[tuple[float, str]] = deque(maxlen=1000)  # (value, the event or the veto there)
        self.value, self._count, self._note = 0.0, 0, ""

    def add_event(self, label: str) -> None:
        self._note = label

    def add_output(self, output: Output, every: int) -> None:
        self.value, self._count = output["value"] or 0.0, self._count + 1
        if self._count % every == 0:
            artifact = "×" if output.get("veto") in ARTIFACTS else ""
            self.points.append((self.value, self._note or artifact))
            self._note = ""


class Overview(View):
    """The first screen. A setting is changed right above the plot of the output that it acts on."""

    BINDINGS: ClassVar[Bindings] = [
        ("up", "decoder(-1)"), ("down", "decoder(1)"), ("left", "setting(-1)"), ("right", "setting(1)"),
        ("plus,equals_sign", "tune(1)"), ("minus", "tune(-1)"), ("s", "save"), ("o", "model"),
        ("u", "earlier_model"), ("e", "toggle_armed"), ("t", "test"), ("enter", "type"),
    ]  # fmt: skip

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "overview")
        self._trends: defaultdict[str, _Trend] = defaultdict(_Trend)
        self._events: deque[tuple[str, str, str]] = deque(maxlen=50)
        self._decoder = self._setting = 0
        self._places: Places = {}

    @property
    def hints(self) -> Hints:
        if not self.decoders:
            return [("o", "load a model")]
        hints = [("↑↓", "decoder"), ("←→", "setting"), ("+-", "tune"), ("enter", "type"), ("s", "save")]
        hints += [("o", "model"), ("t", "test")]
        return [*hints, ("u", "earlier model"), ("e", "arm this one")] if self.size.width >= _WIDE else hints

    @property
    def keys_explained(self) -> Hints:
        return [
            ("↑ ↓", "choose a decoder"),
            ("← →", "choose a setting, or click it"),
            ("+ -", "raise or lower it"),
            ("Enter", "type its value"),
            ("s", "save the settings; * marks those that a restart would lose"),
            ("o", "load another model"),
            ("u", "go back to an earlier model"),
            ("e", "arm or disarm this decoder"),
            ("t", "a test press and question"),
        ]

    def compose(self) -> ComposeResult:
        yield Picture(self._draw_sources, "Sources", id="sources")
        yield Picture(self._draw_decoders, "Decoders", id="decoders")
        with Horizontal(id="lower"):
            yield Picture(self._draw_events, "Events", id="events")
            yield Picture(self._draw_others, "Recording and clients", id="others")

    def hear(self, message: Message) -> None:
        if message["type"] == "output":
            decoder = self.decoders.get(message["decoder"])
            every = _OUTPUTS_PER_POINT.get(decoder["kind"] if decoder else "", _USUAL_OUTPUTS_PER_POINT)
            self._trends[message["decoder"]].add_output(message, every)
        elif message["type"] == "event":
            self._trends[message["decoder"]].add_event(message["label"])
            self._events.append((time.strftime("%H:%M:%S"), message["decoder"], message["label"]))

    def status_changed(self, status: Status | None) -> None:
        lines = min(len(list(self._source_lines())), self.size.height // 4)
        self.query_one("#sources").styles.height = 2 + max(1, lines)

    @property
    def _chosen(self) -> tuple[str, DecoderStatus] | None:
        decoders = list(self.decoders.items())
        return decoders[self._decoder % len(decoders)] if decoders else None

    def _setting_of(self, decoder: DecoderStatus) -> str:
        return str(list(decoder["settings"])[self._setting % len(decoder["settings"])]) if decoder["settings"] else ""

    def action_decoder(self, way: int) -> None:
        """Choose another decoder."""
        self._decoder, self._setting = self._decoder + way, 0

    def action_setting(self, way: int) -> None:
        """Choose another setting."""
        self._setting += way

    def action_tune(self, way: int) -> None:
        """Raise or lower the setting by a step."""
        if self._chosen and (setting := self._setting_of(self._chosen[1])):
            name, decoder = self._chosen
            low, high, _ = decoder["bounds"][setting]
            value = round(min(high, max(low, decoder["settings"][setting] + way * _STEPS.get(setting, 0.05))), 3)
            decoder["settings"][setting] = value  # so that a key held down adds up before the next status
            self.ui.request("set", decoder=name, name=setting, value=value)

    def action_type(self) -> None:
        """Ask for the setting's value."""
        if self._chosen and (setting := self._setting_of(self._chosen[1])):
            name, decoder = self._chosen
            low, high, _ = decoder["bounds"][setting]
            self.app.push_screen(
                InputDialog(f"{setting} of {name}, from {low:g} to {high:g}", text=f"{decoder['settings'][setting]:g}"),
                when_answered(lambda typed: self.ui.request("set", decoder=name, name=setting, value=typed)),
            )

    def on_click(self, event: events.Click) -> None:
        """Choose the setting under the pointer."""
        x, y = event.screen_offset - self.query_one("#decoders").content_region.offset
        for number, (columns, row) in enumerate(self._places.values()):
            if x in columns and y == row:
                self._setting = number

    def action_save(self) -> None:
        """Keep the settings in the model file."""
        if chosen := self._chosen:
            self.ui.request("save", lambda saved: self.ui.tell(_saved(saved)), decoder=chosen[0])

    def action_toggle_armed(self) -> None:
        """Arm or disarm one decoder."""
        if chosen := self._chosen:
            self.ui.request("disarm" if chosen[1]["armed"] and not chosen[1]["paused"] else "arm", decoder=chosen[0])

    def action_test(self) -> None:
        """Go to the test press and the test question."""
        self.ui.action_show("tryout")

    def action_model(self) -> None:
        """Swap the decoder's model, or load a first one."""
        name = self._chosen[0] if self._chosen else None

        def load(path: str) -> None:
            if path == "?":
                self.app.push_screen(InputDialog("The model's path, on the daemon's computer"), when_answered(load))
            else:
                self.ui.request("load", loaded, path=path, name=name)

        def loaded(result: Loaded) -> None:
            self.ui.tell(result["warning"] or f"Loaded {result['path']}")

        def offer(found: ModelPaths) -> None:
            choices = [(path, "/".join(PurePath(path).parts[-2:])) for path in found["models"]]
            self.app.push_screen(
                InputDialog(f"A model for {name or 'a new decoder'}", [*choices, ("?", "Another file…")]),
                when_answered(load),
            )

        self.ui.request("models", offer)

    def action_earlier_model(self) -> None:
        """Go back to one of the decoder's earlier models."""
        if not self._chosen:
            return
        name = self._chosen[0]

        def restored(result: Restored) -> None:
            self.ui.tell(f"Restored {result['path']}. {result['verdict']}")

        def restore(number: str) -> None:
            self.ui.request("restore", restored, decoder=name, to=int(number))

        def offer(history: ModelHistory) -> None:
            choices = [(str(each["number"]), f"until {each['until']}  {each['verdict']}") for each in history["models"]]
            if choices:
                self.app.push_screen(InputDialog(f"An earlier model of {name}", choices), when_answered(restore))
            else:
                self.ui.tell(f"'{name}' has no earlier model. One is kept whenever its model is replaced.")

        self.ui.request("history", offer, decoder=name)

    def _source_lines(self) -> Iterator[_Line]:
        """Each source, and then whatever needs mending, wrapped so that no remedy is cut off."""
        troubles = [trouble for decoder in self.decoders.values() if (trouble := _of_signal(decoder))]
        troubles += self.status["notes"] if self.status else []
        for name, source in self.sources.items():
            sound = source["state"] == "streaming"
            mark = ("● ", GOOD) if sound else ("✗ ", BAD)
            yield [mark, (f"{name}  ", BOLD), (describe_source(source), ""), (f"  {source['url']}", DIM)]
            troubles += [words for words in ("" if sound else source["message"], source["warning"]) if words]
            troubles += [
                f"{listing(each['channels'], 4)}: {each['status']}. {each['cure']}" for each in source["problems"]
            ]
        troubles.append(self.status.get("unheard", "") if self.status else "")
        for trouble in dict.fromkeys(troubles):
            lines = textwrap.wrap(trouble, max(20, self.size.width - 4), initial_indent="! ", subsequent_indent="  ")
            yield from ([(line, WARN)] for line in lines)

    def _draw_sources(self, sheet: Sheet) -> None:
        for row, line in enumerate(self._source_lines()):
            sheet.write(0, row, *line)

    def _draw_decoders(self, sheet: Sheet) -> None:
        if not (chosen := self._chosen):
            words = "No decoder yet. Press 3 to calibrate one, or o to load a model."
            if all(source["state"] != "streaming" for source in self.sources.values()):
                words = "No signal yet. Connect the device, or press 5 to choose another."
            sheet.centre(sheet.height // 2, words, DIM)
            return
        room = max(1, sheet.height - rows_of_settings(chosen[1], sheet.width))
        shares, top = _share_rows(list(self.decoders), chosen[0], room), 0
        for name, rows in shares.items():
            used = self._draw_heading(sheet, top, rows, name, name == chosen[0])
            gap = 1 if rows > 8 else 0
            _draw_trend(sheet, top + used, rows - used - gap, self._trends[name], self.decoders[name])
            top += rows
        if hidden := len(self.decoders) - len(shares):
            more = f" {hidden} more ↑↓"
            sheet.put(sheet.width - len(more), 0, more, DIM)
        setting = self._setting_of(chosen[1])
        self._places = draw_settings(sheet, room, *chosen, setting) if setting else {}

    def _draw_heading(self, sheet: Sheet, top: int, rows: int, name: str, chosen: bool) -> int:
        """A remedy is wrapped into the plot's rows rather than cut off. Returns the rows taken."""
        decoder, value = self.decoders[name], f"{self._trends[name].value:+.2f}"
        is_held = decoder["veto"] or decoder.get("trouble")
        words, style = (f"✗ {describe_veto(decoder)}", WARN) if is_held else (f"● {describe_decoder(decoder)}", GOOD)
        x = sheet.write(0, top, ("▶ " if chosen else "  ", BOLD), (f"{name}  ", BOLD), (f"{value}  ", SIGNAL))
        width = max(10, sheet.width - x)
        lines = textwrap.wrap(words, width, subsequent_indent="  ", max_lines=rows, placeholder="…")
        for row, line in enumerate(lines, top):
            sheet.put(x, row, line, style)
        return len(lines)

    def _draw_events(self, sheet: Sheet) -> None:
        if not self._events:
            sheet.put(0, 0, "None yet.", DIM)
        for row, (clock, decoder, label) in enumerate(reversed(self._events)):
            sheet.write(0, row, (f"{clock}  ", DIM), (f"{decoder}  ", ""), (label, BOLD if row == 0 else ""))

    def _draw_others(self, sheet: Sheet) -> None:
        if not self.status:
            return
        recording, clients = self.status["recording"], self.status["clients"]
        lines: list[_Line] = [[(recording["message"] or "Not recording.", WARN if recording["message"] else DIM)]]
        if recording["active"]:
            lines = [[(f"● REC {recording['seconds']:.0f} s  ", BAD), (PurePath(recording["path"]).name, "")]]
        lines += [
            [("orthosis  ", BOLD), (describe_orthosis(each["report"]), "")]
            for each in clients
            if each["name"] == "orthosis"
        ]
        lines.append([("clients  ", BOLD), (listing(each["name"] or "script" for each in clients), "")])
        for row, line in enumerate(lines):
            sheet.write(0, row, *line)


def _share_rows(names: list[str], chosen: str, room: int) -> dict[str, int]:
    """The rows of each decoder that is shown. Where not all can have a plot, the chosen one does."""
    if room >= _LEAST_ROWS * len(names):
        return dict.fromkeys(names, room // len(names))
    count = max(1, min(len(names), room - 2))
    first = min(names.index(chosen) // count * count, len(names) - count)
    return {name: room - count + 1 if name == chosen else 1 for name in names[first : first + count]}


def _of_signal(decoder: DecoderStatus) -> str:
    """Trouble with the decoder's signal that its veto does not already name."""
    return decoder.get("trouble", "") if decoder["veto"] in NO_TROUBLE else ""


def _saved(result: Saved) -> str:
    overridden = (
        f" The config overrides {listing(result['overridden'])} at the next start." if result["overridden"] else ""
    )
    return f"Saved in {result['path']}.{overridden}"


def _draw_trend(sheet: Sheet, top: int, rows: int, trend: _Trend, decoder: DecoderStatus) -> None:
    """The output against its thresholds, with each event's name where it came, and × for an artifact."""
    columns, signed = sheet.width - _AXIS, decoder["kind"] in TWO_CLASS_KINDS
    if rows < 1 or columns < 2:
        return
    points, threshold = list(trend.points)[-2 * columns :], decoder["settings"].get("threshold", 1.0)
    values = [value for value, _ in points] or [0.0]
    high = max(1.0, 1.5 * threshold, *values, *(-value for value in values if signed))
    low = -high if signed else min(0.0, *values)

    def height(value: float) -> float:
        return (4 * rows - 1) * (high - value) / (high - low)

    limits, curve, start = Canvas(columns, rows), Canvas(columns, rows), 2 * columns - len(points)
    for level in (threshold, -threshold) if signed else (threshold,):
        for x in range(0, limits.width, 4):
            limits.dot(x, height(level))
        sheet.put(0, top + min(rows - 1, max(0, round(height(level)) // 4)), f"{level:+6.2f}", WARN)
    for x, (before, after) in enumerate(pairwise(values), start):
        curve.line(x, height(before), x + 1, height(after))
    sheet.overlay(_AXIS, top, limits.rows(), WARN)
    sheet.overlay(_AXIS, top, curve.rows(), SIGNAL)
    free = 0
    for x, (value, note) in enumerate(points, start):
        if note and (column := _AXIS + x // 2) >= free:
            if note == "×":
                free = sheet.put(column, top, note, WARN)
            elif value > 0:  # on the side that the curve has left free
                free = sheet.put(column, top + rows - 1, f"▲{note}", BOLD)
            else:
                free = sheet.put(column, top, f"▼{note}", BOLD)
