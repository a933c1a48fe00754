"""The selection engine by itself. A scripted person writes a decoder's outputs straight into its memory."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcid.core.errors import UsageError
from bcid.decoders.model import Model
from bcid.decoders.rounds.fusion import fastest_fusion
from bcid.decoders.rounds.paradigm import Rounds, assign_actions
from bcid.decoders.rounds.reader import RoundReader
from bcid.decoders.selection.confirmation import Confirmation
from bcid.decoders.selection.paradigm import Evidence
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.selection import Decision, Selection
from bcid.decoders.selection.sequential_test import SequentialTest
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
        self.fusion = fastest_fusion(self.readers)
        self.strength, self.noise = strength, noise or (lambda t, dice: dice.normal(0, 2))
        self.dice, self.rng = np.random.default_rng(seed), random.Random(seed)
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
        rounds = Rounds(self.readers, question, self.rng)
        rounds.begin(self.t, self.rested_at)
        self.selection, tasks = Selection(rounds, self.t), []
        while not isinstance(news := self.selection.advance(self.t), Decision):
            for _, fields, *_ in news:
                self.rounds.append((self.t, fields))
                if wanted is not None:
                    tasks = [*tasks[-1:], (fields["from"], fields["to"], fields["do"][wanted])]
            self.live(1, tasks)
        self.selection.close()
        self.rested_at = rounds.free_at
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
def test_whatever_the_signal_the_mean_e_value_over_the_random_assignment_is_one(level, kinds):
    person = ScriptedPerson(kinds, BOASTFUL)
    person.answer(Question.of(["yes", "no"], timeout=1))  # so that the level at rest is known
    person.noise, start = lambda t, dice: level, person.t
    person.live(7, [])
    assert person.fusion.judge(start) @ person.fusion.probabilities == pytest.approx(1)


def test_each_option_gets_each_action_with_its_probability_whatever_the_posterior():
    probabilities, rng = np.array([0.5, 0.3, 0.2]), random.Random(0)
    assigned = np.array([assign_actions(np.array([0.9, 0.09, 0.01]), probabilities, rng) for _ in range(3000)])
    for option in assigned.T:
        assert np.bincount(option) / len(option) == pytest.approx(probabilities, abs=0.03)
    assert abs(np.corrcoef(assigned[1:, 0], assigned[:-1, 0])[0, 1]) < 0.06


@pytest.mark.parametrize("kinds", [["switch"], ["erd"], ["switch", "erd"]])
@pytest.mark.parametrize("count", [2, 256])
def test_somebody_who_follows_gets_their_choice(kinds, count):
    person, options = ScriptedPerson(kinds, strength=4.0), [f"option {n}" for n in range(count)]
    for wanted in (options[0], options[-1], options[count // 2]):
        assert person.answer(Question.of(options, timeout=600), wanted).choice == wanted


def test_both_decoders_share_rounds_of_rest_left_and_right():
    both = ScriptedPerson(["switch", "erd"]).fusion
    assert sorted(both.actions) == ["left", "rest", "right"]
    assert both.bits > ScriptedPerson(["switch"]).fusion.bits


def test_rounds_leave_a_person_time_also_from_one_question_to_the_next():
    person = ScriptedPerson(["erd"], strength=4.0)
    for _ in range(3):
        person.answer(Question.of(["yes", "no"]), "no")
    for (_, before), (announced, planned) in zip(person.rounds, person.rounds[1:], strict=False):
        assert planned["from"] >= announced + 1.5
        assert planned["from"] >= before["to"] + 2
        assert 2 <= planned["to"] - planned["from"] <= 4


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
    assert person.selection.test.posterior == pytest.approx([0.5, 0.5])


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


def test_a_choice_needs_both_the_posterior_and_the_e_process_unless_it_is_quick():
    strong, none = np.array([1e3, 1.0]), np.array([2.0, 2.0])
    for evidence, proven, quick in [
        (Evidence(strong, strong), 0, 0),
        (Evidence(strong, none), None, 0),
        (Evidence(none, strong), None, None),
    ]:
        tests = [SequentialTest(Question.of("ab", quick=each), np.array([0.99])) for each in (False, True)]
        for test in tests:
            test.update(evidence)
        assert [test.choice for test in tests] == [proven, quick]


@pytest.mark.parametrize("gap", [0.1, 20, 3000])
def test_confirmations_stay_within_each_options_budget_however_often_they_come(gap):
    confirmation = Confirmation.of(["call", "wake", "not now"], {"call": 0.04, "wake": 0.5}, "")
    gaps = [random.Random(n).uniform(0, 2 * gap) for n in range(500)]
    call, wake, _ = np.sum([confirmation.question_after(seconds).alphas for seconds in gaps], axis=0)
    assert 0 < call < 0.04 * sum(gaps) / 3600
    assert call < wake < 0.5 * sum(gaps) / 3600


@pytest.mark.parametrize("per_hour", [{}, {"woke": 1}, {"wake": -1}, {"wake": "often"}])
def test_a_bad_budget_is_refused(per_hour):
    with pytest.raises(UsageError, match="per_hour"):
        Confirmation.of(["wake", "not now"], per_hour, "")
