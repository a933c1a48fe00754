"""Measures by the clock a loss that is longer than one turn of the frames' counter."""

from itertools import pairwise

from bcid.drivers.serial.framing import Sample


class LongDropouts:
    """For one stream. The counter gives a loss's remainder exactly, and the clock how many whole turns go with it."""

    def __init__(self) -> None:
        self._last: tuple[int, float] | None = None  # the parser's number of the newest sample, and when it came
        self._added = 0  # samples, to all of the parser's numbers

    def silence(self, time: float) -> float:
        """The seconds since the newest sample came."""
        return time - self._last[1] if self._last else 0.0

    def renumbered(self, samples: list[Sample], time: float, rate: float, turn: int) -> list[Sample]:
        """All the samples that have come by `time`, with the whole turns added at the first jump of the counter.

        Without a jump nothing is added: a link that has only been held up loses nothing.
        """
        numbers = [self._last[0] if self._last else samples[0].number - 1, *(each.number for each in samples)]
        jump = next((at for at, (one, other) in enumerate(pairwise(numbers)) if other > one + 1), len(samples))
        unexplained = self.silence(time) * rate - (numbers[-1] - numbers[0])
        before, self._last = self._added, (numbers[-1], time)
        if turn and jump < len(samples):
            self._added += turn * max(0, round(unexplained / turn))
        if not self._added:
            return samples
        return [
            Sample(each.number + (before if at < jump else self._added), each.values) for at, each in enumerate(samples)
        ]
