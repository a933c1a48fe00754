"""One test of attention over a run of questions, which says how much of a text is known to be the user's own.

A quick answer also comes from somebody who has dozed off. But each answer brings an e-value, whose mean is 1 for a
person who takes no notice. The text after question k counts as the user's once

    Π (j ≥ k) e_j ≥ 1 / α

By Ville's inequality, text that was written after the user stopped following gets there with a probability of at most
α. Quick answers bring little such evidence, so now and then one question is asked with an error of α. That one brings
all that is needed, and its choice is a letter like any other.
"""

import os
from dataclasses import dataclass

ALPHA = 0.02
_MOST_QUICK = 20  # questions in a row that nothing vouches for
_DOUBTFUL = 0.1  # a product below this asks for proof at once


@dataclass
class _Step:
    text: str  # after a question
    evidence: float  # the product of the e-values of that question and all later ones


class Vouching:
    """`text` is the user's own at the start."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._steps: list[_Step] = []

    @property
    def wants_proof(self) -> bool:
        """Whether the next question should be asked with an error of `ALPHA`."""
        return len(self._steps) >= _MOST_QUICK or any(step.evidence < _DOUBTFUL for step in self._steps)

    def hear(self, text: str, e_value: float, *, is_accepted: bool, is_proven: bool) -> None:
        """Take in an answer and the text after it. It `is_accepted` unless the user objected to it, or was silent."""
        self._steps.append(_Step(text, 1.0))
        for step in self._steps:
            step.evidence *= e_value
        vouched = [number for number, step in enumerate(self._steps) if step.evidence >= 1 / ALPHA]
        if is_proven:
            vouched = [len(self._steps) - 1]
        if vouched:
            # What the user objects to is no more theirs for their being awake: only the deletion counts.
            older = self._steps[vouched[-1]].text if is_accepted else self.text
            self.text = common_start(older, text)
            del self._steps[: vouched[-1] + 1]


def common_start(first: str, second: str) -> str:
    """The longest text with which both begin."""
    return os.path.commonprefix([first, second])  # noqa: RUF071 - letters, not folders
