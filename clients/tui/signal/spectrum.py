"""The spectrum of one channel, with the bands and the mains marked."""

import numpy as np

from bcid.clients.draw.grid import Grid
from bcid.clients.tui.frame.sheet import BOLD, DIM, WARN
from bcid.clients.tui.signal.history import BANDS, MAINS
from bcid.clients.tui.signal.plot import BAND_SIGNS, BAND_STYLES, FAINT, amount, draw_strokes
from bcid.clients.tui.signal.scope import Scope

_AXIS = 4  # columns
_DECIBELS = 40  # from the top to the bottom
_LOWEST_PEAK_HZ = 5  # below this, drift and blinks make peaks
_PEAK_DECIBELS = 5  # above the 1/f background, so that noise is not named as a rhythm
_HUM_HZ = 2  # to each side of the mains


def _peak(decibels: np.ndarray) -> int | None:
    """The strongest frequency that stands out from the 1/f background, if one does."""
    hertz = np.arange(2, len(decibels))
    if len(decibels) <= 2 * _LOWEST_PEAK_HZ:
        return None
    background = np.polyval(np.polyfit(np.log(hertz), decibels[2:], 1), np.log(hertz))
    peaks = hertz[(decibels[2:] > background + _PEAK_DECIBELS) & (decibels[2:] > decibels[1:-1])]
    peaks = peaks[peaks >= _LOWEST_PEAK_HZ]
    return int(peaks[decibels[peaks].argmax()]) if len(peaks) else None


def _band_at(hertz: float) -> str:
    if any(abs(hertz - mains) <= _HUM_HZ for mains in MAINS):
        return "hum"
    return next((band for band, (_, high) in BANDS.items() if hertz < high), "")


def draw_spectrum(sheet: Grid, scope: Scope) -> None:
    """Draw the chosen channel's spectrum. Its scale follows the traces' range, so that a rhythm is seen to grow."""
    decibels = 10 * np.log10(scope.history.spectrum()[:, scope.chosen] + 1e-6)
    rows, columns, highest = max(1, sheet.height - 4), max(1, sheet.width - _AXIS), max(1, len(decibels) - 1)
    top = 10 * int(np.ceil(max(20 * np.log10(scope.range / 5), decibels[2:].max(initial=0) - 3) / 10))

    def column(hertz: float) -> int:
        return _AXIS + round((columns - 1) * hertz / highest)

    for mains in MAINS:
        if mains <= highest:
            sheet.overlay(column(mains), 2, ["┊"] * rows, FAINT)
    curve = np.interp(np.linspace(0, highest, 2 * columns), np.arange(len(decibels)), decibels)
    floor = 4 * (rows + 2) - 1
    tops = floor - np.clip(1 - (top - curve) / _DECIBELS, 0, 1) * (4 * rows - 1)
    bands = np.repeat([_band_at(hertz) for hertz in np.linspace(0, highest, columns)], 2)
    for band in dict.fromkeys(bands.tolist()):
        inside = np.where(bands == band, 0, np.nan)
        draw_strokes(sheet, _AXIS, tops + inside, floor + inside, BAND_STYLES.get(band, DIM))
    for share in (0, 0.5, 1):
        sheet.put(0, 2 + share * (rows - 1), f"{top - _DECIBELS * share:3.0f}", DIM)
    for hertz in range(0, highest + 1, 10):
        sheet.centre(rows + 2, str(hertz), WARN if hertz in MAINS else DIM, column(hertz))
    sheet.put(0, rows + 2, " Hz", DIM)
    for band, (low, high) in BANDS.items():
        if low < highest:
            words = band if column(high) - column(low) > len(band) else BAND_SIGNS[band]
            sheet.centre(rows + 3, words, BAND_STYLES[band], column((low + min(high, highest)) / 2))
    if highest >= MAINS[0]:
        sheet.centre(rows + 3, "mains", WARN, column(np.mean([mains for mains in MAINS if mains <= highest]).item()))
    _draw_heading(sheet, scope, _peak(decibels))


def _draw_heading(sheet: Grid, scope: Scope, peak: int | None) -> None:
    words = f"  dB against Hz, peak at {peak} Hz" if peak else "  dB against Hz"
    sheet.write(0, 0, (scope.names[scope.chosen], BOLD), (words, DIM), ("  FROZEN" if scope.frozen else "", WARN))
    levels = [
        (f"{band if sheet.width > 66 else sign} {amount(scope.rms(band)[scope.chosen]):<4} ", BAND_STYLES[band])
        for band, sign in BAND_SIGNS.items()
    ]
    sheet.write(0, 1, *levels, (scope.unit, DIM))
