"""A hand and an arm, drawn from the side."""

import math
from collections.abc import Sequence

from bcid.clients.draw.canvas import Canvas

_Point = tuple[float, float]


def _limb(canvas: Canvas, start: _Point, angle: float, bones: Sequence[tuple[float, float, float]]) -> _Point:
    """Draw bones of (length, bend in degrees, thickness) one after the other. Returns where they end."""
    x, y = start
    for length, bend, thickness in bones:
        angle += math.radians(bend)
        dx, dy = math.cos(angle), math.sin(angle)
        for side in range(-round(thickness), round(thickness) + 1):
            across_x, across_y = -dy * side / 2, dx * side / 2
            canvas.line(x + across_x, y + across_y, x + across_x + length * dx, y + across_y + length * dy)
        x, y = x + length * dx, y + length * dy
    return x, y


def _hand(canvas: Canvas, wrist: _Point, angle: float, size: float, closed: float) -> None:
    knuckle = _limb(canvas, wrist, angle, [(0.42 * size, -18, 0.09 * size)])
    fingers = [(0.28, -12 + 38 * closed), (0.2, 10 + 32 * closed), (0.15, 8 + 22 * closed)]
    _limb(canvas, knuckle, angle, [(length * size, bend, 0.05 * size) for length, bend in fingers])
    thumb = [(0.3, 42 - 8 * closed), (0.22, -8 - 22 * closed), (0.17, -6 - 14 * closed)]
    _limb(canvas, wrist, angle, [(length * size, bend, 0.06 * size) for length, bend in thumb])


def draw_hand(closed: float, columns: int, rows: int) -> list[str]:
    """A forearm with a hand that is so far closed."""
    canvas = Canvas(columns, rows)
    size = min(0.6 * canvas.width, 1.15 * canvas.height)
    wrist = _limb(canvas, (0, 0.48 * canvas.height), 0, [(0.35 * canvas.width, 0, 0.13 * size)])
    _hand(canvas, wrist, 0, size, closed)
    return canvas.rows()


def draw_arm(raised: float, closed: float, columns: int, rows: int) -> list[str]:
    """A whole arm, bent at the elbow."""
    canvas = Canvas(columns, rows)
    size, bend = min(0.45 * canvas.width, 0.8 * canvas.height), 50 * raised
    shoulder = (canvas.width / 2 - 0.7 * size, 0.12 * canvas.height)
    wrist = _limb(canvas, shoulder, 0, [(0.85 * size, 80, 0.12 * size), (0.65 * size, -80 - bend, 0.09 * size)])
    _hand(canvas, wrist, -math.radians(bend), 0.48 * size, closed)
    return canvas.rows()
