"""Large pictures for calibration cues, in plain characters."""

# The signs of rounds all have the same ink, so that the brain's response to seeing one says little of which it is.
_ART = {
    "press": ["   #   ", "   #   ", "   #   ", "#######", " ##### ", "  ###  ", "   #   "],
    "rest": ["  ###  ", " #   # ", "#     #", "# ### #", "#     #", " #   # ", "  ###  "],
    "left": ["##     ", "##     ", "##     ", "##     ", "##     ", "##     ", "#######"],
    "right": [" ####  ", " #   # ", " #   # ", " ####  ", " # ##  ", " #   # ", " #   # "],
    "feet": [" ##### ", " ##    ", " ##    ", " ####  ", " ##    ", " ##    ", " ##    "],
    "cross": ["   #   ", "   #   ", "   #   ", "#######", "   #   ", "   #   ", "   #   "],
    "idle": ["       ", "       ", "   #   ", "  # #  ", "   #   ", "       ", "       "],
    "paused": ["       ", " ## ## ", " ## ## ", " ## ## ", " ## ## ", " ## ## ", "       "],
}
_ANNOUNCED = "next-"


def picture(label: str, scale: int = 1) -> list[str]:
    """The rows of a cue's picture; blank ones for a cue that has none, so that the text below never jumps.

    `next-LABEL` is the same sign, pale.
    """
    rows = _ART.get(label.removeprefix(_ANNOUNCED), [" " * 7] * 7)
    ink = "░░" if label.startswith(_ANNOUNCED) else "██"
    return ["".join((ink if cell == "#" else "  ") * scale for cell in row) for row in rows for _ in range(scale)]
