import numpy as np
import pytest

from bcid.decoders.training.cross_validation import auc, balanced_accuracy, contiguous_folds, stratified_folds


def test_an_output_that_decides_nothing_is_wrong_for_either_class():
    outputs = np.array([-1, 0, np.nan, -1, 1, 0])
    is_positive = np.array([False, False, False, False, True, True])
    assert balanced_accuracy(outputs, is_positive) == 0.5


def test_a_tie_counts_half_towards_the_auc():
    assert auc(np.array([0, 1, 1, 2]), np.array([False, False, True, True])) == 0.875


def test_contiguous_folds_hold_out_neighbours_together():
    assert [test.tolist() for _, test in contiguous_folds(7, 3)] == [[0, 1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize("rare", [3, 10])
def test_stratified_folds_test_each_trial_once_and_spread_the_rare_class(rare):
    labels = np.arange(25) < rare
    folds = list(stratified_folds(labels))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(25))
    assert np.ptp([labels[test].sum() for _, test in folds]) <= 1
    for training, test in folds:
        assert sorted([*training, *test]) == list(range(25))
