"""The hour's budget, shared among the questions that detections open."""

import random

import pytest

from bcid.core.stakes import due_stake


@pytest.mark.parametrize("gap", [0.1, 20, 3000])
def test_the_stakes_stay_within_the_hours_budget_however_often_it_is_asked(gap):
    gaps = [random.Random(n).uniform(0, 2 * gap) for n in range(500)]
    staked = sum(due_stake(0.2, seconds) for seconds in gaps)
    assert 0 < staked < 0.2 * sum(gaps) / 3600
