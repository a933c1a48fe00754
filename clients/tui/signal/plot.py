"""What the traces, the spectrum and the head draw with."""

import numpy as np

from bcid.clients.draw.canvas import BRAILLE, DOT_BITS
from bcid.clients.draw.grid import Grid
from bcid.clients.tui.frame.sheet import WARN

FAINT = "#4a5160"
BAND_STYLES = {"delta": "#7f8cff", "theta": "#62b6ff", "alpha": "#5fd38d", "beta": "#d98cf0", "hum": WARN}
BAND_SIGNS = {"delta": "δ", "theta": "θ", "alpha": "α", "beta": "β", "hum": "~"}
_EIGHTHS = " ▏▎▍▌▋▊▉"


def draw_strokes(sheet: Grid, x: int, tops: np.ndarray, bottoms: np.ndarray, style: str) -> None:
    """From cell `x` on, fill each column of Braille dots from its top to its bottom.

    Both count dots from the top of the sheet, and have two values for each cell. NaN leaves a column empty.
    """
    tops, bottoms = np.round(tops), np.round(bottoms)
    if np.isnan(tops).all():
        return
    first, last = int(np.nanmin(tops)) // 4, int(np.nanmax(bottoms)) // 4
    dots, columns = np.arange(4 * first, 4 * last + 4)[:, None], len(tops) // 2
    lit = ((dots >= tops) & (dots <= bottoms)).reshape(-1, 4, columns, 2)
    bits = (lit * np.array(DOT_BITS)[:, None]).sum(axis=(1, 3))
    codes = np.where(bits, BRAILLE + bits, ord(" ")).astype(np.uint32)
    sheet.overlay(x, first, codes.view(f"U{columns}").ravel().tolist(), style)


def meter(share: float, width: int) -> str:
    """A bar that is `width` cells long at a share of 1."""
    whole, part = divmod(round(8 * width * min(1.0, share)), 8)
    return ("█" * whole + _EIGHTHS[part]).rstrip()


def amount(value: float) -> str:
    """A level in at most four characters."""
    for size, suffix in ((1, ""), (1e3, "k"), (1e6, "M")):
        if value < 999.5 * size:
            return f"{value / size:.{1 if value < 9.95 * size else 0}f}{suffix}"
    return ">1G"
