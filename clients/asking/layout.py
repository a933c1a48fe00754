"""Where a question's options stand on a screen. The same options always get the same places."""

import math
from collections.abc import Sequence

from bcid.clients.spelling.speller import MENU, MISTAKE, OFFERED_WORDS, SPACE, SPELLING_QUESTION

Rows = list[list[str]]  # an empty text keeps a place free
CONTROLS = ("adjust", "back", "call")  # these end a board, and get a row of their own
_LONG_CHARS = 16  # options with more need wider cells
_SYMBOL_ROWS = 4


def rows_of(question: str, options: Sequence[str]) -> Rows:
    """The options in rows, from the top left."""
    if question == SPELLING_QUESTION and {SPACE, MISTAKE, MENU} <= set(options):
        return _speller_rows(options)
    count = len(options)
    while count > 1 and options[count - 1] in CONTROLS:
        count -= 1
    main, controls = (options[:count], options[count:]) if len(options) - count > 1 else (options, ())
    shape = 0.7 if max(map(len, main)) > _LONG_CHARS else 1.3  # columns for each row, on a wide screen
    columns = math.ceil(math.sqrt(shape * len(main)))
    columns = math.ceil(len(main) / math.ceil(len(main) / columns))
    return _in_rows(main, 2 if len(main) == 2 else columns) + ([list(controls)] if controls else [])


def _speller_rows(options: Sequence[str]) -> Rows:
    first_control = options.index(SPACE)
    words, symbols = [*options[:first_control], *[""] * OFFERED_WORDS][:OFFERED_WORDS], options[first_control + 3 :]
    columns = math.ceil(len(symbols) / (_SYMBOL_ROWS + (len(symbols) > 60)))
    return [*_in_rows(words, OFFERED_WORDS // 2), *_in_rows(symbols, columns), [SPACE, MISTAKE, MENU]]


def _in_rows(options: Sequence[str], columns: int) -> Rows:
    padded = [*options, *[""] * (-len(options) % columns)]
    return [padded[start : start + columns] for start in range(0, len(padded), columns)]


def places_of(rows: Rows, corner: int | None = None) -> dict[str, tuple[int, int]]:
    """Each option's column and row. A small board in one of the four corners has places that no other has."""
    shift = 0 if corner is None else 100 * (corner + 1)
    return {option: (shift + x, y) for y, row in enumerate(rows) for x, option in enumerate(row) if option}
