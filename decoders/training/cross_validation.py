"""Folds, and the scores of held-out outputs.

scikit-learn has the same, but importing it would take a third of a second from every training.
"""

from collections.abc import Iterator

import numpy as np
from scipy.stats import mannwhitneyu

from bcid.core.stream import Array

Split = tuple[Array, Array]  # the indices to train on, and those to test on


def grouped_folds(groups: Array) -> Iterator[Split]:
    """Hold out each group in turn. `groups` is (examples,) numbers from 0."""
    for group in np.unique(groups):
        yield np.flatnonzero(groups != group), np.flatnonzero(groups == group)


def contiguous_folds(examples: int, count: int) -> Iterator[Split]:
    """Hold out each of `count` stretches in turn, for examples in order of time, whose neighbours are alike."""
    return grouped_folds(np.arange(examples) * count // examples)


def interleaved_folds(examples: int, count: int) -> Iterator[Split]:
    """Hold out every `count`-th example in turn."""
    return grouped_folds(np.arange(examples) % count)


def stratified_folds(labels: Array, count: int = 5, repeats: int = 1) -> Iterator[Split]:
    """Seeded random folds, over which each class of the (examples,) `labels` is spread evenly.

    Unlike `StratifiedKFold`, this accepts classes with fewer examples than there are folds.
    """
    random = np.random.default_rng(0)
    for _ in range(repeats):
        shuffled = random.permutation(len(labels))
        by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
        for training, test in interleaved_folds(len(labels), count):
            yield np.sort(by_class[training]), by_class[test]


def balanced_accuracy(outputs: Array, is_positive: Array) -> float:
    """The mean of the two classes' shares of outputs with the right sign. Both arrays are (examples,).

    An output of 0 or NaN is no decision, and counts as wrong.
    """
    is_right = np.where(is_positive, outputs > 0, outputs < 0)
    return float(np.mean([is_right[is_positive == each].mean() for each in np.unique(is_positive)]))


def auc(outputs: Array, is_positive: Array) -> float:
    """The area under the ROC curve: the probability that a positive example's output exceeds a negative one's.

    Both arrays are (examples,). The area is rounded, so that equal areas compare as equal.
    """
    positive, negative = outputs[is_positive], outputs[~is_positive]
    return round(
        float(mannwhitneyu(positive, negative, method="asymptotic").statistic / positive.size / negative.size), 12
    )
