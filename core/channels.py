"""Channel names: one spelling for each site, its kind, and its place on the head."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from bcid.core.errors import BcidError, listing
from bcid.core.text import clean_label

Kind = Literal["eeg", "eog", "emg", "other"]
KINDS: tuple[Kind, ...] = ("eeg", "eog", "emg", "other")

# Rows of the 10-5 system, in steps of 10% from the ear-to-ear line (0) towards the nose.
# CFC, PCP, FAF and OPO are the Berlin caps' names for in-between rows.
_ROWS = {
    "Fp": 4, "AFp": 3.5, "AF": 3, "AFF": 2.5, "FAF": 2.5, "F": 2, "FFC": 1.5, "FFT": 1.5, "FC": 1, "FT": 1,
    "FCC": 0.5, "FTT": 0.5, "CFC": 0.5, "C": 0, "T": 0, "CCP": -0.5, "TTP": -0.5, "CP": -1, "TP": -1,
    "CPP": -1.5, "TPP": -1.5, "PCP": -1.5, "P": -2, "PPO": -2.5, "PO": -3, "POO": -3.5, "OPO": -3.5, "O": -4,
    "OI": -4.5, "I": -5,
}  # fmt: skip
_ROW_SPELLING = {row.upper(): row for row in _ROWS}
_SITE = re.compile(r"([A-Z]{1,3}?)(Z|10|[1-9])(H?)")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE = re.compile(r"\s*[-:_]\s*(REF|LE|AVG|AV|AR|CAR|A1|A2|A1A2|A12|M1|M2)$")
_NOT_EEG = re.compile(
    r"ECG|EKG|RESP|GSR|EDA|TEMP|PULSE|PPG|SPO2|^AUX|^(LEFT|RIGHT) AUX|^[AM][12](-[AM][12])?$|^NONE$"
    r"|^((LEFT|RIGHT|[LR])[ _-]?)?(EAR([ _]?LOBE)?S?|MASTOIDS?|REF(ERENCE)?|GND|GROUND|BIAS|DRL|CMS)"
    r"([ _-]?(LEFT|RIGHT|[LR12]))?$"
)
# Searched for in a name whose words are in capitals and parted by single spaces.
_BOOKKEEPING = re.compile(
    r"TIME ?STAMP|^(LSL |UNIX )?TIME( M?S| SEC\w*)?$|^(DT|DATE)$"  # clocks
    r"|COUNTER|^CNT$|^(SAMPLE|PACKAGE|PACKET|FRAME) ?(INDEX|NUM\w*|ID|COUNT)?$|^INDEX$"  # counters
    r"|BATT|^BAT$|STATUS|INTERPOLAT|^VALID|RSSI|^FW ?(BUFFER|CLOCK)|^SYNC|^FUNC (ID|VALUE)"  # the device's state
    r"|^(RAW ?)?CQ\b|^EQ\b|QUALITY|IMPEDANCE|RESISTANCE|^HSI\b|^HEAD ?BAND ?ON"  # contact
    r"|TRIG|^STI\b|^STIM|MARKER|MKIDX|^EVENTS?( ID| DATE| DURATION)?$"  # markers
    r"|ACC|GYR|^MAG(NETOMETER)? ?[XYZ]$|^MOT(ION)?\b|^Q[0-3]$|^QUATERNION"  # motion
    r"|^(PM|POW) |^(DELTA|THETA|ALPHA|BETA|GAMMA) (TP9|AF7|AF8|TP10)$"  # what the vendor's program has computed
    r"|^(DIGITAL|DIN|DOUT|DIO|DI|DO|TTL|GPIO)( ?(IN|OUT)(PUT)?)? ?\d*$|^N ?SEQ$|^SEQ(UENCE)?\b"  # lines, counters
    r"|^(SAMPL\w* ?)?(RATE|FREQUENCY)$|^(FS|SRATE|SFREQ|HR|BPM|HEART ?RATE)$|VALID|^FLAGS?$"  # rates and flags
    r"|^(ANALOG|DIGITAL) CHANNEL|^OTHER( \d+)?$|^NOT USED"  # OpenBCI's spare columns
)
_TRIGGER = re.compile(r"(TRIG|TRIGGERS?|STI|STIM|STATUS|MARKERS?|EVENTS?)(CHANNEL|VALUE(INT)?|HARDWARE|ID|CODE)?\d*")
_EOG = re.compile(r"EOG|^(LOC|ROC|HL|HR|VB|VA)$")


@lru_cache(maxsize=4096)
def _parse(name: str) -> tuple[str, str, str] | None:
    text = re.sub(r"^EEG[\s:_-]*", "", name.strip().upper()).strip(". ")
    text = _REFERENCE.sub("", text).strip(". ")
    match = _SITE.fullmatch(_OLD_NAMES.get(text, text))
    if not match or match[1] not in _ROW_SPELLING:
        return None
    return _ROW_SPELLING[match[1]], match[2].lower(), match[3].lower()


def tidy(name: str) -> str:
    """The usual spelling: `C3` for `c3`, `C3..` and `EEG C3-Ref`; `T7` for `T3`. Other names stay as they are."""
    if parts := _parse(name):
        return "".join(parts)
    if pair := _bipolar(name):
        return "-".join(pair)
    return clean_label(name)


def _bipolar(name: str) -> tuple[str, str] | None:
    first, second = (_parse(half) for half in name.rpartition("-")[::2])
    return ("".join(first), "".join(second)) if first and second else None


def key(name: str) -> str:
    """The form in which names are compared: equal for all spellings of one channel."""
    return tidy(name).casefold()


def tidy_all(names: Sequence[str]) -> tuple[str, ...]:
    """Tidy and distinct names: an empty one is numbered, and a repeated one gets `#2`, `#3`, ..."""
    result: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        base = candidate = tidy(name) or f"Ch{number}"
        copy = 1
        while key(candidate) in result:
            copy += 1
            candidate = f"{base[:190]}#{copy}"
        result[key(candidate)] = candidate
    return tuple(result.values())


def is_bookkeeping(name: str) -> bool:
    """Whether the column is no electrode but a device's clock, counter, battery, contact grade, marker or motion."""
    words = re.sub(r"[\W_]+", " ", name.upper()).strip()
    return bool(_BOOKKEEPING.search(words.removeprefix("EEG ")))


def is_counter(name: str) -> bool:
    """Whether the column numbers a device's samples or packets."""
    return bool(
        re.search(
            r"COUNTER|^CNT$|^N ?SEQ$|^(SAMPLE|PACKAGE|PACKET|FRAME) ?(INDEX|NUM|ID|COUNT)",
            name.upper().replace("_", " "),
        )
    )


def is_trigger(name: str) -> bool:
    """Whether the column holds the codes of markers."""
    return bool(_TRIGGER.fullmatch(re.sub(r"[\W_]+", "", name.upper()).removeprefix("EEG")))


def kind_of(name: str) -> Kind:
    """What a channel measures, going by its name alone."""
    text = re.sub(r"^EEG\s+", "", name.strip().upper())
    if _EOG.search(text):
        return "eog"
    if "EMG" in text:
        return "emg"
    return "other" if _NOT_EEG.search(text) or is_bookkeeping(name) else "eeg"


def grid(name: str) -> tuple[float, float] | None:
    """(column, row) in 10% steps from Cz, right and front positive. A bipolar pair lies between its sites."""
    parts = _parse(name.partition("#")[0])
    if parts is None:
        pair = _bipolar(name)
        first, second = (grid(pair[0]), grid(pair[1])) if pair else (None, None)
        return ((first[0] + second[0]) / 2, (first[1] + second[1]) / 2) if first and second else None
    row, number, half = parts
    if number == "z":
        return 0.0, _ROWS[row]
    column = (int(number) + 1) // 2 - (0.5 if half else 0.0)
    return (-column if int(number) % 2 else column), _ROWS[row]


def position(name: str) -> tuple[float, float] | None:
    """(x, y) on a head of radius 1 seen from above, nose up. A 10% step is 0.2 on the midline, and 18° on the ring."""
    place = grid(name)
    if place is None:
        return None
    column, row = place
    if abs(row) >= 4:  # Fp1, O2 and their like lie on the outer ring itself
        angle = math.radians(18 * column)
        return abs(row) / 5 * math.sin(angle), row / 5 * math.cos(angle)
    angle, share = math.radians(18 * row), abs(column) / 4
    return math.copysign(share, column) * 0.8 * math.cos(angle), (1 - share) * row / 5 + share * 0.8 * math.sin(angle)


def is_frontal_pole(name: str) -> bool:
    """Whether the site is so near the eyes that it mostly shows them."""
    place = grid(name)
    return place is not None and place[1] >= 3


def pick(wanted: Sequence[str], available: Sequence[str], owner: str) -> list[int]:
    """The column of each wanted channel, or an error that names those which `owner` lacks."""
    columns = {key(name): column for column, name in reversed(list(enumerate(available)))}
    if missing := [name for name in wanted if key(name) not in columns]:
        noun = "channels" if len(missing) > 1 else "channel"
        raise BcidError(
            f"{owner} lacks the {noun} {listing(missing, 24)}. "
            "Connect or name the missing channels, or train again on the channels that are there."
        )
    return [columns[key(name)] for name in wanted]
