"""The selection engine by itself. A scripted person writes a decoder's outputs straight into its memory."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcid.core.errors import UsageError
from bcid.decoders.model import Model
from bcid.decoders.selection.ballot import Ballot
from bcid.decoders.selection.panel import best_panel
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.reader import RoundReader
from bcid.decoders.selection.selection import Decision, PlannedRound, Selection
from bcid.decoders.signal.filters import SAMPLES_PER_STEP, duration_in_steps
from bcid.decoders.signal.memory import SignalMemory

BOASTFUL = {"hit_rate": 0.97, "chance_hit_rate": 0.03, "accuracy": 0.97, "movement": "hands"}
MODEST = {"hit_rate": 0.6, "chance_hit_rate": 0.1, "accuracy": 0.75, "movement": "hands"}
SHIFTS = {"switch": {"press": 1, "left": 1, "right": 1}, "erd": {"left": -0.5, "right": 0.5}}


class ScriptedPerson:
    """`noise(t, dice)` is the output at rest. Each round that they follow shifts it by `strength`."""

    def __init__(self, kinds=("switch",), summary=MODEST, strength=0.0, noise=None, seed=0):
        classes = {"switch": ["rest", "press"], "erd": ["left", "right"]}
        models = [Model(kind, "any", ["C3"], classes[kind], {}, {}, summary) for kind in kinds]
        self.memories = [SignalMemory(np.array([0])) for _ in kinds]
        self.readers = [RoundReader(m.kind, m, memory) for m, memory in zip(models, self.memories, strict=True)]
        self.panel = best_panel(self.readers)
        self.strength, self.noise = strength, noise or (lambda t, dice: dice.normal(0, 2))
        self.dice, self.coin = np.random.default_rng(seed), random.Random(seed)
        self.t, self.rested_at, self.rounds, self.vetoed = 0.0, 0.0, [], False
        self.live(20, [])

    def live(self, seconds, tasks):
        for _ in range(seconds):
            doing = [action for start, end, action in tasks if start + 0.5 <= self.t <= end + 0.5]
            for reader, memory in zip(self.readers, self.memories, strict=True):
                shift = self.strength * sum(SHIFTS[reader.name].get(action, 0) for action in doing)
                outputs = np.full(duration_in_steps(1), self.noise(self.t, self.dice) + shift)
                vetoes = np.ones(duration_in_steps(1)) if self.vetoed else None
                memory.add(
                    duration_in_steps(self.t), np.zeros((duration_in_steps(1) * SAMPLES_PER_STEP, 1)), outputs, vetoes
                )
            self.t += 1

    def answer(self, question, wanted=None):
        for reader in self.readers:
            reader.read_idle(self.t)
        self.selection, tasks = Selection(question, self.panel, self.coin, self.t, self.rested_at), []
        while not isinstance(news := self.selection.advance(self.t), Decision):
            if isinstance(news, PlannedRound):
                self.rounds.append((self.t, news))
                if wanted is not None:
                    action = self.panel.actions[news.actions[question.options.index(wanted)]]
                    tasks = [*tasks[-1:], (news.start, news.end, action)]
            self.live(1, tasks)
        self.selection.close()
        self.rested_at = self.selection.rested_at
        return news


def in_step_with_the_rounds(t, dice):
    return (5.0 if t % 12 < 6 else 0.0) + dice.normal(0, 0.3)


def drifting_with_outliers(t, dice):
    return t / 100 + dice.standard_cauchy()


@pytest.mark.parametrize(
    ("kinds", "noise"), [(["switch"], in_step_with_the_rounds), (["switch", "erd"], drifting_with_outliers)]
)
def test_a_decoder_that_is_wrong_on_purpose_keeps_the_bound(kinds, noise):
    """It claims to be almost perfect, and reads a signal that has nothing to do with the rounds."""
    person, question = ScriptedPerson(kinds, BOASTFUL, noise=noise), Question.of(["yes", "no"], error=0.2, timeout=36)
    answered = [person.answer(question).choice is not None for _ in range(150)]
    assert 0 < np.mean(answered) <= 0.2


def test_without_the_proof_of_attention_that_decoder_does_answer():
    person = ScriptedPerson(["switch"], BOASTFUL, noise=in_step_with_the_rounds)
    question = Question.of(["yes", "no"], error=0.2, timeout=36, quick=True)
    assert np.mean([person.answer(question).choice is not None for _ in range(20)]) > 0.5


@given(st.floats(-1e6, 1e6), st.sampled_from([("switch",), ("erd",), ("switch", "erd")]))
def test_whatever_the_signal_the_mean_factor_over_the_coin_is_one(level, kinds):
    person = ScriptedPerson(kinds, BOASTFUL)
    person.answer(Question.of(["yes", "no"], timeout=1))  # so that the level at rest is known
    person.noise, start = lambda t, dice: level, person.t
    person.live(7, [])
    assert person.panel.judge(start) @ person.panel.chances == pytest.approx(1)


def test_each_option_gets_each_action_with_its_chance_whatever_the_belief():
    ballot = Ballot(Question.of(["a", "b", "c"], priors=[90, 9, 1]), np.ones(1))
    chances, coin = np.array([0.5, 0.3, 0.2]), random.Random(0)
    dealt = np.array([ballot.deal(chances, coin) for _ in range(3000)])
    for option in dealt.T:
        assert np.bincount(option) / len(option) == pytest.approx(chances, abs=0.03)
    assert abs(np.corrcoef(dealt[1:, 0], dealt[:-1, 0])[0, 1]) < 0.06


@pytest.mark.parametrize("kinds", [["switch"], ["erd"], ["switch", "erd"]])
@pytest.mark.parametrize("count", [2, 256])
def test_somebody_who_follows_gets_their_choice(kinds, count):
    person, options = ScriptedPerson(kinds, strength=4.0), [f"option {n}" for n in range(count)]
    for wanted in (options[0], options[-1], options[count // 2]):
        assert person.answer(Question.of(options, timeout=600), wanted).choice == wanted


def test_both_decoders_share_rounds_of_rest_left_and_right():
    both = ScriptedPerson(["switch", "erd"]).panel
    assert sorted(both.actions) == ["left", "rest", "right"]
    assert both.bits > ScriptedPerson(["switch"]).panel.bits


def test_rounds_leave_a_person_time_also_from_one_question_to_the_next():
    person = ScriptedPerson(["erd"], strength=4.0)
    for _ in range(3):
        person.answer(Question.of(["yes", "no"]), "no")
    for (_, before), (announced, planned) in zip(person.rounds, person.rounds[1:], strict=False):
        assert planned.start >= announced + 1.5
        assert planned.start >= before.end + 2
        assert 2 <= planned.end - planned.start <= 4


def test_a_prior_saves_rounds_and_wins_nothing_by_itself():
    rounds = Counter()
    for priors in (None, [60, *[1] * 15]):
        person = ScriptedPerson(strength=4.0)
        for _ in range(4):
            person.answer(Question.of(list("abcdefghijklmnop"), priors=priors, timeout=600), "a")
        rounds[priors is not None] = len(person.rounds)
    assert rounds[True] < rounds[False]
    person.vetoed = True
    assert person.answer(Question.of(["a", "b"], priors=[1e6, 1], quick=True, timeout=30)) == Decision(None, "timeout")


def test_vetoed_rounds_are_no_evidence():
    person = ScriptedPerson(strength=9.0)
    person.vetoed = True
    assert person.answer(Question.of(["yes", "no"], timeout=60), "yes").choice is None
    assert person.selection.judged == 0
    assert person.selection.ballot.belief == pytest.approx([0.5, 0.5])


def test_give_up_ends_a_question_that_nobody_follows():
    person = ScriptedPerson(summary=BOASTFUL)
    assert person.answer(Question.of(["yes", "no"], timeout=3000, give_up=True)) == Decision(None, "no-response")


@pytest.mark.parametrize(
    ("options", "terms", "words"),
    [
        (["yes"], {}, "2 to 256 options"),
        ([str(n) for n in range(257)], {}, "this has 257"),
        (["yes", "yes "], {}, "'yes' is there 2 times"),
        (["yes", " "], {}, "Option 2 is empty"),
        (["yes", 3], {}, "Option 2 is not text"),
        (["yes", "n" * 9999], {}, "Shorten it"),
        (["yes", "no"], {"priors": [1]}, "one number for each option"),
        (["yes", "no"], {"priors": {"yes": 1, "noo": 1}}, "'noo', which is no option"),
        (["yes", "no"], {"priors": [1, 0]}, "prior of 'no' must be a number above 0"),
        (["yes", "no"], {"priors": [True, 1]}, "prior of 'yes'"),
        (["yes", "no"], {"error": 0}, "error"),
        (["yes", "no"], {"timeout": "soon"}, "timeout"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(options, terms, words):
    with pytest.raises(UsageError, match=words):
        Question.of(options, **terms)
