"""The LRP features and discriminant on BCI Competition 2003, set IV.

The epochs are 500 ms long, so they go through the product's transform and discriminant directly. The filter's upper
edge, the levelling and the regularisation are chosen by cross-validation on the training part.
"""

from itertools import product

import numpy as np

from bcid.decoders.potentials.fisher import fit_fisher
from bcid.decoders.potentials.live import lrp_transform
from bcid.decoders.training.cross_validation import auc


def score(path: str) -> dict[str, float]:
    """The accuracy on the test part, with what was chosen."""
    data = np.load(path)
    right = data["y_train"] == 1

    def features(part: str, highest: float, levelled: bool) -> np.ndarray:
        epochs = data[part].astype(float).swapaxes(1, 2)
        return (epochs @ lrp_transform(epochs.shape[2], highest, levelled)).reshape(len(epochs), -1)

    options = product((2.0, 4.0, 6.0), (True, False))
    fits = {each: fit_fisher(features("x_train", *each), right, np.arange(len(right))) for each in options}
    best, fit = max(fits.items(), key=lambda item: auc(item[1].held_out, right))
    predicted = features("x_test", *best) @ fit.weights + fit.offset > 0
    return {
        "highest_hz": best[0],
        "levelled": best[1],
        "training_cv_accuracy": round(float(np.mean((fit.held_out > 0) == right)), 3),
        "test_accuracy": float(np.mean(predicted == (data["y_test"] == 1))),
    }
