"""Large capitals and pictures, made of block characters."""

from collections.abc import Sequence

# Each glyph is five rows of pixels.
_FONT = {
    "A": ".##. #..# #### #..# #..#", "B": "###. #..# ###. #..# ###.", "C": ".### #... #... #... .###",
    "D": "###. #..# #..# #..# ###.", "E": "#### #... ###. #... ####", "F": "#### #... ###. #... #...",
    "G": ".### #... #.## #..# .###", "H": "#..# #..# #### #..# #..#", "I": "### .#. .#. .#. ###",
    "J": "...# ...# ...# #..# .##.", "K": "#..# #.#. ##.. #.#. #..#", "L": "#... #... #... #... ####",
    "M": "#...# ##.## #.#.# #...# #...#", "N": "#..# ##.# #.## #..# #..#", "O": ".##. #..# #..# #..# .##.",
    "P": "###. #..# ###. #... #...", "Q": ".##.. #..#. #..#. #.##. .##.#", "R": "###. #..# ###. #.#. #..#",
    "S": ".### #... .##. ...# ###.", "T": "##### ..#.. ..#.. ..#.. ..#..", "U": "#..# #..# #..# #..# .##.",
    "V": "#...# #...# #...# .#.#. ..#..", "W": "#...# #...# #.#.# ##.## #...#", "X": "#...# .#.#. ..#.. .#.#. #...#",
    "Y": "#...# .#.#. ..#.. ..#.. ..#..", "Z": "#### ...# .##. #... ####",
    "0": "### #.# #.# #.# ###", "1": ".#. ##. .#. .#. ###", "2": "### ..# ### #.. ###", "3": "### ..# .## ..# ###",
    "4": "#.# #.# ### ..# ..#", "5": "### #.. ### ..# ###", "6": "### #.. ### #.# ###", "7": "### ..# .#. .#. .#.",
    "8": "### #.# ### #.# ###", "9": "### #.# ### ..# ###",
    " ": ".. .. .. .. ..", ".": ". . . . #", ",": ".. .. .. .# #.", "?": "###. ...# .##. .... .#..", "!": "# # # . #",
    "'": "# # . . .", "-": "... ... ### ... ...", "+": "... .#. ### .#. ...", ":": ". # . # .",
    "/": "..# ..# .#. #.. #..", "_": "... ... ... ... ###", "(": ".# #. #. #. .#", ")": "#. .# .# .# #.",
}  # fmt: skip
_HALF_BLOCKS = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}  # by the upper and the lower pixel


def rows_of(scale: int) -> int:
    """How many rows a line of large type takes."""
    return (5 * scale + 1) // 2


def enlarge(pixels: Sequence[str], scale: int = 1) -> list[str]:
    """Rows of `#` and `.` as rows of characters. A pixel is `scale` columns wide, and about square."""
    grown = ["".join(pixel * scale for pixel in row) for row in pixels for _ in range(scale)]
    if len(grown) % 2:
        grown.append("." * len(grown[0]))
    return [
        "".join(_HALF_BLOCKS[above + below] for above, below in zip(upper, lower, strict=True))
        for upper, lower in zip(grown[::2], grown[1::2], strict=True)
    ]


def large(text: str, scale: int = 1) -> list[str] | None:
    """One line in capitals; None if it is empty or the font lacks a character, so that it must be shown plainly."""
    if not _can_draw(text):
        return None
    glyphs = [_FONT[char].split() for char in text.upper()]
    return enlarge([".".join(row) for row in zip(*glyphs, strict=True)], scale)


def large_paragraph(text: str, width: int, height: int, most_scale: int = 2) -> list[list[str]] | None:
    """The text in the largest type that fits, as its lines' rows; None if none does. Leave a row between lines."""
    words = text.split()
    if not words or not all(map(_can_draw, words)):
        return None
    for scale in range(most_scale, 0, -1):
        lines = words[:1]
        for word in words[1:]:
            if scale * _pixels_across(f"{lines[-1]} {word}") <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        if scale * max(map(_pixels_across, lines)) <= width and len(lines) * (rows_of(scale) + 1) - 1 <= height:
            return [large(line, scale) or [] for line in lines]
    return None


def _can_draw(text: str) -> bool:
    return bool(text) and text.isascii() and set(text.upper()) <= _FONT.keys()


def _pixels_across(text: str) -> int:
    return sum(_FONT[char].index(" ") + 1 for char in text.upper()) - 1
