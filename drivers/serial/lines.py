"""Home-made boards that print a line of numbers for each sample."""

import math
import re

from bcid.core.limits import MAX_CHANNELS
from bcid.core.url import Url
from bcid.drivers.serial.framing import Parser, Sample
from bcid.drivers.serial.port import Adc, SerialDriver, unsigned_adc

_LONGEST_LINE = 16 * 1024
_LINE_END = re.compile(rb"[\r\n]")
_LABEL = re.compile(r"[A-Za-z_]\w{0,30} ?[:=]")  # as the Arduino plotter takes them: `left:512,right:498`
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DECIMAL_COMMAS = re.compile(r"[-+]?\d+(,\d+)?( *[;\t|] *[-+]?\d+(,\d+)?)+ *[;\t|]?")
_LINES_TO_LOCK, _LINES_TO_CHANGE = 4, 50  # lines in a row that set the number of channels at first, and later


def parse_line(line: bytes) -> list[float] | None:
    """The numbers of a line that holds nothing else but separators and labels."""
    text = _LABEL.sub(" ", line.decode("latin1")).strip(" \t[]()<>{}")
    if _DECIMAL_COMMAS.fullmatch(text):
        text = text.replace(",", ".")
    words = [word for word in re.split(r"[ \t,;|:]+", text) if word]
    if not 1 <= len(words) <= MAX_CHANNELS or not all(map(_NUMBER.fullmatch, words)):
        return None
    values = [float(word) for word in words]
    return values if all(map(math.isfinite, values)) else None


class LinesParser(Parser):
    """Skips any greeting before the samples. After that, a line that does not fit counts as a lost sample."""

    def __init__(self) -> None:
        self._pending = b""
        self._overlong = False
        self._width = self._number = 0
        self._candidates: list[list[float]] = []

    def feed(self, chunk: bytes) -> list[Sample]:
        *lines, self._pending = _LINE_END.split(self._pending + chunk)
        samples = []
        for line in lines:
            if self._overlong or line.strip():
                samples += self._samples_of(None if self._overlong or len(line) > _LONGEST_LINE else parse_line(line))
            self._overlong = False
        if len(self._pending) > _LONGEST_LINE:
            self._pending, self._overlong = b"", True
        return samples

    def _samples_of(self, values: list[float] | None) -> list[Sample]:
        self._number += 1
        if values and len(values) == self._width:
            self._candidates = []
            return [Sample(self._number, values)]
        if not values:
            self._candidates = []
        elif self._candidates and len(values) == len(self._candidates[0]):
            self._candidates.append(values)
        else:
            self._candidates = [values]
        if len(self._candidates) < (_LINES_TO_CHANGE if self._width else _LINES_TO_LOCK):
            return []
        # The first of them may be the tail of a line that began before the port was opened.
        rows, self._width, self._candidates = self._candidates[1:], len(self._candidates[0]), []
        return [Sample(self._number - len(rows) + 1 + n, row) for n, row in enumerate(rows)]


class LinesDriver(SerialDriver):
    """`lines:PORT?rate=250&channels=C3,C4&scale=1.7&bits=10`. With `bits`, mid-scale is zero and rails are known."""

    patience = 4.0  # an Arduino restarts when its port is opened

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self._bits = url.integer("bits", 0, 0, 32)

    def start(self) -> Parser:
        return LinesParser()

    def adc(self, width: int) -> Adc:
        adc = unsigned_adc(width, 250, self._bits or 1)
        return adc if self._bits else adc._replace(middle=[0] * width, span=None)
