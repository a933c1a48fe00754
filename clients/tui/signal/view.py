"""The view of the signal: traces, a spectrum, and the head."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical

from bcid.clients.tui.frame.sheet import WARN, Picture, Sheet
from bcid.clients.tui.frame.view import Bindings, Hints, Host, View
from bcid.clients.tui.signal.head import BandMap, draw_head
from bcid.clients.tui.signal.scope import MAPS, Note, Scope
from bcid.clients.tui.signal.spectrum import draw_spectrum
from bcid.clients.tui.signal.traces import draw_traces
from bcid.core.messages import Message
from bcid.core.status import SourceStatus, Status
from bcid.core.text import printable

_PANELS = ("traces", "spectrum", "head")
_LARGE = 120, 34  # from this size on, all three panels show together
_SLOW_SPAN = 20  # seconds; traces this long hardly move, so every second frame is left out
_SIDE_FRAMES = 6  # the spectrum and the head are drawn once in so many


class SignalView(View):
    """The daemon is asked for samples only while this is shown."""

    frames_per_second = 5
    BINDINGS: ClassVar[Bindings] = [
        ("v", "panel"), ("up", "channel(-1)"), ("down", "channel(1)"), ("pageup", "page(-1)"), ("pagedown", "page(1)"),
        ("plus,equals_sign", "zoom(0.5)"), ("minus", "zoom(2)"), ("0", "fit"), ("left", "stretch(1)"),
        ("right", "stretch(-1)"), ("f", "freeze"), ("enter", "enlarge"), ("u", "filter"), ("w", "band"),
        ("n", "source"),
    ]  # fmt: skip

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "signal")
        self._scope: Scope | None = None
        self._latest_scope: Scope | None = None  # it keeps the operator's choices while there is no stream
        self._stream: object = None
        self._panel = self._source_number = self._frame = 0

    @property
    def hints(self) -> Hints:
        hints = [("v", "view"), ("↑↓", "channel")]
        if len(self.sources) > 1:
            hints.append(("n", "source"))
        if "traces" in self._shown:
            hints += [("←→", "time"), ("enter", "enlarge"), ("u", "filter")]
        hints += [("+-", "zoom"), ("f", "freeze")]
        return [*hints, ("w", "band")] if "head" in self._shown else hints

    @property
    def keys_explained(self) -> Hints:
        return [
            ("v", "traces, spectrum or head"),
            ("↑↓", "choose a channel; PgUp and PgDn turn the page"),
            ("enter", "enlarge that channel, or go back"),
            ("←→", "show 2 to 20 seconds"),
            ("+-", "zoom; 0 fits the scale to the signal"),
            ("f", "freeze, or go on"),
            ("u", "filter the hum out of the traces"),
            ("w", "the band of the meters and the head"),
            ("n", "the next source"),
        ]

    def compose(self) -> ComposeResult:
        yield Picture(partial(self._draw, draw_traces), "Traces", id="traces")
        with Vertical(id="side"):
            yield Picture(partial(self._draw, draw_spectrum), "Spectrum", id="spectrum")
            yield Picture(self._draw_head, "Electrodes", id="head")

    @property
    def _source(self) -> tuple[str, SourceStatus | None]:
        sources = list(self.sources.items())
        return sources[self._source_number % len(sources)] if sources else ("", None)

    @property
    def _layouts(self) -> list[tuple[str, ...]]:
        if self.size.width >= _LARGE[0] and self.size.height >= _LARGE[1]:
            return [_PANELS, ("spectrum",), ("head",), ("traces",)]
        return [(name,) for name in _PANELS]

    @property
    def _shown(self) -> tuple[str, ...]:
        return self._layouts[self._panel % len(self._layouts)]

    def _reads_source(self, decoder: str) -> bool:
        return decoder in self.decoders and self.decoders[decoder]["source"] == self._source[0]

    def hear(self, message: Message) -> None:
        if (scope := self._scope) is None:
            return
        if message["type"] == "samples" and message["source"] == self._source[0]:
            scope.live.add(message["data"], message["t"])
        elif message["type"] == "marker" and message["source"] == self._source[0]:
            scope.markers.append(Note(message["t"], message["t"], message["label"]))
        elif message["type"] == "event" and self._reads_source(message["decoder"]):
            scope.markers.append(Note(message["t"], message["t"], f"{message['decoder']}: {message['label']}"))
        elif message["type"] == "output" and self._reads_source(message["decoder"]):
            scope.note_veto(message["t"], message.get("veto", ""))

    def status_changed(self, status: Status | None) -> None:
        name, source = self._source
        if source is None or "channels" not in source:
            self._stream = self._scope = None
            return
        decoders = [decoder for each, decoder in self.decoders.items() if self._reads_source(each)]
        of_models = {channel for decoder in decoders for channel in decoder.get("channels", ())}
        stream = (name, source.get("stream"), source["channels"])
        if self._scope and stream == self._stream:
            self._scope.update(source, of_models)
        else:
            self._stream, self._scope = stream, Scope(source, of_models)
            earlier, self._latest_scope = self._latest_scope, self._scope
            if earlier and earlier.names == self._scope.names:
                self._scope.keep_choices(earlier)
        self.query_one("#traces").border_title = Text(printable(f"Traces of {name}"))

    def redraw(self) -> None:
        """The spectrum and the head change slowly, so they are drawn less often."""
        if self._scope:
            self._scope.fit_range()
        if self._frame % _SIDE_FRAMES == 0:
            super().redraw()
        elif self._scope is None or self._scope.shown_seconds < _SLOW_SPAN or self._frame % 2 == 0:
            self.query_one("#traces", Picture).redraw()
        self._frame += 1

    def on_key(self) -> None:
        """Let every panel answer a key with the next frame."""
        self._frame = 0

    def on_resize(self) -> None:
        """Show all panels if there is room, and else the chosen one."""
        for name in _PANELS:
            self.query_one(f"#{name}").display = name in self._shown
        self.query_one("#side").display = self._shown != ("traces",)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._scope is not None or action in ("panel", "source")

    @property
    def scope(self) -> Scope:
        """What the keys act on. They are off while there is none."""
        if self._scope is None:
            raise LookupError("No source has begun to stream.")
        return self._scope

    def action_panel(self) -> None:
        """Show the next panel."""
        self._panel = (self._panel + 1) % len(self._layouts)
        self.on_resize()

    def action_channel(self, way: int) -> None:
        """Choose a channel. The traces follow it from page to page. The head alone goes by input number."""
        scope = self.scope
        if self._shown == ("head",):
            scope.place = scope.order.index((scope.chosen + way) % len(scope.order))
        else:
            scope.place = (scope.place + way) % len(scope.order)

    def action_page(self, way: int) -> None:
        """Turn a page of channels."""
        self.scope.place = min(len(self.scope.order) - 1, max(0, self.scope.place + way * self.scope.page))

    def action_zoom(self, factor: float) -> None:
        """Narrow the range by a step if `factor` is below 1, and else widen it. Until then it follows the signal."""
        self.scope.zoom(-1 if factor < 1 else 1)

    def action_fit(self) -> None:
        """Fit the range to the signal."""
        self.scope.fit_again()

    def action_stretch(self, steps: int) -> None:
        """Show more or fewer seconds."""
        self.scope.stretch(steps)

    def action_freeze(self) -> None:
        """Hold the pictures, or let them go on."""
        self.scope.freeze()

    def action_enlarge(self) -> None:
        """Show the chosen channel alone, or its page again."""
        self.scope.enlarged = not self.scope.enlarged

    def action_filter(self) -> None:
        """Take the hum out of the traces, or leave it in."""
        self.scope.filtered = not self.scope.filtered
        if not self.scope.zoomed:
            self.scope.fit_again()

    def action_band(self) -> None:
        """Show the next band on the head and in the meters."""
        self.scope.map = MAPS[(MAPS.index(self.scope.map) + 1) % len(MAPS)]

    def action_source(self) -> None:
        """Show the next source."""
        self._source_number += 1
        self.status_changed(self.status)

    def _draw(self, draw: Callable[[Sheet, Scope], None], sheet: Sheet) -> None:
        source = self._source[1]
        if self._scope and (self._scope.frozen or self._scope.source["state"] == "streaming"):
            draw(sheet, self._scope)
        else:
            problem = source["message"] if source else "There is no source."
            sheet.paragraph(sheet.height // 2 - 1, problem, WARN, centred=True)

    def _draw_head(self, sheet: Sheet) -> None:
        scope, source = self._scope, self._source[1]
        if scope and scope.source["state"] == "streaming":
            band_map = BandMap(scope.map, scope.rms(scope.map).tolist(), scope.full_band) if scope.map else None
            draw_head(sheet, scope.source, scope.names[scope.chosen], band_map)
        elif source:
            draw_head(sheet, source)
