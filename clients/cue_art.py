"""Large pictures for calibration cues, in plain characters."""

_ART = {
    "cross": ["   #   ", "   #   ", "   #   ", "#######", "   #   ", "   #   ", "   #   "],
    "press": ["  ###  ", "  ###  ", "  ###  ", "#######", " ##### ", "  ###  ", "   #   "],
    "left": [" #     ", " #     ", " #     ", " #     ", " #     ", " #     ", " ##### "],
    "right": [" ####  ", " #   # ", " #   # ", " ####  ", " # #   ", " #  #  ", " #   # "],
    "feet": [" ##### ", " #     ", " #     ", " ####  ", " #     ", " #     ", " #     "],
    "idle": ["       ", "       ", "   #   ", "  # #  ", "   #   ", "       ", "       "],
}


def picture(label: str, scale: int = 1) -> list[str]:
    """The rows of a cue's picture; blank ones for a cue that has none, so that the text below never jumps."""
    rows = _ART.get(label, [" " * 7] * 7)
    return ["".join(("██" if cell == "#" else "  ") * scale for cell in row) for row in rows for _ in range(scale)]
