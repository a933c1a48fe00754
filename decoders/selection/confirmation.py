"""Confirming a detection by a question, so that false actions stay within a budget for each hour.

`core.budget` gives each question its α. All of it is there from the first trial, where evidence multiplies it most.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bcid.core.budget import alpha_for
from bcid.core.errors import UsageError
from bcid.decoders.selection.question import Question, checked_number

PRESS = "press"
_ERROR = 0.2  # only keeps the posterior from being split; α is what bounds false choices
_TIMEOUT = 600.0  # seconds. A question that nobody follows ends long before; one that is followed keeps its evidence.


@dataclass(frozen=True)
class Confirmation:
    """The question that each detection opens. Make one with `of` or `of_press`."""

    question: Question
    per_hour: Mapping[str, float]  # the most false choices of each option that does something; the others do nothing

    @classmethod
    def of(
        cls, options: Sequence[object], per_hour: Mapping[str, object], text: str, notice: object = 0
    ) -> "Confirmation":
        """From a request's parameters."""
        question = Question.of(options, text, error=_ERROR, timeout=_TIMEOUT, notice=notice, give_up=True)
        if not per_hour or not per_hour.keys() <= set(question.options):
            raise UsageError("'per_hour' needs one or more of the options, each with its most false choices an hour.")
        budgets = {option: checked_number(value, "per_hour", 0, 3600) for option, value in per_hour.items()}
        return cls(replace(question, late_share=0.0, awaited=tuple(budgets)), budgets)

    @classmethod
    def of_press(cls, per_hour: float) -> "Confirmation":
        """That of a switch's setting `confirm`."""
        return cls.of((PRESS, "cancel"), {PRESS: per_hour}, "Press?")

    def question_after(self, seconds: float) -> Question:
        """The question for a detection that comes so long after the last such question began."""
        harmless = max(self.per_hour.values())  # an option without a budget is as easy to choose as any
        budgets = (self.per_hour.get(option, harmless) for option in self.question.options)
        alphas = (alpha_for(budget, seconds) for budget in budgets)
        return replace(self.question, alphas=tuple(alphas))
