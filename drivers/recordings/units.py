"""Units of voltage, as files and streams spell them."""

import re

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "µ": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one of this unit is; None if it is no voltage. MNE-LSL writes powers of ten."""
    text = unit.strip().lower().replace("â", "")  # what is left of a UTF-8 µ that was read as Latin-1
    if re.fullmatch(r"0|-[369]", text):
        return 10.0 ** (int(text) + 6)
    match = re.fullmatch(r"(.*?)\s*(v|volts?)", text)
    return _PREFIXES.get(match[1]) if match else None
