"""Line drawing in a terminal, with the two by four dots of Braille characters."""

DOT_BITS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row, then column
BRAILLE = 0x2800
_CHARS = " " + "".join(chr(BRAILLE + dots) for dots in range(1, 256))


class Canvas:
    """Dots are about square. The origin is at the top left, and what falls outside is left out."""

    def __init__(self, columns: int, rows: int) -> None:
        self.width, self.height = 2 * columns, 4 * rows
        self._cells = [bytearray(columns) for _ in range(rows)]

    def dot(self, x: float, y: float) -> None:
        """Set one dot."""
        column, row = round(x), round(y)
        if 0 <= column < self.width and 0 <= row < self.height:
            self._cells[row // 4][column // 2] |= DOT_BITS[row % 4][column % 2]

    def line(self, x0: float, y0: float, x1: float, y1: float) -> None:
        """Set the dots between two points."""
        count = max(1, round(max(abs(x1 - x0), abs(y1 - y0)) + 0.5))
        for n in range(count + 1):
            self.dot(x0 + (x1 - x0) * n / count, y0 + (y1 - y0) * n / count)

    def rows(self) -> list[str]:
        """The picture as text."""
        return [row.decode("latin1").translate(_CHARS) for row in self._cells]
