"""Draws each feedback application. Targets and results are told by shape and word as well as by colour."""

import math
from functools import lru_cache, singledispatch
from itertools import product

from bcid.clients.asking.marks import marks_for
from bcid.clients.draw.canvas import Canvas
from bcid.clients.draw.cue_art import picture
from bcid.clients.feedback import maze
from bcid.clients.feedback.base import Feedback, clip
from bcid.clients.feedback.games import JumpingCross, Pong, VirtualArm
from bcid.clients.feedback.practice import SwitchPractice
from bcid.clients.feedback.speller import BACKSPACE, THRESHOLD, HexOSpell, HexSpeller
from bcid.clients.feedback.targets import Basket, PositionCursor, RateCursor, TargetRun
from bcid.clients.orthosis.hand import draw_arm
from bcid.clients.status.wording import meter
from bcid.clients.tui.frame.sheet import BAD, BOLD, CHOSEN, DIM, GOOD, SIGNAL, WARN, Sheet
from bcid.core.protocol import REST

_Point = tuple[float, float]
_FAINT = "#4a5160"
_SYMBOLS = str.maketrans({" ": "_", BACKSPACE: "<"})


@singledispatch
def draw_scene(game: Feedback, sheet: Sheet) -> None:
    """Draw an application on a sheet whose first row is taken by its score."""
    raise NotImplementedError(type(game))


def _column(sheet: Sheet, position: float) -> int:
    return round((sheet.width - 1) * (position + 1) / 2)


def _marked(game: Feedback, side: int) -> str:
    """A side's class, or rest for 0, after the mark that asks for it in calibrations and questions."""
    action = game.class_of(side) if side else REST
    return f"{marks_for([*game.classes, REST])[action].char} {action}"


def _named_target(game: TargetRun, side: int) -> str:
    name = _marked(game, side)
    return f"{name} (next)" if side == game.preview else name


def _target_look(game: TargetRun, side: int) -> tuple[str, str, str]:
    if side == game.struck:
        return ("█", GOOD, " HIT ") if game.results[-1] else ("▒", BAD, " MISS ")
    return ("█", SIGNAL, " GO ") if side == game.target else ("░", _FAINT, "")


@draw_scene.register
def _cursor(game: PositionCursor | RateCursor, sheet: Sheet) -> None:
    width, top, height = max(7, _column(sheet, -game.edge)), 2, sheet.height - 3
    middle = top + height // 2
    for x in (_column(sheet, -game.middle), _column(sheet, game.middle)):
        sheet.fill(x, top, 1, height, "┊", _FAINT)
    for side, x, stripe in ((-1, 2, 0), (1, sheet.width - width, sheet.width - 1)):
        char, style, word = _target_look(game, side)
        sheet.fill(x, top, width - 2, height, char, style)
        sheet.centre(middle, word, CHOSEN, x + (width - 3) / 2)
        sheet.fill(stripe, top, 1, height, *(("┃", SIGNAL) if side == game.preview else (" ", "")))
        words = _named_target(game, side)
        sheet.put(0 if side < 0 else sheet.width - len(words), sheet.height - 1, words, DIM)
    shape = ["  ┃  ", "━━╋━━", "  ┃  "] if game.active else ["", "  ●  "]
    sheet.overlay(_column(sheet, game.position) - 2, middle - 1, shape, BAD if game.active else BOLD)


@draw_scene.register
def _basket(game: Basket, sheet: Sheet) -> None:
    edges = [0, _column(sheet, -game.edge), _column(sheet, game.edge) + 1, sheet.width + 1]
    for side, left, right in zip(game.sides, edges, edges[1:], strict=False):
        char, style, word = _target_look(game, side)
        sheet.fill(left, sheet.height - 3, right - left - 1, 2, char, style)
        sheet.centre(sheet.height - 2, word, CHOSEN, (left + right) / 2 - 1)
        sheet.centre(sheet.height - 1, _named_target(game, side), DIM, (left + right) / 2 - 1)
    sheet.put(
        clip(_column(sheet, game.position) - 1, 0, sheet.width - 3),
        2 + game.fallen * (sheet.height - 6),
        "(●)",
        "bold #e879f9",
    )


@draw_scene.register
def _practice(game: SwitchPractice, sheet: Sheet) -> None:
    rows = picture(game.action, max(1, min((sheet.height - 4) // 7, 4)))
    top = max(1, (sheet.height - len(rows) - 3) // 2)
    for row, line in enumerate(rows, top):
        sheet.centre(row, line, marks_for([game.action])[game.action].colour)
    if game.cued and game.hit:
        sheet.centre(top + len(rows), "✓ Hit", GOOD)
    elif not game.cued and game.t - game.pressed_at < 1.5:
        sheet.centre(top + len(rows), "✗ A false press", BAD)
    cells = round(30 * clip(game.value / (2 * game.threshold), 0))
    bar = "█" * cells + "·" * (30 - cells)
    sheet.centre(sheet.height - 1, f" {_marked(game, 0)} {bar[:15]}┃{bar[15:]} {_marked(game, 1)}", SIGNAL)


@draw_scene.register
def _cross(game: JumpingCross, sheet: Sheet) -> None:
    half, height = sheet.width // 2, sheet.height - 2
    for side, x, colour in ((-1, 0, "#b3505a"), (1, half + 2, "#4c9f70")):
        sheet.fill(x, 1, half - 2, height // 2, "▓" if game.lit == side else "·", colour)
        sheet.centre(2, f" {_marked(game, side)} ", CHOSEN if game.lit == side else "", x + half / 2 - 1)
    sheet.centre(1 + height // 2, "+", DIM)
    sheet.centre(sheet.height - 1, _marked(game, 0), DIM)
    *tail, (x, y) = [
        (_column(sheet, 0.9 * side), round(2 + (height - 3) * (1 - action))) for side, action in game.trail
    ]
    for place in tail:
        sheet.put(*place, "•", BOLD)
    sheet.overlay(x - 2, y - 1, ["  ┃  ", "━━╋━━", "  ┃  "], BOLD)


@draw_scene.register
def _pong(game: Pong, sheet: Sheet) -> None:
    left, right = _column(sheet, game.racket - game.reach), _column(sheet, game.racket + game.reach)
    sheet.fill(0, 1, sheet.width, 1, "─", _FAINT)
    sheet.put(left, sheet.height - 1, "▀" * (right - left + 1), SIGNAL)
    sheet.put(_column(sheet, game.x), 2 + (1 - game.y) * (sheet.height - 4), "●", f"bold {WARN}")


@draw_scene.register
def _maze(game: maze.Maze, sheet: Sheet) -> None:
    tall = max(2, min((sheet.height - 2) // maze.ROWS, (sheet.width - 6) // (2 * maze.COLUMNS)))
    wide = 2 * tall
    if (wide + 2) * maze.COLUMNS + 6 <= sheet.width:
        wide += 2
    left, top = (sheet.width - wide * maze.COLUMNS - 2) // 2, 1 + (sheet.height - 2 - tall * maze.ROWS) // 2
    sheet.fill(left, top, wide * maze.COLUMNS + 2, tall * maze.ROWS + 1, "█", _FAINT)
    for cell in ((column, row) for column in range(maze.COLUMNS) for row in range(maze.ROWS)):
        x, y = left + 2 + wide * cell[0], top + 1 + tall * cell[1]
        opens_right, opens_down = game.is_open(cell, 0) or cell == game.exit, game.is_open(cell, 1)
        sheet.fill(x, y, wide if opens_right else wide - 2, tall - 1, " ")
        sheet.fill(x, y, wide - 2, tall if opens_down else tall - 1, " ")
        if cell == game.path[0]:
            sheet.fill(left, y, 2, tall - 1, " ")
        if cell == game.place:
            mark = f" {'→↓←↑'[game.nose]} ", f"bold reverse {WARN}"
        elif cell in game.apples:
            mark = "o", BAD
        else:
            mark = "·" if cell in game.path else "", DIM
        sheet.centre(y + (tall - 2) // 2, *mark, x + (wide - 3) / 2)
        if cell == game.exit:
            sheet.put(x + wide - 2, y + (tall - 2) // 2, "exit", GOOD)


@draw_scene.register
def _arm(game: VirtualArm, sheet: Sheet) -> None:
    sheet.overlay(0, 1, draw_arm(game.elbow.position, game.hand.position, sheet.width, sheet.height - 1), SIGNAL)


def _towards(origin: _Point, degrees: float, distance: float) -> _Point:
    """Clockwise from the top, and a little stretched, to leave room for five symbols."""
    angle = math.radians(degrees)
    return origin[0] + 1.15 * distance * math.sin(angle), origin[1] - distance * math.cos(angle)


@lru_cache(maxsize=16)
def _hexagons(columns: int, rows: int, size: float, centres: tuple[_Point, ...]) -> list[str]:
    canvas = Canvas(columns, rows)
    for centre, corner in product(centres, range(30, 390, 60)):
        canvas.line(*_towards(centre, corner, size), *_towards(centre, corner + 60, size))
    return canvas.rows()


@draw_scene.register
def _speller(game: HexSpeller, sheet: Sheet) -> None:
    rows = sheet.height - 2
    columns = min(sheet.width, round(2.6 * rows))
    left, arrow = (sheet.width - columns) // 2, Canvas(columns, rows)
    middle = arrow.width / 2, (arrow.height - 1) / 2
    size = (arrow.height - 1) / (3 * math.sqrt(3))  # a hexagon's side; three of them stand on top of each other
    centres = tuple(_towards(middle, 60 * n, math.sqrt(3) * size) for n in range(6))
    tip = _towards(middle, game.angle, size * (0.3 + 0.52 * game.length))
    arrow.line(*_towards(middle, game.angle, -0.15 * size), *tip)
    for barb in (-150, 150):
        arrow.line(*_towards(tip, game.angle + barb, 0.25 * size), *tip)
    sheet.overlay(left, 1, _hexagons(columns, rows, 0.96 * size, centres), DIM)
    sheet.overlay(left, 1, _hexagons(columns, rows, 0.96 * size, centres[game.pointed :][:1]), WARN)
    sheet.overlay(left, 1, arrow.rows(), f"bold {GOOD}")
    for n, (x, y) in enumerate(centres):
        symbols = (" " if size > 15 else "").join(game.fields[n].translate(_SYMBOLS)) or "back"
        sheet.centre(1 + round(y) // 4, f" {symbols} ", CHOSEN if n == game.pointed else BOLD, left + x / 2 - 0.25)
    if isinstance(game, HexOSpell):
        doing = "shrinking"
        if abs(game.value) > THRESHOLD:
            doing = "turning" if game.value > 0 else "growing"
        for row, words in enumerate(
            (f"{_marked(game, -1)} grows", f"{_marked(game, 1)} turns", "", meter(game.value, 13), doing), 2
        ):
            sheet.put(0, row, words, SIGNAL if row > 4 else DIM)
    sheet.write(0, sheet.height - 1, ("> ", DIM), (game.text[4 - sheet.width :], BOLD), ("▏", WARN))
