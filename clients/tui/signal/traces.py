"""A page of scrolling traces, with a time axis, a scale bar, markers and vetoes."""

import numpy as np

from bcid.clients.draw.grid import Grid
from bcid.clients.tui.frame.sheet import BOLD, CHOSEN, DIM, GOOD, KEY, WARN
from bcid.clients.tui.signal.head import mark_of
from bcid.clients.tui.signal.plot import BAND_SIGNS, BAND_STYLES, FAINT, amount, draw_strokes, meter
from bcid.clients.tui.signal.scope import SPANS, Scope

_COLOURS = ("#62b6ff", "#d98cf0", "#6fd8d0", "#ff9e7a", "#b5c7ff")
_LABEL, _METER = 8, 7  # columns
_LEAST_DOTS_A_SECOND = 55  # at which the waves of alpha stay apart
_MARGIN_SECONDS = 0.2  # for the filter to start in
_OVERLAP = 2.5  # a brief swing may go so many ranges, into its neighbours, so that a blink keeps its shape


def draw_traces(sheet: Grid, scope: Scope) -> None:
    """From the top: markers, a lane for each channel, the time axis with vetoes, and a line on what is shown."""
    rows = max(1, sheet.height - 3)
    columns = max(1, sheet.width - _LABEL - (_METER if sheet.width >= 50 else 0))
    fitting = [span for span in SPANS if span * _LEAST_DOTS_A_SECOND <= 2 * columns]
    scope.shown_seconds = scope.seconds or max(fitting, default=SPANS[0])
    least_lane_rows = 3 if rows < 28 else 4
    scope.page = 1 if scope.enlarged else min(len(scope.order), max(1, rows // least_lane_rows))
    first = min(scope.place // scope.page * scope.page, len(scope.order) - scope.page)
    _draw_lanes(sheet, scope, scope.order[first : first + scope.page], rows, columns)
    _draw_time(sheet, scope, rows, columns)
    shown = f"channels {first + 1}-{first + scope.page}"
    sheet.write(
        0,
        sheet.height - 1,
        ("FROZEN  " if scope.frozen else "", KEY),
        (f"{shown} of {len(scope.order)}, {scope.shown_seconds} s, ±{scope.range:g} {scope.unit}", DIM),
        (" (held)" if scope.zoomed else "", DIM),
        (", hum filtered out" if scope.filtered else "", WARN),
    )


def _extremes(scope: Scope, channels: list[int], dots: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest value in each column of dots, as (channels, dots)."""
    signal = scope.signal(scope.shown_seconds + _MARGIN_SECONDS, channels)
    count, step = scope.history.count, scope.shown_seconds * scope.history.rate / dots
    # A sample stays in its column as the picture scrolls, or the waves would shimmer.
    edges = (np.arange(-dots, 1) + (count - 1) // step) * step - (count - len(signal))
    edges = np.clip(edges.astype(int), 0, len(signal) - 1)
    joints, signal = signal[edges[1:]], signal[: edges[-1] + 1]
    highest = np.fmax(np.fmax.reduceat(signal, edges[:-1]), joints)
    lowest = np.fmin(np.fmin.reduceat(signal, edges[:-1]), joints)
    return highest.T, lowest.T


def _draw_lanes(sheet: Grid, scope: Scope, channels: list[int], rows: int, columns: int) -> None:
    lane = 4 * rows / len(channels)  # dots
    highest, lowest = _extremes(scope, channels, 2 * columns)
    scale = scope.range * (_OVERLAP if scope.page == 1 else 1)  # with no neighbours to swing into, leave room
    for n, channel in enumerate(channels):
        name, middle = scope.names[channel], 4 + (n + 0.5) * lane - 0.5
        mark, mark_style = mark_of(scope.source, name)
        sound = mark_style in (GOOD, DIM)
        mostly_outside = np.mean(np.fmax(highest[n], -lowest[n]) > scale) > 0.5
        reach = 0.9 if mostly_outside else _OVERLAP
        tops, bottoms = (
            np.clip(middle - np.clip(values[n] / scale, -reach, reach) * lane / 2, 4, 4 * rows + 3)
            for values in (highest, lowest)
        )
        colour = _COLOURS[scope.order.index(channel) % len(_COLOURS)] if sound else mark_style
        draw_strokes(sheet, _LABEL, tops, bottoms, colour)
        row = int(middle) // 4
        sheet.write(0, row, (mark, mark_style), (name[: _LABEL - 3], CHOSEN if channel == scope.chosen else colour))
        if _LABEL + columns < sheet.width:
            _draw_meter(sheet, scope, channel, row)
    _draw_scale_bar(sheet, scope, lane / 4 / (2 * scale), rows)


def _draw_meter(sheet: Grid, scope: Scope, channel: int, row: int) -> None:
    band, x = scope.map or "alpha", sheet.width - _METER + 1
    level = float(scope.rms(band)[channel])
    sheet.put(x, 0, band.rjust(_METER - 1), BAND_STYLES[band])
    sheet.put(x, row, meter(level / scope.full_band, _METER - 1).ljust(_METER - 1), f"{BAND_STYLES[band]} on #262b34")
    sheet.put(x, row + 1, f"{BAND_SIGNS[band]} {amount(level):>4}", DIM)


def _draw_scale_bar(sheet: Grid, scope: Scope, rows_a_unit: float, rows: int) -> None:
    """A bar beside the first lane, as tall as the amount that stands over it."""
    size = scope.range * (1 if scope.page == 1 else 2)
    bottom = 4 + min(4 * rows, 4 * size * rows_a_unit) - 1
    draw_strokes(sheet, _LABEL - 1, np.array([4.0, np.nan]), np.array([bottom, np.nan]), BOLD)
    sheet.put(0, 0, f"{size:g} {scope.unit}".rjust(_LABEL), BOLD)


def _draw_time(sheet: Grid, scope: Scope, rows: int, columns: int) -> None:
    seconds, now, axis = scope.shown_seconds, scope.history.t, rows + 1

    def column(t: float) -> int:
        return _LABEL + round((columns - 1) * min(1, max(0, 1 - (now - t) / seconds)))

    sheet.put(_LABEL, axis, "─" * columns, FAINT)
    for ago in range(0, seconds + 1, max(1, seconds // 5)):
        label = f"┴ -{ago} s " if ago else " 0 ┴"
        sheet.put(column(now - ago) - (0 if ago else len(label) - 1), axis, label, DIM)
    for veto in scope.vetoes:
        if veto.end > now - seconds and veto.start <= now:
            start, stop = column(veto.start), column(veto.end) + 1
            sheet.put(start, axis, f"✗{veto.label}".ljust(stop - start, "━"), f"bold {WARN}")
    for marker in scope.markers:
        if now - seconds < marker.start <= now:
            x = column(marker.start)
            sheet.overlay(x, 1, ["┊"] * rows, DIM)
            sheet.put(x, 0, f"▼{marker.label} "[: _LABEL + columns - x], BOLD)
