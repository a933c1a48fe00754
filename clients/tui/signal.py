"""Scrolling traces, a spectrum, and the head."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.containers import Vertical

from bcid.clients.canvas import BRAILLE, DOT_BITS, Canvas
from bcid.clients.tui.head import draw_head, mark_of
from bcid.clients.tui.sheet import BOLD, CHOSEN, DIM, SIGNAL, WARN, Picture, Sheet
from bcid.clients.tui.view import Bindings, Hints, Host, View
from bcid.core.messages import Message
from bcid.core.status import SourceStatus, Status

_SECONDS, _LEAST_RATE, _HIGHEST_HZ = 4, 250, 65
_LABEL, _LEAST_COLUMN, _MOST_ROWS = 7, 36, 10
_COLUMNS_A_SECOND, _LEAST_RANGE = 28, 3.125
_PANELS = ("traces", "spectrum", "head")
_WIDE = 130, 34  # from this size on, all three panels show together


class _Buffer:
    """The last few seconds of one stream, averaged down to a rate that the screen can use."""

    def __init__(self, channels: int, rate: float) -> None:
        self._factor = max(1, int(rate // _LEAST_RATE))
        self.rate, self._rest = rate / self._factor, np.zeros((0, channels))
        self.data, self._started = np.zeros((max(8, round(_SECONDS * self.rate)), channels)), False

    def add(self, rows: Sequence[Sequence[float | None]]) -> None:
        if len(rows[0]) != self.data.shape[1]:
            return  # a new montage, of which the next status will tell
        joined = np.concatenate((self._rest, np.nan_to_num(np.array(rows, float))))
        whole = len(joined) // self._factor * self._factor
        self._rest, new = joined[whole:], joined[:whole].reshape(-1, self._factor, joined.shape[1]).mean(axis=1)
        if not self._started:
            self.data[:], self._started = joined[0], True
        self.data = np.concatenate((self.data, new))[-len(self.data) :]


def _levelled(data: np.ndarray) -> np.ndarray:
    t = np.linspace(-1, 1, len(data))
    return data - data.mean(axis=0) - np.outer(t, t @ data / (t @ t))


def _braille(data: np.ndarray, columns: int, rows: int) -> list[str]:
    """`rows` lines for each channel of a signal that runs from -1 to 1. Each dot column spans its least to its most."""
    starts, dots = np.linspace(0, len(data), 2 * columns, endpoint=False).astype(int), 4 * rows
    ends = [
        np.clip((1 - reduce.reduceat(data, starts).T) * dots / 2, 0, dots - 1).astype(int)
        for reduce in (np.maximum, np.minimum)
    ]
    lit = (np.arange(dots)[:, None] >= ends[0][:, None]) & (np.arange(dots)[:, None] <= ends[1][:, None])
    codes = BRAILLE + np.einsum(
        "lrcs,rs->lc", lit.reshape(-1, 4, columns, 2).astype(np.uint32), np.array(DOT_BITS, np.uint32)
    )
    return list(map(str, np.ascontiguousarray(codes).view(f"U{columns}").ravel()))


class SignalView(View):
    """The daemon is asked for samples only while this is shown."""

    BINDINGS: ClassVar[Bindings] = [
        ("v", "panel"), ("up", "channel(-1)"), ("down", "channel(1)"), ("pageup", "channel(-16)"),
        ("pagedown", "channel(16)"), ("plus,equals_sign", "zoom(0.5)"), ("minus", "zoom(2)"), ("n", "source"),
    ]  # fmt: skip

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "signal")
        self._buffer = _Buffer(1, _LEAST_RATE)
        self._stream: object = None
        self._panel = self._channel = self._source_number = 0
        self._range, self._zoomed = 50.0, False

    @property
    def hints(self) -> Hints:
        hints = [("v", "traces, spectrum, head"), ("↑↓", "channel"), ("+-", "zoom")]
        return [*hints, ("n", "next source")] if len(self.sources) > 1 else hints

    def compose(self) -> ComposeResult:
        yield Picture(self._draw_traces, "Traces", id="traces")
        with Vertical(id="side"):
            yield Picture(self._draw_spectrum, "Spectrum", id="spectrum")
            yield Picture(self._draw_head, "Electrodes", id="head")

    @property
    def _source(self) -> tuple[str, SourceStatus | None]:
        sources = list(self.sources.items())
        return sources[self._source_number % len(sources)] if sources else ("", None)

    def hear(self, message: Message) -> None:
        if message["type"] == "samples" and message["source"] == self._source[0]:
            self._buffer.add(message["data"])

    def status_changed(self, status: Status | None) -> None:
        name, source = self._source
        if source is None or "channels" not in source:
            self._stream = None
        elif (stream := (name, source.get("stream"), source["channels"])) != self._stream:
            self._stream, self._buffer = stream, _Buffer(len(source["channels"]), source["rate"])

    def on_resize(self) -> None:
        """Show all panels if there is room, and else the chosen one."""
        together = self.size.width >= _WIDE[0] and self.size.height >= _WIDE[1] and self._panel == 0
        for number, name in enumerate(_PANELS):
            self.query_one(f"#{name}").display = together or number == self._panel
        self.query_one("#side").display = together or self._panel > 0

    def action_panel(self) -> None:
        """Show the next panel."""
        self._panel = (self._panel + 1) % len(_PANELS)
        self.on_resize()

    def action_channel(self, way: int) -> None:
        """Choose the channel of the spectrum. The traces follow it from page to page."""
        self._channel = (self._channel + way) % self._buffer.data.shape[1]

    def action_zoom(self, factor: float) -> None:
        """Change the traces' range, which until then follows the signal."""
        self._range, self._zoomed = min(2**14 * _LEAST_RANGE, max(_LEAST_RANGE, self._range * factor)), True

    def action_source(self) -> None:
        """Show the next source."""
        self._source_number += 1
        self.status_changed(self.status)

    def _channels(self, sheet: Sheet) -> list[str]:
        source = self._source[1]
        if source is None or source["state"] != "streaming":
            problem = source["message"] if source else "There is no source."
            sheet.paragraph(sheet.height // 2 - 1, problem, WARN, centred=True)
            return []
        return list(source["channels"]) if min(sheet.width - 10, sheet.height - 2) > 0 else []

    def _draw_head(self, sheet: Sheet) -> None:
        if source := self._source[1]:
            draw_head(sheet, source)

    def _draw_traces(self, sheet: Sheet) -> None:
        name, source = self._source
        if not (names := self._channels(sheet)) or source is None:
            return
        height, chosen = sheet.height - 1, self._channel % len(names)
        columns = max(1, min(-(-len(names) // height), sheet.width // _LEAST_COLUMN))
        each = min(height, -(-len(names) // columns))
        first, rows, width = (
            chosen // (each * columns) * each * columns,
            min(_MOST_ROWS, height // each),
            sheet.width // columns,
        )
        shown = names[first : first + each * columns]
        seconds = min(_SECONDS, max(1, (width - _LABEL) // _COLUMNS_A_SECOND))
        data = _levelled(self._buffer.data[-max(2, round(seconds * self._buffer.rate)) :, first : first + len(shown)])
        usual = 3 * float(np.median(data.std(axis=0)))
        if not self._zoomed and not self._range / 3 < usual < 1.3 * self._range:
            self._range = _LEAST_RANGE * 2 ** int(np.clip(np.ceil(np.log2(usual / _LEAST_RANGE + 1e-9)), 0, 14))
        lines = _braille(data / self._range, width - _LABEL - 1, rows)
        for n, channel in enumerate(shown):
            x, y, (mark, style) = n // each * width, n % each * rows, mark_of(source, channel)
            sheet.write(
                x, y + (rows - 1) // 2, (mark, style), (channel[: _LABEL - 2], CHOSEN if first + n == chosen else "")
            )
            for row in range(rows):
                sheet.put(x + _LABEL, y + row, lines[n * rows + row], SIGNAL if n % 2 == 0 else "#9fd4c8")
        unit = "µV" if source["calibrated"] else "counts"
        sheet.put(
            0,
            height,
            f"{name}: channels {first + 1}-{first + len(shown)} of {len(names)}, ±{self._range:g} {unit}, {seconds} s",
            DIM,
        )

    def _draw_spectrum(self, sheet: Sheet) -> None:
        if not (names := self._channels(sheet)):
            return
        signal, size = self._buffer.data[:, self._channel % len(names)], len(self._buffer.data) // _SECONDS
        pieces = _levelled(np.lib.stride_tricks.sliding_window_view(signal, size)[:: max(1, size // 2)].T)
        power = (np.abs(np.fft.rfft(pieces * np.hanning(size)[:, None], axis=0)) ** 2).mean(axis=1)[: _HIGHEST_HZ + 1]
        decibels = 10 * np.log10(power * 2 / (0.375 * size * self._buffer.rate) + 1e-6)
        top, canvas = max(20, 10 * int(np.ceil(decibels.max() / 10))), Canvas(sheet.width - 4, sheet.height - 2)
        xs, ys = (
            np.linspace(0, canvas.width - 1, len(decibels)),
            np.clip((top - decibels) / 40, 0, 1) * (canvas.height - 1),
        )
        for before, after in pairwise(zip(xs.tolist(), ys.tolist(), strict=True)):
            canvas.line(*before, *after)
        sheet.overlay(4, 1, canvas.rows(), SIGNAL)
        for share in (0, 0.5, 1):
            sheet.put(0, 1 + share * (sheet.height - 3), f"{top - 40 * share:3.0f}", DIM)
        for hertz in range(0, len(decibels), 10):
            sheet.put(4 + xs[hertz] / 2, sheet.height - 1, str(hertz), DIM)
        peak = f", peak at {5 + int(decibels[5:].argmax())} Hz" if len(decibels) > 5 else ""
        sheet.write(0, 0, (names[self._channel % len(names)], BOLD), (f"  dB against Hz{peak}", DIM))
