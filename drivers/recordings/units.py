"""Units of voltage, as files and streams spell them."""

import re

# Headers are ASCII by the book, so a µ arrives in its writer's code page, read as Latin-1, or has been lost on the way.
_CODE_PAGES = ("utf-8", "cp437", "shift_jis", "gbk", "euc_kr", "big5", "cp1253")
_GARBLED_MICRO = {sign.encode(page, "ignore").decode("latin1").lower() for sign in "µμ" for page in _CODE_PAGES} - {""}
_MICRO = {"u", "µ", "μ", "micro", "mikro", "mc", "?", "??", "\ufffd", "ï¿½", *_GARBLED_MICRO}
_PREFIXES = {"k": 1e9, "": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3, "p": 1e-6, "pico": 1e-6}
_PREFIXES |= dict.fromkeys(_MICRO, 1.0)
_OTHER_QUANTITY = re.compile(
    r"%|°.*|deg.*|celsius|[ckfn]|[uµμm]?(s|mho|g)|sec|hz|bpm|[km]?ohms?|m/s.*|rad(/s)?|mmhg|cmh2o|[hk]?pa|mbar"
    r"|m?l(/min|/s)?|[cm]?m|[fpuµμ]?t|lux|db|bool(ean)?|aru|bs"
)


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one of this unit is; None if it is no voltage. MNE-LSL writes powers of ten."""
    text = unit.strip(" \t\r\n\0[]()").lower()
    if re.fullmatch(r"0|-[369]", text):
        return 10.0 ** (int(text) + 6)
    match = re.fullmatch(r"(.*?)[\s_-]*(v|volts?)", text)
    return _PREFIXES.get(match[1]) if match else None


def is_other_quantity(unit: str) -> bool:
    """Whether the unit is known to measure something else than voltage, as `°C` does and `counts` does not."""
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip().lower().replace("â", "")))
