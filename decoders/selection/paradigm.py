"""The interface of a paradigm: a way to show a question, and to read from the signal which option is wanted."""

import random
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.model import Model
from bcid.decoders.selection.question import Question
from bcid.decoders.signal.memory import SignalMemory


class Trial(NamedTuple):
    """Something that the person is to be shown, such as one round."""

    kind: str  # the `type` of the message that announces it
    fields: Mapping[str, object]  # of that message; the daemon adds those that describe the question
    marker: Mapping[str, object] | None = None  # what a recording keeps of it
    by_option: Sequence[object] = ()  # what it asks of, or shows to, whoever wants each option


class Evidence(NamedTuple):
    """What one trial's signal says. Each array is (hypotheses, options), or (options,) if the hypotheses agree.

    `likelihood_ratios` are proportional to the probability of the signal if the person wants that option.
    `e_values` must each have a mean of at most 1 over the trial's random assignment, whatever the signal is.
    """

    likelihood_ratios: Array
    e_values: Array


class Reader:
    """A paradigm's access to one decoder. It lasts as long as the stream, and so can learn from earlier questions."""

    def __init__(self, name: str, model: Model, memory: SignalMemory) -> None:
        """`memory` holds the last seconds of the decoder's input and output."""
        self.name, self.model, self.memory = name, model, memory

    @classmethod
    def check(cls, model: Model) -> None:
        """Raise any exception if what the model stores for this paradigm is damaged."""


class Paradigm(ABC):
    """One is made for each question and stream. Times are seconds of signal. Many trials may be under way at once."""

    name: ClassVar[str]
    reader_type: ClassVar[type[Reader]] = Reader

    def __init__(self, readers: Sequence[Reader], question: Question, rng: random.Random) -> None:
        """`readers` are all that could take part, on one source. `rng` is for the random assignment."""
        self.readers = readers  # those that do take part
        self.question, self.rng = question, rng
        # The prior probability of each hypothesis about how strong the signal is today. What they leave of 1 is the
        # probability that the signal follows no option at all.
        self.hypotheses: Array = np.array([0.99])
        self.free_at = 0.0  # when the person will have rested from the trials planned so far

    @property
    @abstractmethod
    def bits_per_second(self) -> float:
        """The information that the calibration promises. Of several paradigms, the daemon uses the fastest."""

    def begin(self, idle_until: float, free_at: float) -> None:
        """It was chosen. The person did nothing up to `idle_until`, and is rested from other questions at `free_at`."""
        self.free_at = free_at

    @abstractmethod
    def plan(self, t: float, posterior: Array, deadline: float) -> Iterator[Trial]:
        """The trials to announce now, given the (options,) `posterior`. None can be judged after `deadline`."""

    @abstractmethod
    def evidence(self, t: float) -> Iterator[Evidence]:
        """The evidence of each trial whose signal is complete by `t`, once. A spoilt trial gives none."""

    def end(self, followed: bool) -> None:  # noqa: B027 - optional
        """The question is over. `followed` is whether the person seemed to follow its trials."""


class ScreenParadigm(Paradigm):
    """One whose trials count only once a screen has said when it showed them."""

    @abstractmethod
    def lay_out(self, places: Mapping[str, tuple[int, int]]) -> None:
        """Learn each option's column and row."""

    @abstractmethod
    def shown(self, number: int, onset: float, t: float) -> Trial | None:
        """At `t`, the screen reports the onset of this paradigm's `number`th trial. Returns it, if that is believed."""

    @abstractmethod
    def is_stalled(self, t: float) -> bool:
        """Whether the screen has fallen silent."""
